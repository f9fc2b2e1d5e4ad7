"""Vectors and the two-body problem, for compiled code."""
