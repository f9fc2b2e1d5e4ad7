"""The dashboard's view of the Galactic population, with a choice of prior."""

import asyncio
from collections.abc import Iterable
from html import escape
from typing import Any

import numpy as np
import panel as pn
import xarray as xr

from ffpdask import population
from ffpdask.errors import FfpdaskError
from ffpdask.population.census import LENSES
from ffpdask.population.listing import footnotes, headline
from ffpdask.population.weights import default_scan, prior_choices, scan_fields
from ffpdask.views.chart import Axis, Chart, Line
from ffpdask.views.dashboard.theme import box, card, control, markup, notice
from ffpdask.views.draw import ChartPane
from ffpdask.views.style import CATEGORIES, INK

_BLUE, _ORANGE, _PALE = CATEGORIES[0], CATEGORIES[1], CATEGORIES[4]


def speed_chart(result: xr.Dataset | None) -> Chart:
    """P(v_inf) as steps, between its standard errors."""
    lines, edges, seen = [], np.empty(0), np.empty(0)
    if result is not None:
        edges = np.column_stack([result["v_inf_low"], result["v_inf_high"]]).ravel()
        density, error = (np.repeat(result[n].values, 2) for n in ("density", "density_err"))
        density = np.where(density > 0, density, np.nan)
        low = np.where(error < 0.9 * density, density - error, np.nan)
        lines = [
            Line(edges, low, "less its error", _PALE, width=1),
            Line(edges, density + error, "plus its error", _PALE, width=1),
            Line(edges, density, "P(v_inf)", _BLUE),
        ]
        edges, seen = edges[density > 0], np.array([density, density + error])
    return Chart(
        "Speeds, with standard errors",
        Axis.around("v_inf (km/s)", [edges], log=True),
        Axis.around("P(v_inf) (s/km)", [seen], log=True),
        lines=lines,
        note="" if edges.size else "No ejections",
    )


def rate_chart(result: xr.Dataset | None) -> Chart:
    """The event rates of planets and stars, before and after the survey's efficiency."""
    curves = [
        ("rate", "planets", _ORANGE, "dotted"),
        ("detected", "planets, detected", _ORANGE, "solid"),
        ("rate_stars", "stars", INK, "dotted"),
        ("detected_stars", "stars, detected", INK, "solid"),
    ]
    lines = [
        Line(
            result["t_e"].values,
            result[name].where(result[name] > 1e-14).values,
            label,
            color,
            dash,
        )
        for name, label, color, dash in curves
        if result is not None and name in result
    ]
    return Chart(
        "Microlensing towards the bulge",
        Axis("Einstein time t_E (days)", (1e-3, 1e3), log=True),
        Axis("events per source, year and dex", (1e-12, 1e-4), log=True),
        lines=lines,
    )


def _legend(lines: Iterable[Line]) -> str:
    swatch = '<span class="swatch" style="border-top: 3px {} {}"></span>'
    entries = (swatch.format(line.dash, line.color) + escape(line.label) for line in lines)
    spans = (f'<span style="white-space: nowrap; margin-right: 14px">{e}</span>' for e in entries)
    return f"<p>{' '.join(spans)}</p>"


def _figures(result: xr.Dataset) -> str:
    rows = "".join(
        f"<tr><td>{escape(row.quantity)}</td><td>{escape(row.text)}</td>"
        f'<td style="text-align: left">{escape(row.unit)}</td></tr>'
        for row in population.table(result).itertuples()
    )
    notes = "".join(f'<p class="muted">{escape(note)}</p>' for note in footnotes(result))
    return f'<table style="max-width: 560px">{rows}</table>{notes}'


def _wrapping(*children: Any, least: int) -> pn.Column:
    """Children side by side, as many to a row as fit."""
    columns = f"repeat(auto-fit, minmax(min({least}px, 100%), 1fr))"
    grid = f"display: grid !important; gap: 12px; grid-template-columns: {columns};"
    return box(*children, css=f":host {{ {grid} }}")


class _View:
    """The controls, and the panes that follow them."""

    def __init__(self, ds: xr.Dataset) -> None:
        scans = scan_fields(ds)
        self.ds, self.scan, self.asked = ds, default_scan(scans), 0
        self.priors = {
            name: (
                control(pn.widgets.Select, label=f"Prior on {name}", options=prior_choices(name)),
                control(
                    pn.widgets.TextInput,
                    label=f"Or type one for {name}",
                    placeholder="normal(mean, sigma, min, max)",
                    max_length=200,
                ),
            )
            for name in scans[self.scan]
        }
        self.masses = control(pn.widgets.Select, label="Mass function", options=list(LENSES))
        self.threshold = control(
            pn.widgets.FloatInput, label="Tail above (km/s)", value=20.0, start=0.0, step=5.0
        )
        self.summary, self.legend, self.figures = markup(), markup(), markup()
        result, problem = self.compute(self.choice())
        self.speeds, self.rates = ChartPane(speed_chart(result)), ChartPane(rate_chart(result))
        self.show(result, problem)

        widgets = [*(w for pair in self.priors.values() for w in pair), self.masses, self.threshold]
        for menu, typed in self.priors.values():
            menu.param.watch(lambda _, typed=typed: typed.param.update(value=""), "value")
        for widget in widgets:
            widget.param.watch(self.refresh, "value")
        self.layout = box(
            card(_wrapping(*widgets, least=160), self.summary, css=":host { gap: 8px; }"),
            _wrapping(
                card(box(self.speeds, height=340)),
                card(box(self.rates, height=340), self.legend),
                least=360,
            ),
            card(self.figures),
            css=":host { gap: 12px; }",
        )

    def choice(self) -> dict[str, Any]:
        """The controls' state, as plain values that another thread can use."""
        priors = {n: typed.value.strip() or menu.value for n, (menu, typed) in self.priors.items()}
        speeds = [self.threshold.value or 0.0, 50.0]
        return {"prior": priors or None, "thresholds": speeds, "lenses": self.masses.value}

    def compute(self, choice: dict[str, Any]) -> tuple[xr.Dataset | None, str]:
        """The estimate, or why there is none."""
        lenses = choice.pop("lenses")
        try:
            ejections = population.weigh(self.ds, scan=self.scan, warn=False, **choice)
            return population.estimate(ejections, mass_function=lenses), ""
        except FfpdaskError as error:
            return None, str(error)

    async def refresh(self, *_: object) -> None:
        """Read the store off the event loop, and show only the answer to the latest choice."""
        self.asked = asked = self.asked + 1
        answer = await asyncio.to_thread(self.compute, self.choice())
        if asked == self.asked:
            self.show(*answer)

    def show(self, result: xr.Dataset | None, problem: str) -> None:
        """Put an estimate, or the reason for none, into the panes."""
        rates = rate_chart(result)
        self.speeds.object, self.rates.object = speed_chart(result), rates
        self.legend.object = _legend(rates.lines or ())
        if result is None:
            self.summary.object, self.figures.object = notice(problem), ""
            return
        cautions = "".join(map(notice, result.attrs["cautions"]))
        self.summary.object = f"<p>{escape(headline(result))}</p>{cautions}"
        self.figures.object = _figures(result)


def population_view(ds: xr.Dataset) -> pn.viewable.Viewable:
    """Speeds, microlensing and the Galactic estimates, for the dataset's default scan."""
    return _View(ds).layout
