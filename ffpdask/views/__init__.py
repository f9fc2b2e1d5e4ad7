"""Plots, the dashboard and the report. Importing this package loads no plotting library."""
