"""The map: Kepler orbits and kicks, with a step that varies reversibly."""
