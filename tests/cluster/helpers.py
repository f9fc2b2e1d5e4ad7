import os
import subprocess
import sys
import time
from contextlib import contextmanager, suppress
from pathlib import Path

import psutil

import ffpdask
from ffpdask.store.files import locate
from ffpdask.store.reader import Reader

PATIENCE = 300
CHECKOUT = Path(__file__).parents[2]


def run(study, path, **options):
    """The finished campaign's progress, and its dataset."""
    with ffpdask.submit(study, path, **options) as campaign:
        campaign.wait(PATIENCE)
    return campaign.progress, ffpdask.open(path, dask=False)


def until(condition):
    deadline = time.monotonic() + PATIENCE
    while not (found := condition()):
        assert time.monotonic() < deadline, "waited in vain"
        time.sleep(0.05)
    return found


def stored(path):
    """How many runs a store holds, if it exists yet."""
    if not (path / "zarr.json").exists():
        return 0
    return finished(path)


def finished(store):
    """As `stored`, for a path or a URL. It is asked again and again, so it reads only outcomes."""
    return int(Reader(locate(store)).counts()[..., 1:].sum())


def alive(process):
    with suppress(psutil.NoSuchProcess):
        return process.is_running() and process.status() != psutil.STATUS_ZOMBIE
    return False


@contextmanager
def python(*args, **env):
    """A child process. It and its own children are gone afterwards."""
    with psutil.Popen(
        [sys.executable, *map(str, args)],
        cwd=CHECKOUT,
        env=os.environ | env,
        stdout=subprocess.PIPE,
        stderr=subprocess.PIPE,
        text=True,
        start_new_session=True,
    ) as child:
        try:
            yield child
        finally:
            with suppress(psutil.NoSuchProcess):
                for process in [*child.children(recursive=True), child]:
                    with suppress(psutil.NoSuchProcess):
                        process.kill()
