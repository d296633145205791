"""A one-dimensional habitat, where the positions themselves matter."""
