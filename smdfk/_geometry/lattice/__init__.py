"""Unbounded space of two or three dimensions."""
