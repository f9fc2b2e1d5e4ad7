"""The cluster that a campaign runs on: its own, a scheduler's, or a client that it is given."""

import logging
import numbers
import platform
from collections.abc import Iterator
from contextlib import ExitStack, contextmanager, suppress
from importlib.metadata import version
from typing import Any

import dask
from dask.system import CPU_COUNT
from distributed import Client, LocalCluster, Nanny, Worker
from distributed.batched import BatchedSend
from distributed.utils import LoopRunner, sync
from tornado.ioloop import IOLoop

from ffpdask.cluster.batch import cannot_run
from ffpdask.cluster.environment import MUST_MATCH, environment, require_same
from ffpdask.errors import FfpdaskError, InputError

_CONNECT_SECONDS = 15
_OWN = "ffpdask-local"
_MOST = {"workers": 4096, "batch_size": 1_000_000}

# Dask keeps its last thousand messages for debugging, and ours hold batches of up to a megabyte.
_FORGETFUL = {"distributed.admin.low-level-log-length": 10}

# Dask's housekeeping serves large graphs, and on a small machine it takes time from the runs.
_QUIET = _FORGETFUL | {
    "distributed.admin.tick.interval": "500ms",
    "distributed.admin.system-monitor.interval": "5s",
    "distributed.admin.system-monitor.gil.enabled": False,
    "distributed.scheduler.active-memory-manager.start": False,
    "distributed.scheduler.http.routes": [],
    "distributed.worker.http.routes": [],
    "distributed.worker.profile.enabled": False,
}

# A terminal sends Ctrl-C to worker processes too, but it is for the driver to stop them.
_DEAF = "import signal\nsignal.signal(signal.SIGINT, signal.SIG_IGN)\n"


class _Worker(Worker):
    """Has no dashboard. LocalCluster adds one, and imports Bokeh, if it is given an address."""

    def __init__(self, *args: Any, **options: Any) -> None:
        options["dashboard"] = False
        super().__init__(*args, **options)


class _Nanny(Nanny):
    """The same for a worker in a process of its own."""

    def __init__(self, *args: Any, **options: Any) -> None:
        options["dashboard"] = False
        super().__init__(*args, **options)


def check_cluster(client: object, **counts: int | None) -> None:
    """Refuse a bad choice of cluster, or a bad count, before anything starts."""
    for name, n in counts.items():
        if n is not None and not (isinstance(n, numbers.Integral) and 1 <= n <= _MOST[name]):
            raise InputError(f"{name} must be a whole number from 1 to {_MOST[name]:,}, not {n!r}.")
    if client is None:
        return
    if counts["workers"] is not None:
        raise InputError(
            "workers sizes the local cluster, which does not start when a scheduler or a client is "
            "given. Leave one of them out."
        )
    if not (isinstance(client, Client) or (isinstance(client, str) and client.strip())):
        raise InputError(
            f"client must be a distributed.Client or a scheduler's address, not {client!r}. For a "
            "cluster, pass cluster.get_client()."
        )
    if isinstance(client, Client) and (client.asynchronous or client.status != "running"):
        raise InputError("client must be running, and not asynchronous. Make a new Client.")


@contextmanager
def local_client(workers: int | None = None, *, processes: bool = False) -> Iterator[Client]:
    """A cluster on this machine, with a worker for each core by default.

    The engines release the GIL, so threads of this process serve as well as processes. They start
    sooner, compile once, need no ``__main__`` guard and cannot outlive the driver.
    """
    workers = workers or CPU_COUNT
    _name_addresses_locally()
    with ExitStack() as stack:
        if processes:  # By default Dask gives up a worker that takes 15 s to start again.
            stack.enter_context(dask.config.set({"distributed.deploy.lost-worker-timeout": "10m"}))
        with dask.config.set(_QUIET):
            cluster = LocalCluster(
                name=_OWN,
                n_workers=workers if processes else 1,
                threads_per_worker=1 if processes else workers,
                processes=processes,
                worker_class=_Nanny if processes else _Worker,
                memory_limit=0,
                preload=[*dask.config.get("distributed.worker.preload"), *[_DEAF] * processes],
                silence_logs=logging.CRITICAL,
                dashboard_address="127.0.0.1:0",
                worker_dashboard_address="127.0.0.1:0",
                # Without a time to live, workers are not given up for dead after a laptop's sleep.
                scheduler_kwargs={"dashboard": False, "worker_ttl": "1000 days"},
            )
            stack.enter_context(cluster)
            status = cluster.scheduler.plugins.get("worker-status")
            stack.callback(_end_stream, cluster.loop, getattr(status, "bcomm", None))
            for worker in () if processes else cluster.workers.values():
                # Tasks stop within a second, but nobody should have to wait for a compilation.
                stack.callback(cluster.sync, worker.close, timeout=3)
            client = Client(cluster, set_as_default=False)
            stack.callback(_end_stream, cluster.loop, client.scheduler_comm)
            stack.callback(client.close)
        yield client


