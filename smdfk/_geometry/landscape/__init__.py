"""Habitats of any dimension, whose moments are stored by position and by separations up to L."""
