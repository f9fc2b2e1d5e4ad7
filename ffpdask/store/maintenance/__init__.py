"""Verifying, repairing and growing a store."""
