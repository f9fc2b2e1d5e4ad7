"""The regularised method: a time-transformed leapfrog, extrapolated to high order."""
