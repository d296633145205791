"""Pair closures with round kernels, where g depends on distance alone: a mesh that is even in log r."""
