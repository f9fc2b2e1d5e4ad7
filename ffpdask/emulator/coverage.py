"""Whether an emulator may answer for a system, and if not, why."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from ffpdask.emulator.regions import Region
from ffpdask.emulator.space import Columns, Space
from ffpdask.errors import InputError
from ffpdask.formatting import printable

_CHUNK = 1 << 14
_LISTED = 12


class OutOfRange(InputError):
    """The emulator has no runs there, and does not extrapolate."""


@dataclass(frozen=True)
class Coverage:
    """The regions that have runs. ``earliest`` is the least ``t_max``, by `Space.clock`."""

    space: Space
    regions: list[Region]
    earliest: float

    def __str__(self) -> str:
        lines = []
        for region in self.regions[:_LISTED]:
            spans = [
                f"{self._label(name)} {' to '.join(dict.fromkeys(f'{end:.3g}' for end in ends))}"
                for name, ends in self.ranges([region]).items()
            ]
            name = printable(region.name) or "the runs"
            lines.append(f"  {name}: {', '.join(spans) or 'one system'}")
        more = len(self.regions) - _LISTED
        return "\n".join(lines + [f"  and {more} more scans"] * (more > 0))

    def ranges(self, regions: Sequence[Region] = ()) -> dict[str, tuple[float, float]]:
        """The span of each input, in these regions or in all."""
        corners = np.array([region.box for region in regions or self.regions])
        ends = np.column_stack([corners[:, 0].min(0), corners[:, 1].max(0)])
        ranges = {}
        for (name, log), end in zip(self.space.inputs.items(), ends, strict=True):
            low, high = np.exp(end) if log else end.round(12) + 0
            ranges[name] = float(f"{low:.10g}"), float(f"{high:.10g}")
        return ranges

    def check_fixed(self, system: Columns) -> None:
        """Refuse another value of a field that all the runs shared."""
        for name, value in self.space.fixed.items():
            values = self.space.reduced(system, name) if name in system else np.empty(0)
            if (bad := ~np.isclose(values, value, rtol=1e-6, atol=0)).any():
                fix = f" Scale {name} with m_star." * self.space.is_ratio(name)
                raise OutOfRange(
                    f"Every run had {self._label(name)} = {value:.6g}, so the emulator knows "
                    f"nothing of {values[bad][0]:.6g}.{fix}"
                )

    def latest(self, system: Columns) -> np.ndarray:
        """The years that the runs reach for each system. One outside every region is refused."""
        inputs = self.space.coordinates(system, len(system["t_max"]))
        inputs[~np.isfinite(inputs)] = np.nan
        reach = np.full(len(inputs), -np.inf)
        for first in range(0, len(inputs), _CHUNK):
            rows = slice(first, first + _CHUNK)
            reach[rows] = np.max([region.reach(inputs[rows]) for region in self.regions], axis=0)
        if (outside := ~np.isfinite(reach)).any():
            raise OutOfRange(self._refusal(system, outside))
        return np.exp(reach) * self.space.clock(system)

    def check_time(self, system: Columns, latest: np.ndarray) -> None:
        """Refuse a ``t_max`` after the runs end, or before they have ejections."""
        t_max = system["t_max"]
        earliest = np.broadcast_to(self.earliest * self.space.clock(system), t_max.shape)
        for verb, bad, limit in (
            ("reach only", t_max > latest, latest),
            ("need at least", t_max < earliest, earliest),
        ):
            if bad.any():
                asked, allowed = (self.time(system, t, int(bad.argmax())) for t in (t_max, limit))
                raise OutOfRange(
                    f"t_max is {asked}, and for this system the emulator's runs {verb} {allowed}. "
                    "Change t_max, or simulate it."
                )

    def time(self, system: Columns, years: np.ndarray, row: int) -> str:
        """One system's time, for a message."""
        text = f"{years[row]:.4g} years"
        if not self.space.scaled:
            return text
        return f"{text} ({years[row] / self.space.clock(system)[row]:,.0f} orbits)"

    def _refusal(self, system: Columns, outside: np.ndarray) -> str:
        row = outside.argmax()
        values = {name: self.space.reduced(system, name)[row] for name in self.space.inputs}
        where = f" (system {row}, the first of {outside.sum():,})" if len(outside) > 1 else ""
        for name, (low, high) in self.ranges().items():
            if not low - 1e-9 * abs(low) <= values[name] <= high + 1e-9 * abs(high):
                return (
                    f"{self._label(name)} = {values[name]:.6g}{where} is outside the emulator's "
                    f"runs, which span {low:.3g} to {high:.3g}. It does not extrapolate: simulate "
                    "this system."
                )
        asked = ", ".join(f"{self._label(name)} = {value:.6g}" for name, value in values.items())
        return (
            f"No scan covers {asked}{where}, and the emulator does not extrapolate. It has:\n{self}"
        )

    def _label(self, name: str) -> str:
        return f"{name}/m_star" if self.space.is_ratio(name) else name
