"""What a view draws from: the stores at one moment, and a choice that is valid for them."""

from dataclasses import dataclass, field, replace
from functools import cached_property
from typing import Any

import numpy as np
import xarray as xr

from ffpdask.views.charts.comparison import counterpart
from ffpdask.views.charts.distributions import QUANTITIES, TIMES, fitting_bins
from ffpdask.views.charts.grids import OF_MANY_BODIES
from ffpdask.views.charts.means import invites_a_fit
from ffpdask.views.colors import ACCENT, MUTED
from ffpdask.views.dashboard.choice import FIRST, Choice
from ffpdask.views.dashboard.feed import Reading
from ffpdask.views.dashboard.what_if.forecast import Forecast
from ffpdask.views.dashboard.what_if.trial import NAME
from ffpdask.views.scan import ScanData, of_body


@dataclass(frozen=True)
class Scene:
    """One drawing's worth of state.

    Attributes
    ----------
    other
        The store to compare with, which is this one if there is no second.
    trial, stale, forecast
        The what-if's runs, whether its form has changed since, and its prediction.
    """

    reading: Reading
    other: Reading
    choice: Choice
    trial: xr.Dataset | None = None
    stale: bool = False
    forecast: Forecast = field(default_factory=Forecast)

    @property
    def chosen_body(self) -> str | None:
        """The body or the pool that the visitor has asked for."""
        return None if self.choice.body == FIRST else self.choice.body

    @property
    def body(self) -> str | None:
        """Whose ejections are shown; None for the first of each run."""
        return self.chosen_body if self.choice.body else self.reading.usual_body(self.choice.view)

    @cached_property
    def scan(self) -> ScanData:
        """The chosen scan, for its ejections."""
        return self._scan(self.body)

    @cached_property
    def systems(self) -> ScanData:
        """The chosen scan, for what remains: every body, unless the visitor has asked for some."""
        return self._scan(self.chosen_body)

    def _scan(self, body: str | None) -> ScanData:
        name = self.choice.scan or self.reading.parameters[0]
        return self.reading.scan(name, body, self.choice.options)

    @property
    def values(self) -> tuple[float, ...]:
        """The values whose curves are shown."""
        return self.scan.default_values if self.choice.values is None else self.choice.values

    @property
    def value(self) -> float:
        """The one value that is shown in detail: by default the last of `values`."""
        asked = self.choice.value
        return (self.values or self.scan.values)[-1] if asked is None else asked

    @property
    def quantities(self) -> tuple[str, ...]:
        """The two speeds and a time: the scan's own, unless a link names the other."""
        asked = self.choice.quantity
        return (*QUANTITIES[:2], asked if asked in TIMES else self.scan.time_name)

    @property
    def bins(self) -> int:
        """The number of bins: by default, what the stored values that are shown can fill."""
        return self.choice.bins or fitting_bins([self.scan.pick(self.values or (self.value,))])

    @property
    def fits(self) -> bool:
        """Whether the means get a power law."""
        asked = self.choice.fit
        return invites_a_fit(self.scan, self.choice.against) if asked is None else asked

    @cached_property
    def counterpart(self) -> tuple[ScanData, float]:
        """The scan and the value of the other store that are set beside `value`."""
        names = self.other.parameters
        name = next(n for n in (self.choice.other_scan, self.scan.name, names[0]) if n in names)
        scan, value = self.other.scan(name, None, self.choice.options), self.choice.other_value
        if value is None or value not in scan.values:
            value = counterpart(self.scan, self.value, scan, same_store=self.other is self.reading)
        return scan, value

    def shown(self, *, systems: bool = False) -> tuple[ScanData, ...]:
        """The chosen values of `scan` or of `systems`, then any what-if."""
        scan, body = (self.systems, self.chosen_body) if systems else (self.scan, self.body)
        scans = [scan.pick(self.values)] if self.values else []
        if self.trial is not None:
            tried = ScanData(of_body(self.trial, body), self.choice.options, width=3.2)
            scans.append(
                tried.called(*((f"earlier {NAME}", MUTED) if self.stale else (NAME, ACCENT)))
            )
        return tuple(scans)


def stage(reading: Reading, other: Reading, choice: Choice) -> tuple[Scene, list[str]]:
    """A scene without whatever a link asks for that the store lacks, and the names of those."""
    known = {"scan": reading.parameters, "body": [FIRST, "all", *reading.pools, *reading.bodies]}
    unknown = [key for key, names in known.items() if getattr(choice, key) not in (None, *names)]
    changes: dict[str, Any] = dict.fromkeys(unknown)
    scan = Scene(reading, other, replace(choice, **changes)).scan
    if choice.values and (missing := set(choice.values) - set(scan.values)):
        changes["values"] = tuple(sorted(set(choice.values) - missing)) or None
    if choice.value not in (None, *scan.values):
        changes["value"] = None
    if choice.time is not None and choice.time not in np.ravel(reading.ds.get("time", ())):
        changes["time"] = None
    if choice.quantity == "t_unbound" and scan.time_name != "t_unbound":
        changes["quantity"] = "t_eject"
    if choice.statistic in OF_MANY_BODIES and scan.time_name != "t_unbound":
        changes["statistic"] = choice.statistic.replace("t_unbound", "t_eject")
    unknown = list(changes)
    if choice.view == "scaling" and choice.against not in (*scan.varying, None):
        changes["against"] = None
    return Scene(reading, other, replace(choice, **changes)), unknown
