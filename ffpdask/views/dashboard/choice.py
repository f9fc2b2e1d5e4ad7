"""What a visitor has chosen to see, and its spelling in the URL."""

import math
from collections.abc import Callable, Sequence
from dataclasses import dataclass, fields
from typing import Any
from urllib.parse import parse_qsl, urlencode

from ffpdask.samples.quality_cut import Limit
from ffpdask.samples.sample import Options
from ffpdask.views.charts.distributions import ALL_QUANTITIES, KINDS, TIMES
from ffpdask.views.charts.grids import OF_MANY_BODIES, STATISTICS
from ffpdask.views.scan import MOST_CURVES

VIEWS = {
    "distributions": "Distributions",
    "instability": "Instability",
    "scaling": "Scaling",
    "outcomes": "Outcomes",
    "remains": "Remains",
    "orbits": "Orbits",
    "heatmap": "Heat map",
    "summary": "Summary",
    "fastest": "Fastest",
    "compare": "Compare",
    "population": "Population",
    "whatif": "What if",
}
FIRST = "first to leave"
"""The choice of body that follows whichever left first."""
BINS = range(5, 201)


@dataclass(frozen=True)
class Choice:
    """The whole state of a page. None leaves a choice to the page."""

    view: str = "distributions"
    scan: str | None = None
    values: tuple[float, ...] | None = None
    value: float | None = None
    other_scan: str | None = None
    other_value: float | None = None
    body: str | None = None
    cut: float | None = None
    unbiased: bool = False
    quantity: str = "v_kick"
    kind: str = "density"
    log_speed: bool = True
    log_time: bool = True
    log_y: bool = True
    bins: int | None = None
    envelope: bool = False
    tail: bool = False
    errors: bool = False
    fit: bool | None = None
    threshold: float | None = None
    against: str | None = None
    statistic: str = "f_eject"
    replay: tuple[float, int] | None = None
    prior: str | None = None
    lenses: str | None = None
    above: float = 20.0
    time: float | None = None

    @property
    def options(self) -> Options:
        """The keywords for ``ds.ffp``. The page shows bias itself, so it wants no warnings."""
        cut: Limit = "auto" if self.cut is None else self.cut
        return {"energy_cut": cut, "all_finished": not self.unbiased, "warn": False}

    def log_x(self, quantity: str) -> bool:
        """Whether a quantity's axis is logarithmic."""
        return self.log_time if quantity in TIMES else self.log_speed

    def to_query(self) -> str:
        """The URL's query, with only what differs from the defaults."""
        changed = {
            field.name: _write(value)
            for field in fields(self)
            if (value := getattr(self, field.name)) != field.default
        }
        return f"?{urlencode(changed, safe=',')}" if changed else ""

    @classmethod
    def from_query(cls, query: str) -> tuple["Choice", list[str]]:
        """The choice in a URL's query, and the keys whose values could not be used."""
        given, refused = {}, []
        for key, text in parse_qsl(query.removeprefix("?"), keep_blank_values=True):
            try:
                if key in _READERS:
                    given[key] = _READERS[key](text)
            except ValueError:
                refused.append(key)
        return cls(**given), refused


def _write(value: Any) -> str:
    if isinstance(value, tuple):
        return ",".join(map(_write, value))
    if isinstance(value, float):
        return repr(float(value)).removesuffix(".0")
    return str(int(value) if isinstance(value, bool) else value)


def _checked(read: Callable[[str], Any], allowed: Callable[[Any], bool]) -> Callable[[str], Any]:
    def reader(text: str) -> Any:
        if not allowed(value := read(text)):
            raise ValueError(text)
        return value

    return reader


def _among(names: Sequence[str]) -> Callable[[str], Any]:
    return _checked(str, names.__contains__)


def _flag(text: str) -> bool:
    return bool(("0", "1", "false", "true").index(text.lower()) % 2)


def _values(text: str) -> tuple[float, ...]:
    return tuple(float(part) for part in text.split(",") if part.strip())


def _run(text: str) -> tuple[float, int]:
    value, seed = text.split(",")
    return float(value), int(seed)


_READERS: dict[str, Callable[[str], Any]] = {
    "view": _among(list(VIEWS)),
    "values": _checked(_values, lambda values: len(values) <= MOST_CURVES),
    "cut": _checked(float, lambda cut: cut > 0),
    "quantity": _among(ALL_QUANTITIES),
    "kind": _among(KINDS),
    "bins": _checked(int, BINS.__contains__),
    "threshold": _checked(float, lambda threshold: 0 <= threshold < math.inf),
    "statistic": _among((*STATISTICS, *OF_MANY_BODIES)),
    "replay": _run,
    "above": _checked(float, lambda speed: 0 <= speed < math.inf),
    "prior": _checked(str, lambda text: len(text) <= 2000),
    **dict.fromkeys(("scan", "other_scan", "body", "against", "lenses"), str),
    **dict.fromkeys(("value", "other_value", "time"), float),
    **dict.fromkeys(("unbiased", "log_speed", "log_time", "log_y"), _flag),
    **dict.fromkeys(("envelope", "tail", "errors", "fit"), _flag),
}
