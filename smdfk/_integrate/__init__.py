"""Advancing a state in time, and finding where it comes to rest."""
