"""One stored run again: its history, or its state as a REBOUND simulation."""

from ffpdask._replay.history import replay
from ffpdask._replay.simulations import final_simulation, initial_simulation

__all__ = ["final_simulation", "initial_simulation", "replay"]
