"""Breaking a stale lock: telling that its writer has ended, or waiting until that is sure."""

import logging
import os
import time

from ffpdask.store.files import Files
from ffpdask.store.locking import timing
from ffpdask.store.locking.lease_records import Record, Seen
from ffpdask.store.locking.owner import Owner, active_leases, refusal


def is_stale(owner: Owner) -> bool:
    """Whether a lease's owner is known, from here, to have ended."""
    if (alive := owner.alive) and owner.pid == os.getpid():
        return owner.token not in active_leases
    return alive is False


def wait_until_stale(files: Files, record: Record) -> Seen:
    """The version of the record that may be replaced, or an error that names the writer."""
    first = seen = record.get()
    began, warned = time.monotonic(), False
    # Clocks differ between machines, so watch for a renewal instead of reading its time.
    while seen.owner and not is_stale(seen.owner):
        if seen.tag != first.tag or (seen.owner.token in active_leases and seen.owner.alive):
            raise refusal(files, seen.owner)
        if (waited := time.monotonic() - began) > timing.LEASE:
            break
        if waited > 2 * timing.HEARTBEAT and not warned:
            warned = True
            logging.getLogger("ffpdask").warning(
                "The last writer of %s, %s, is silent. Taking over in %.0f s.",
                files.location,
                seen.owner,
                timing.LEASE - waited,
            )
        time.sleep(timing.HEARTBEAT / 6)
        asked, seen = time.monotonic(), record.get()
        if (delay := time.monotonic() - asked) > timing.HEARTBEAT:
            began += delay  # An outage keeps the writer from renewing too.
    return seen
