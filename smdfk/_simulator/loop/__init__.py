"""The compiled event loop, and the counting of its individuals."""
