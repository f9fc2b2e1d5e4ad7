"""From the bodies and orbits of a study to positions and velocities."""
