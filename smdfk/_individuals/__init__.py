"""Exact simulation of the individuals, and estimates of the moments from it."""
