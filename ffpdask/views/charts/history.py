"""The charts of one replayed run."""

from collections.abc import Iterator, Sequence
from itertools import compress

import numpy as np
import xarray as xr

from ffpdask.errors import InputError
from ffpdask.formatting import printable
from ffpdask.samples.bodies import beyond_the_pair
from ffpdask.variables import FIRST_BODY, Outcome
from ffpdask.views.charts.model import Axis, Chart, Key, Legend, Line, Points
from ffpdask.views.colors import ACCENT, CATEGORIES, MUTED, body_colors

MOST_CHARTS = 8
_MOST_BODIES = 32
_BUCKETS = 500
_MOST_DOTS = 3000


def describe(history: xr.Dataset, body: str | None = None) -> str:
    """One line on which run this is, and on its first ejection, or that of ``body`` if it left."""
    attrs, outcome = history.attrs, Outcome(int(history["outcome"]))
    run = f"{attrs['parameter']} = {attrs['value']:g}, seed {attrs['seed']}"
    if (attrs["parameter"], attrs["value"]) == ("system", 0):  # A study without scans.
        run = f"Seed {attrs['seed']}"
    ending = f"{_words(outcome)} at {float(history['t_end']):,.0f} yr"
    if outcome == Outcome.EJECTED:
        who, names, mark = "", ("t_eject", "v_kick", "v_inf"), "unconfirmed"
        if "body_outcome" in history:
            who = f"{_first_to_leave(history)} "
            if body is not None and history["body_outcome"].sel(body=body) == Outcome.EJECTED:
                history, who = history.sel(body=body), f"{body} "
                names, mark = ("body_t_end", "body_v_kick", "body_v_inf"), "body_unconfirmed"
        left = "on its way out" if history.get(mark, 0) > 0 else "ejected"
        time, kick, speed = (float(history[name]) for name in names)
        ending = (
            f"{who}{left} at {time:,.0f} yr, v_kick = {kick:.2f} km/s, v_inf = {speed:.2f} km/s"
        )
        if who and "body_t_unbound" in history and beyond_the_pair(history):
            unbound = history["body_t_unbound"]
            unbound = (
                unbound.sel(body=who[:-1])
                if who[:-1] in unbound.indexes.get("body", ())
                else unbound
            )
            if unbound.ndim == 0 and unbound >= 0:
                ending += f", unbound since {float(unbound):,.0f} yr"
        if (count := int(history["n_ejected"])) > 1:
            ending += f", one of {count:,}"
    differs = "" if attrs.get("matches_store", 1) else " (this replay differs from the stored run)"
    return printable(f"{run}: {ending}{differs}")


def followed_body(history: xr.Dataset, body: str | None) -> str:
    """The body asked for; by default the first one ejected, or else the planet, or the lightest."""
    bodies = _names(history)
    if body is None:
        orbiting = [*compress(bodies, history["e"].count("time").values)] or bodies
        if "body_m_final" in history and "planet" not in orbiting:
            masses = history["body_m_final"].sel(body=orbiting).fillna(0).values
            orbiting = [orbiting[masses.argmin()]]
        usual = "planet" if "planet" in orbiting else orbiting[0]
        return left if (left := _first_to_leave(history)) in bodies else usual
    if body not in bodies:
        listed = ", ".join(bodies[:20]) + ", ..." * (len(bodies) > 20)
        raise InputError(f"This run has no body {body!r}. Choose from: {listed}.")
    return body


def _names(history: xr.Dataset) -> list[str]:
    return [str(name) for name in history["body"].values]


def _words(outcome: int) -> str:
    return Outcome(outcome).name.lower().replace("_", " ")


def _lists_the_first(history: xr.Dataset) -> bool:
    """Whether ``body`` begins with the one to which positions are relative."""
    return not np.nan_to_num(history[["x", "y", "z"]].isel(body=0).to_array().values).any()


def _first_to_leave(history: xr.Dataset) -> str:
    number = int(history["ejected_body"]) if "ejected_body" in history else 0
    names = _names(history) if _lists_the_first(history) else ["star", *_names(history)]
    return names[0] if number == FIRST_BODY else names[number] if number else ""


