"""Sharing independent work among threads, processes and clusters."""
