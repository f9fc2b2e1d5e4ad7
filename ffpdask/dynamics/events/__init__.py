"""What watches: collisions, encounters and closest approaches, found within a step."""
