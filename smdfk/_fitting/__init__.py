"""Fitting a model to mapped patterns: closures give the slopes, and simulations the level and the noise."""
