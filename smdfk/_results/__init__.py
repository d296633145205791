"""The types that the public verbs give back."""
