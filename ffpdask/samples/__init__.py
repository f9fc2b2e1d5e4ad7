"""Reading the usable runs and bodies of any dataset, as plain arrays."""
