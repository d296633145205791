"""The moment equations, as far as they are the same in every geometry."""