def _end_stream(loop: IOLoop | None, stream: BatchedSend | None) -> None:
    """Stop a stream of messages that Dask's own closing leaves running.

    It waits on a timer for some milliseconds after each message. If the loop stops just as that
    fires, nothing is left to catch its TimeoutError, and asyncio reports it.
    """
    if loop is not None and stream is not None:
        with suppress(OSError):
            sync(loop, stream.close, callback_timeout=2)


def _name_addresses_locally() -> None:
    """Left to itself, Dask names in-process addresses by looking up the route to a public host.

    That sends nothing, but it warns on a machine that is offline. No public setting prevents it.
    """
    with suppress(ImportError, AttributeError):
        from distributed.comm.inproc import global_manager

        global_manager._ip = global_manager._ip or "127.0.0.1"


@contextmanager
def connect(client: Client | str | None, workers: int | None) -> Iterator[Client]:
    """A client whose cluster has our versions. One that was passed in is left open."""
    with ExitStack() as stack:
        if client is None:
            yield stack.enter_context(local_client(workers))
            return
        if isinstance(client, str):
            client = _dial(client)
            stack.callback(_hang_up, client)
        check_versions(client)
        yield client


def may_grow(client: Client) -> bool:
    """Whether a cluster may be adaptive. Of those that are not ours, there is no telling."""
    return getattr(client.cluster, "name", None) != _OWN


def _dial(address: str) -> Client:
    try:
        with dask.config.set(_FORGETFUL):
            return Client(address, set_as_default=False, timeout=_CONNECT_SECONDS)
    except ValueError as error:
        raise InputError(
            f"{address!r} is not a scheduler's address: {error}. Write tcp://HOST:PORT."
        ) from error
    except OSError as error:
        raise FfpdaskError(
            f"No Dask scheduler answers at {address}. Check that `dask scheduler` is running "
            "there and can be reached, or leave the address out to run on this machine."
        ) from error


def _hang_up(client: Client) -> None:
    """Close a client, without Dask's tracebacks if its scheduler has gone."""
    logger = logging.getLogger("distributed.client")
    before, logger.disabled = logger.disabled, True
    runner = LoopRunner(client.loop)
    runner.start()  # A share in the loop, which would otherwise stop with the client.
    try:
        with suppress(OSError):
            client.close(timeout=2)
        _end_stream(runner.loop, client.scheduler_comm)
    finally:
        runner.stop()
        logger.disabled = before


def check_versions(client: Client) -> None:
    """Ask with Dask's own call, which works where ffpdask is missing. Tasks check again."""
    dask_only = {"distributed": version("distributed"), "python": _minor(platform.python_version())}
    ours = {name: environment()[name] for name in MUST_MATCH} | dask_only
    try:
        found: Any = client.get_versions(packages=list(MUST_MATCH))
    except (OSError, RuntimeError) as error:
        raise lost_scheduler() from error
    parts = [(f"The worker at {at}", info, ours) for at, info in found["workers"].items()]
    for where, info, wanted in [*parts, ("The scheduler", found["scheduler"], dask_only)]:
        packages = info["packages"]
        require_same(where, packages | {"python": _minor(packages["python"])}, wanted)


def explain(client: Client, error: Exception) -> FfpdaskError:
    """The error for a task that never reached our code, as on a worker that has joined late."""
    check_versions(client)
    with suppress(OSError, RuntimeError):
        tried: Any = client.run(exec, "import ffpdask.cluster.batch", {}, on_error="return")
        for address, failure in tried.items():
            if isinstance(failure, Exception):
                return cannot_run(f"The worker at {address}", failure)
    return cannot_run("A worker", error)


def _minor(python: str) -> str:
    return ".".join(python.split(".")[:2])


def lost_scheduler() -> FfpdaskError:
    """The error for a scheduler that has gone."""
    return FfpdaskError(
        "The connection to the Dask scheduler was lost. All that had arrived is stored. "
        "Start the cluster again, then run the same command to carry on."
    )
