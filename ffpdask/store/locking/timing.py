"""How often a lease is renewed, and how long it lasts, in seconds."""

HEARTBEAT = 3.0
LEASE = 30.0
"""Without a renewal for this long, a writer counts as dead."""
