"""How far a campaign has got, and its display in terminals, notebooks and logs."""

import html
import sys
import time
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from dataclasses import dataclass
from typing import Literal

from rich.console import Console
from rich.live import Live
from rich.progress_bar import ProgressBar
from rich.table import Table
from rich.text import Text

State = Literal["starting", "running", "finished", "cancelled", "error"]

_LOG_EVERY = 10.0
_YEARS = ((1.0, "yr"), (1e3, "kyr"), (1e6, "Myr"), (1e9, "Gyr"))
_A_FEW = 8
_SLOW = 1.0
"""With fewer runs a second than this, their count says little, and simulated time is shown."""


@dataclass(frozen=True)
class Progress:
    """A campaign at one moment. A run that several scans share counts once in each.

    Attributes
    ----------
    state
        ``"starting"``, ``"running"``, ``"finished"``, ``"cancelled"`` or ``"error"``.
    done, total
        The study's runs that have ended, in this campaign or before it, and all of them.
    failed
        Those of ``done`` whose outcome is ``failed``.
    simulated
        The distinct runs that this campaign has itself computed.
    rate
        Runs a second, lately; 0 until it is known.
    seconds_left
        An estimate of the time to go, from the pace of the runs under way and the cost of each
        configuration's runs so far; None until there is one.
    elapsed
        Seconds since the campaign began.
    workers
        The cluster's threads; None until it has started.
    under_way, years
        The runs that have begun and not ended, and the median of the times that they have reached.
    t_max, t_max_units
        The study's limit, and ``"yr"`` or ``"orbits"``. That is the unit of ``years`` too.
    core_hours
        An estimate of what this campaign will have cost at its end; None until there is one.
    at_most
        Whether no run has ended yet, so that the estimates take every run to ``t_max``.
    """

    state: State
    done: int
    total: int
    failed: int = 0
    simulated: int = 0
    rate: float = 0.0
    seconds_left: float | None = None
    elapsed: float = 0.0
    workers: int | None = None
    under_way: int = 0
    years: float = 0.0
    t_max: float = 0.0
    core_hours: float | None = None
    at_most: bool = False
    t_max_units: str = "yr"

    @property
    def fraction(self) -> float:
        """The share of the runs that have ended, from 0 to 1."""
        return self.done / self.total if self.total else 0.0

    @property
    def _last_few(self) -> float:
        """So few runs that all are under way, and their time no longer follows from a rate."""
        return min(_A_FEW * (self.workers or 1), self.total / 20)

    def __str__(self) -> str:
        parts = [f"{self.done:,} of {self.total:,} runs ({int(100 * self.fraction)}%)"]
        if self.failed:
            parts.append(f"{self.failed:,} failed")
        if self.state not in ("starting", "running"):
            ending = "stopped by an error" if self.state == "error" else self.state
            parts.append(f"{ending} after {_clock(self.elapsed)}, {self.simulated:,} simulated")
        elif self.workers == 0:
            parts.append("waiting for workers")
        elif self.done == self.total:
            parts.append("storing")
        elif self.seconds_left is not None and self.total - self.done <= self._last_few:
            parts.append("finishing the longest runs" + f" at {self._reached}" * (self.years > 0))
        elif self.under_way and self.rate < _SLOW:
            parts += [f"{self.under_way:,} under way at {self._reached}", *self._estimates]
        elif self.seconds_left is not None:
            rate = f"{self.rate:,.0f}" if self.rate >= 10 else f"{self.rate:.2g}"
            parts += [f"{rate} runs/s", *self._estimates]
        elif self.simulated or self.core_hours is not None:
            parts.append("running")
        else:
            parts.append("starting" + " (a first use compiles)" * (self.elapsed > 8))
        return ", ".join(parts)

    @property
    def _reached(self) -> str:
        if self.t_max_units == "orbits":
            return f"{_orbits(self.years)} of {_orbits(self.t_max)} orbits"
        return f"{_years(self.years)} of {_years(self.t_max)}"

    @property
    def _estimates(self) -> list[str]:
        parts, up_to = [], "up to " * self.at_most
        if self.seconds_left is not None:
            parts.append(f"{up_to}{_clock(self.seconds_left)} left")
        if (self.core_hours or 0) >= 0.1:
            hours = float(f"{self.core_hours:.2g}")
            parts.append(f"{up_to * (not parts)}{hours:,.10g} core-hours in all")
        return parts

    def _repr_html_(self) -> str:
        bar = f'<progress value="{self.done}" max="{self.total}" style="width:16em"></progress>'
        return f"<div>{bar} {html.escape(str(self))}</div>"


def _clock(seconds: float) -> str:
    if seconds >= 100 * 3600:
        return f"{seconds / 86_400:,.0f} days"
    minutes, rest = divmod(round(seconds), 60)
    return f"{minutes // 60}:{minutes % 60:02}:{rest:02}"


def _years(years: float) -> str:
    years = float(f"{years:.3g}")
    size, unit = max(pair for pair in _YEARS if pair[0] <= max(years, 1))
    return f"{years / size:.4g} {unit}"


def _orbits(orbits: float) -> str:
    return f"{float(f'{orbits:.3g}'):,.14g}"


Show = Callable[[Progress], None]


@contextmanager
def display(heading: str = "") -> Iterator[Show]:
    """A function that shows progress in the way that suits where we are running."""
    shell = sys.modules["IPython"].get_ipython() if "IPython" in sys.modules else None
    console = Console(stderr=True, force_jupyter=False)
    if heading:  # A notebook shows standard error as if something were wrong.
        print(heading, file=sys.stdout if hasattr(shell, "kernel") else sys.stderr, flush=True)
    if hasattr(shell, "kernel"):
        yield _notebook()
    elif console.is_terminal and not console.is_dumb_terminal:
        with Live(console=console, auto_refresh=False, redirect_stdout=False) as live:
            yield lambda progress: live.update(_bar(progress, console.width), refresh=True)
    else:
        yield _log()


def _bar(progress: Progress, columns: int) -> Table:
    text = Text(str(progress))
    row = Table.grid(padding=(0, 1))
    row.add_row(ProgressBar(1, progress.fraction, width=min(max(columns - 66, 5), 30)), text)
    return row


def _notebook() -> Show:
    from IPython.display import display as show  # Plain HTML needs no widget extension.

    handle = None

    def update(progress: Progress) -> None:
        nonlocal handle
        if handle is None:
            handle = show(progress, display_id=True)
        else:
            handle.update(progress)

    return update


def _log() -> Show:
    last = -_LOG_EVERY

    def update(progress: Progress) -> None:
        nonlocal last
        ended = progress.state not in ("starting", "running")
        # Lines thin out, so that a campaign of days leaves a log of pages.
        if ended or progress.elapsed - last >= min(max(progress.elapsed / 20, _LOG_EVERY), 300):
            last = progress.elapsed
            print(time.strftime("%H:%M:%S"), progress, file=sys.stderr, flush=True)

    return update
