"""Tables and notes, set to the width of a terminal."""