def history_charts(history: xr.Dataset, body: str | None = None) -> list[Chart]:
    """Where the bodies were, and their orbits. The body followed is drawn last, and boldest.

    A run with the paper's giant and planet also gets their encounters and Tisserand parameter.
    """
    tracks = _Tracks(history, followed_body(history, body))
    bound, moving = history["e"] < 1, tracks.moving
    pericentre = history["q"] if "q" in history else history["a"] * (1 - history["e"])
    orbits = [
        tracks.panel("Semi-major axis, while bound", "a (au)", history["a"].where(bound), log=True),
        tracks.panel("Pericentre", "q (au)", pericentre, log=True),
        tracks.panel("Eccentricity, while bound", "e", history["e"].where(bound)),
        tracks.panel("Inclination", "inclination (deg)", history["inc"]),
    ]
    if "distance_giant" not in history:
        distance = (history["x"] ** 2 + history["y"] ** 2 + history["z"] ** 2) ** 0.5
        title = f"Distance from {'the ' * (tracks.centre == 'star')}{printable(tracks.centre)}"
        distances = tracks.panel(title, "distance (au)", distance, log=True)
        return [_positions(tracks), distances, *orbits]
    name = tracks.body
    zero = Line(history["time"].values[[0, -1]], np.zeros(2), "unbound above", MUTED, "dashed", 1.0)
    energy = [zero, tracks.line(history["energy"], name)] if name in moving else []
    has_one = name in moving and name != "giant"
    tisserand = [tracks.line(history["tisserand"], name)] if has_one else []
    return [
        _positions(tracks),
        _encounters(tracks),
        *orbits,
        tracks.chart(f"Orbital energy of {printable(name)}", "specific energy (km²/s²)", energy),
        tracks.chart(
            f"Tisserand parameter of {printable(name)}", "T, relative to the giant", tisserand
        ),
    ]


class _Tracks:
    """The bodies that are drawn, and their charts against time."""

    def __init__(self, history: xr.Dataset, body: str) -> None:
        self.history, self.body = history, body
        names, listed = _names(history), _lists_the_first(history)
        self.centre = names[0] if listed else "star"
        there = history["x"].notnull().any("time").values
        self.colors = body_colors(names[listed:]) | {self.centre: "#000000"}
        others = [name for name, seen in zip(names, there, strict=True) if seen][listed:]
        kept = sorted(others, key=lambda name: name != body)[:_MOST_BODIES]
        self.moving = sorted(kept, key=lambda name: name == body)
        self.listed = [name for name in others if name in kept]
        self.footnote = f"{len(kept)} of {len(others):,} bodies" * (len(kept) < len(others))
        self.x = Axis.around("time (yr)", [history["time"].values], pad=0.02)
        self.subject = f"{describe(history)} {body}"

    def line(self, values: xr.DataArray, name: str) -> Line:
        thinned = _thin(self.history["time"].values, values.sel(body=name).values)
        width = 1.8 if name == self.body else 1.2
        return Line(*thinned, printable(name), self.colors[name], width=width)

    def panel(self, title: str, label: str, values: xr.DataArray, *, log: bool = False) -> Chart:
        return self.chart(title, label, [self.line(values, name) for name in self.moving], log=log)

    def chart(self, title: str, label: str, lines: Sequence[Line], *, log: bool = False) -> Chart:
        y = Axis.around(label, [_lasting(line, log) for line in lines], log=log)
        note = "" if any(np.isfinite(line.y).any() for line in lines) else "It has none"
        return Chart(title, self.x, y, lines=lines, note=note, subject=self.subject)

    def keys(self) -> Iterator[Key]:
        """Each body with its fate, or if they are many, a key for each colour."""
        fates = self.history.get("body_outcome")
        sharing: dict[str, list[str]] = {}
        for name in self.listed:
            sharing.setdefault(self.colors[name], []).append(name)
        for color, (name, *others) in sharing.items():
            fate = Outcome.BOUND if fates is None or others else int(fates.sel(body=name))
            label = f"{name} … {others[-1]}" if others else name
            label += f" ({_words(fate)})" * (fate != Outcome.BOUND)
            yield Key(printable(label), color, "solid")


