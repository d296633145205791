"""Slow, plain versions of what smdfk computes. They share no code with it beyond the model's fields."""
