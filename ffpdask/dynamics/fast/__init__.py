"""The fast engine: a regularised, extrapolated leapfrog that steps many systems at once."""
