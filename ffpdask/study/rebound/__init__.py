"""Ensembles of a user's own REBOUND simulation."""
