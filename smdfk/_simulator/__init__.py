"""Exact simulation of the individuals, and the moments estimated from it."""
