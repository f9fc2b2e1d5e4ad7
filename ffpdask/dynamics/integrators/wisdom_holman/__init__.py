"""The map of Wisdom & Holman (1991): Kepler orbits in a hierarchy, and kicks for all else."""
