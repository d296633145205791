"""Mapped points: reading them, and measuring their density and correlations."""
