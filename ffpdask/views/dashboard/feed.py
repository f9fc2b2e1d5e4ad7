"""A store's latest state, shared by every visitor. All of it is meant for worker threads."""

import threading
import time
from collections import Counter
from functools import lru_cache
from pathlib import PurePath
from typing import Any

import pandas as pd
import xarray as xr

from ffpdask.analysis.statistics.fates import roles
from ffpdask.errors import FfpdaskError, InputError
from ffpdask.formatting import printable
from ffpdask.samples.bodies import Role, lists_many, pooled
from ffpdask.samples.sample import Options
from ffpdask.samples.selection import implied_body
from ffpdask.samples.snapshots import has_snapshots
from ffpdask.store import open_store
from ffpdask.store.files import locate
from ffpdask.store.format.root import ROOT, ForeignCopyError
from ffpdask.store.reader import Reader
from ffpdask.views.charts.grids import grid_summary
from ffpdask.views.scan import ScanData, of_body, parameters, with_axes

POLL_SECONDS = 1.0
_POLL_SHARE = 0.1
_MOST_VALUES_IN_MEMORY = 14_000_000
_PLOTTED = ["outcome", "energy_error", "planet_error", "method", "v_kick", "v_inf", "t_eject"]
_PLOTTED += ["ended_early"]
_POOLED = ["outcome", "v_kick", "v_inf", "t_end", "m_start", "visitor_start", "host_initial"]
_POOLED += ["t_unbound"]
_OF_STOPPED_RUNS = ("instability", "outcomes", "orbits", "summary")
_OF_WHOLE_RUNS = ("remains", "compare", "population")
_OF_RUNS = ("outcomes", "heatmap", "summary")
_ORBITING = (Role.PLANET, Role.MOON, Role.PLANETESIMAL)
_GLANCE = 64


class Reading:
    """A store at one moment, with a memory of what has been worked out from it.

    Attributes
    ----------
    pools
        The sets of bodies that are worth offering.
    stopped, censored
        Whether ``stop_at`` has ended any run, and any before an ejection.
    """

    def __init__(self, ds: xr.Dataset, name: str = "") -> None:
        self.ds, self.name = with_axes(ds), name
        self.parameters = parameters(self.ds)
        self.bodies: list[str] = self.ds.ffp.bodies
        ends = self.ds[[name for name in ("outcome", "ended_early") if name in self.ds]]
        counts = ends.ffp.summary(energy_cut=None, all_finished=True, warn=False)
        self.censored = bool(counts["n_censored"].any() or ds.attrs.get("stop_at") == "encounter")
        self.stopped = self.censored or bool(counts["n_stopped"].any())
        self.n_seeds = int(counts["n_seeds"].sum())
        self.n_pending = int(counts["n_pending"].sum())
        self.pools = self._pools()
        self._loaded = lru_cache(6)(self._load)
        self._remembered = lru_cache(12)(self._work_out)

    def usual_body(self, view: str) -> str | None:
        """What is shown unasked: the speeds of all planets and moons, but the outcomes of runs."""
        pool = "body_m_start" in self.ds and self.pools and view not in _OF_RUNS
        return self.pools[0] if pool and not self.stopped else None

    def answers(self, view: str) -> bool:
        """Whether the store holds what a view shows."""
        if view == "orbits":
            return has_snapshots(self.ds)
        if view == "instability":
            return "t_unstable" in self.ds and bool(self.stopped or self.ds.attrs.get("stop_at"))
        if self.censored:
            return view in _OF_STOPPED_RUNS
        return not (self.stopped and view in _OF_WHOLE_RUNS)

    def _pools(self) -> list[str]:
        if not lists_many(self.ds):
            return []
        glance = self.ds.isel(
            {dim: slice(_GLANCE) for dim in ("seed", "value") if dim in self.ds.dims}
        )
        found = roles(implied_body(glance))
        kinds = [f"{role.name.lower()}s" for role in _ORBITING if role in found]
        pools = ["all"] * bool(kinds) + kinds * (len(kinds) > 1)
        if Role.PLANETESIMAL in found and len(kinds) > 1:  # The first is shown unasked.
            pools = list(dict.fromkeys([",".join(kinds[:-1]), *pools]))
        stems = Counter(name.rstrip("0123456789") for name in self.bodies)
        groups = [f"{stem}*" for stem, count in stems.items() if count > 1]
        return pools + groups * (len(stems) > 2 and bool(pools))

    def scan(self, parameter: str, body: str | None, options: Options) -> ScanData:
        """One scan, with the plotted variables in memory unless they are too many."""
        return self._remembered("scan", parameter, body, *options.items())

    def table(self, body: str | None, options: Options) -> pd.DataFrame:
        """The summary of every configuration."""
        return self._remembered("table", "", body, *options.items())

    def grid(self, scan: str, body: str | None, options: Options) -> xr.Dataset:
        """The summary of a two-field grid."""
        return self._remembered("grid", scan, body, *options.items())

    def _work_out(self, what: str, name: str, body: str | None, *items: Any) -> Any:
        options: Any = dict(items)
        if what == "scan":
            return ScanData(self._loaded(name, body), options)
        ds = of_body(self.ds, body)
        return ds.ffp.table(**options) if what == "table" else grid_summary(ds, name, options)

    def _load(self, parameter: str, body: str | None) -> xr.Dataset:
        ds = of_body(ScanData.of(self.ds, parameter, {}).ds, body)
        names = _PLOTTED + [f"body_{name}" for name in _POOLED] * (pooled(ds) is not None)
        plotted = ds[[name for name in names if name in ds]]
        if sum(variable.size for variable in plotted.values()) > _MOST_VALUES_IN_MEMORY:
            return ds
        # Threads, because a cluster that is active in this process may be blind to this disk.
        plotted = plotted.compute(scheduler="threads")
        return ds.assign({name: plotted.variables[name] for name in plotted.data_vars})


