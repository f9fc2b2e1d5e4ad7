"""A run's records, and what is read from them: its bound groups and its results."""
