"""One run: its initial conditions, the ejection rule, and the engines that integrate it."""

from ffpdask.dynamics.contract import LANES, MAX_BODIES, Runs, Settings, Systems

__all__ = ["LANES", "MAX_BODIES", "Runs", "Settings", "Systems"]