def _lasting(line: Line, log: bool) -> np.ndarray:
    """The values that an axis must hold: all but the brief spikes inside close approaches.

    Osculating elements mean little there, and their spikes would flatten the rest of the history.
    """
    known = np.isfinite(line.y) & ((line.y > 0) | (not log))
    if known.sum() < 3:
        return line.y
    y = np.log(line.y[known]) if log else line.y[known]
    durations = np.gradient(line.x)[known]
    core = [*np.quantile(y, (0.02, 0.98), weights=durations, method="inverted_cdf"), y[0], y[-1]]
    low, high = min(core), max(core)
    return line.y[known][(y >= 2 * low - high) & (y <= 2 * high - low)]


def _positions(tracks: _Tracks) -> Chart:
    """Dots and not a line, because the samples of a long run are many orbits apart."""
    history = tracks.history.sel(body=tracks.moving)
    start, distance = history.isel(time=0), (history["x"] ** 2 + history["y"] ** 2) ** 0.5
    sizes = np.r_[start["a"].values, 0.7 * distance.min("time").values]
    reach = 3 * float(np.nanmax(sizes, initial=1e-3))
    points, lines = [], []
    for name in tracks.moving:
        x, y, e = (history[key].sel(body=name).values for key in "xye")
        within = np.hypot(x, y) < reach
        near = np.flatnonzero(within)
        near = near[:: 1 + len(near) * len(tracks.moving) // _MOST_DOTS]
        points.append(Points(x[near], y[near], printable(name), tracks.colors[name], size=1.6))
        way = _way_out(x, y, e, within)
        lines.append(Line(*way, printable(name), tracks.colors[name], width=1.6))
    points.append(Points(np.zeros(1), np.zeros(1), printable(tracks.centre), "#000000", size=7.0))
    return Chart(
        "Positions, and the way out",
        Axis("x (au)", (-reach, reach)),
        Axis("y (au)", (-reach, reach)),
        lines=lines,
        points=points,
        legend=Legend(list(tracks.keys())),
        footnote=tracks.footnote,
        subject=tracks.subject,
        equal_aspect=True,
    )


def _way_out(
    x: np.ndarray, y: np.ndarray, e: np.ndarray, within: np.ndarray
) -> tuple[np.ndarray, np.ndarray]:
    """The last stretch of a path, if the body is unbound all along it, where that is in sight."""
    bound = np.flatnonzero(e < 1)
    unbound = np.arange(len(e)) > (bound[-1] if bound.size else -1)
    in_sight = np.convolve(within, np.ones(3), "same") > 0
    at = np.flatnonzero(unbound & in_sight)
    at = at[:: 1 + len(at) // _BUCKETS]
    return np.r_[np.nan, x[at]], np.r_[np.nan, y[at]]


def _encounters(tracks: _Tracks) -> Chart:
    """The distance from the giant. Only the planet's encounters are recorded."""
    history = tracks.history
    name = "planet" if tracks.body in ("giant", tracks.centre) else tracks.body
    thinned = _thin(history["time"].values, history["distance_giant"].sel(body=name).values)
    line = Line(*thinned, printable(name), tracks.colors.get(name, CATEGORIES[0]), width=1.0)
    times, distances = history["t_encounter"].values, history["r_encounter"].values
    closest = np.argsort(distances)[: _BUCKETS if name == "planet" else 0]
    tips = [f"{distances[i]:.3g} au at {times[i]:,.1f} yr" for i in closest]
    title = f"Distance of {line.label} from the giant"
    if tips:
        shown = f"{len(tips)} closest of " if len(tips) < len(times) else ""
        title += f" ({shown}{len(times):,} encounter{'s' * (len(times) > 1)})"
    return Chart(
        title,
        tracks.x,
        Axis.around("distance (au)", [line.y, distances[closest]], log=True),
        lines=[line],
        points=[Points(times[closest], distances[closest], "encounter", ACCENT, 4.0, tips=tips)],
        subject=tracks.subject,
    )


def _thin(time: np.ndarray, values: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """Fewer samples with the same outline: each stretch keeps its lowest and its highest."""
    if len(time) <= 4 * _BUCKETS:
        return time, values
    size = -(-len(time) // _BUCKETS)
    rows = np.pad(values, (0, -len(time) % size), mode="edge").reshape(-1, size)
    low = np.where(np.isnan(rows), np.inf, rows).argmin(axis=1)
    high = np.where(np.isnan(rows), -np.inf, rows).argmax(axis=1)
    starts = np.arange(len(rows)) * size
    keep = np.unique(np.r_[0, starts + low, starts + high, len(time) - 1])
    return time[keep], values[keep]
