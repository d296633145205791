"""Unbounded space of one dimension."""
