"""Figures, drawn from datasets. This folder is imported only when one is wanted."""
