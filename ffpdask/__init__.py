"""Ensembles of planet–planet scattering, and the free-floating planets that they make."""
