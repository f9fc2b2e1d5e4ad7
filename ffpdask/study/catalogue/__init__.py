"""Systems from a table of known planets."""