class Feed:
    """The latest `Reading` of a store, or the only one of a dataset.

    Attributes
    ----------
    reading
        None while the store does not exist, which only ``wait`` allows.
    problem
        Why the last look at the store failed, if it did. The reading is then the one before.
    """

    def __init__(self, source: str | xr.Dataset, *, wait: bool = False) -> None:
        self.reading: Reading | None = None
        self.problem = ""
        self._lock, self._due, self._seen = threading.Lock(), 0.0, b""
        self._location = None if isinstance(source, xr.Dataset) else source
        place = source.encoding.get("source", "") if isinstance(source, xr.Dataset) else source
        self.name = printable(PurePath(str(place)).name or "dataset")
        if isinstance(source, xr.Dataset):
            self.reading = Reading(source, self.name)
            return
        try:
            self._look(source)
        except InputError:
            if not wait or locate(source, None).read(ROOT) is not None:
                raise

    @property
    def live(self) -> bool:
        """Whether `poll` can ever find anything new."""
        return self._location is not None

    def poll(self) -> None:
        """Look at the store again if that is due. However large it is, this takes little time."""
        if self._location is None or not self._lock.acquire(blocking=False):
            return
        try:
            if (began := time.monotonic()) < self._due:
                return
            try:
                self._look(self._location)
                self.problem = ""
            except (FfpdaskError, OSError) as error:
                self.problem = str(error) if self.reading else ""
            self._due = began + max(0.9 * POLL_SECONDS, (time.monotonic() - began) / _POLL_SHARE)
        finally:
            self._lock.release()

    def _look(self, location: str) -> None:
        try:
            snapshot = Reader(locate(location, None))
        except ForeignCopyError:  # Nothing will add to it.
            self.reading, self._location = Reading(open_store(location), self.name), None
            return
        seen = snapshot.counts().tobytes() + snapshot.root.attrs["study"].encode()
        if seen != self._seen:
            self.reading, self._seen = Reading(open_store(location, dask=False), self.name), seen
