"""The compiled loop over triplets, and how it is shared among threads."""
