"""The opening view: one distribution large, the other two beside it, and a legend that counts."""

import math
from collections.abc import Callable, Iterator
from dataclasses import dataclass, replace
from functools import lru_cache
from html import escape
from typing import TYPE_CHECKING

import pandas as pd
import panel as pn

from ffpdask.analysis.statistics.times import UNBOUND_UNRECORDED
from ffpdask.formatting import VAGUE, number, percent, with_error
from ffpdask.samples.bodies import beyond_the_pair
from ffpdask.views.charts import distributions
from ffpdask.views.charts.distributions import TIMES, Look
from ffpdask.views.charts.model import Chart, Key
from ffpdask.views.charts.prediction import PREDICTED, with_prediction
from ffpdask.views.dashboard import theme
from ffpdask.views.dashboard.scene import Scene
from ffpdask.views.dashboard.view import ChartCard, View, badges, html_table
from ffpdask.views.dashboard.what_if.trial import NAME
from ffpdask.views.labels import as_html, units_of
from ffpdask.views.scan import ScanData

if TYPE_CHECKING:
    from ffpdask.emulator import Prediction

_MEANINGS = {
    "v_kick": "speed relative to the host",
    "v_inf": "speed at infinity",
    "t_eject": "time to ejection",
    "t_unbound": "time of becoming unbound",
}
_SLIDER_STEPS = 400
_GRID = f"""
:host {{ grid-template-columns: minmax(0, 3fr) minmax(0, 2fr);
         grid-template-areas: "main second" "main third" "legend legend"; }}
{theme.NARROW} {{
  :host {{ grid-template-columns: repeat(2, minmax(0, 1fr));
           grid-template-areas: "main main" "legend legend" "second third"; }} }}
"""
_MAIN = f":host {{ grid-area: main; }} {theme.NARROW} {{ :host {{ height: 400px; }} }}"


@dataclass(frozen=True)
class _Result:
    charts: dict[str, Chart]
    threshold: float
    limits: tuple[float, float]
    legend: str


class Distributions(View):
    """P(v_kick), P(v_inf) and P(t_eject), with the share of ejections beyond a threshold."""

    controls = (*View.controls, "values", "quantity", "kind", "axes", "bins", "overlays")

    def __init__(self, choose: Callable[..., None]) -> None:
        super().__init__(choose)
        self._chart = lru_cache(12)(distributions.distribution_chart)
        self._shown: _Result | None = None
        self._showing = False
        self._figures = [
            ChartCard(_MAIN, 510, legend=False),
            ChartCard(":host { grid-area: second; }", 250, legend=False),
            ChartCard(":host { grid-area: third; }", 250, legend=False),
        ]
        self._slider = theme.control(
            pn.widgets.IntSlider, end=_SLIDER_STEPS, show_value=False, tooltips=False, align="end"
        )
        self._number = theme.control(pn.widgets.FloatInput, start=0, sizing_mode="fixed", width=150)
        self._slider.param.watch(self._slid, "value")
        self._number.param.watch(self._typed, "value")
        self._legend = theme.markup()
        legend = theme.card(
            theme.row(self._number, self._slider, css=":host { gap: 22px; padding: 0 8px 6px 0; }"),
            self._legend,
            css=":host { grid-area: legend; }",
        )
        self.layout = theme.grid(*(figure.layout for figure in self._figures), legend, css=_GRID)

    def compute(self, scene: Scene) -> _Result:
        scans, main = scene.shown(), scene.choice.quantity
        looks = {name: _look(scene, name) for name in dict.fromkeys([main, *scene.quantities])}
        limits = distributions.span(scans, main, looks[main].log_x)
        threshold = _threshold(scene, limits)
        looks[main] = replace(looks[main], threshold=threshold)
        charts = {name: self._chart(scans, name, look) for name, look in looks.items()}
        if (prediction := scene.forecast.prediction) is not None:
            charts = {n: with_prediction(c, prediction, n, looks[n]) for n, c in charts.items()}
        legend = _legend(scene, scans, looks[main], threshold, limits)
        return _Result(charts, threshold, limits, legend)

    def show(self, result: _Result) -> None:
        self._shown, self._showing = result, True
        for figure, (name, chart) in zip(self._figures, result.charts.items(), strict=True):
            figure.show(chart, _MEANINGS[name])
        self._legend.object = result.legend
        units = units_of(next(iter(result.charts)))
        self._number.label = f"Threshold ({units})"
        self._number.value = result.threshold
        if self._position(self._slider.value) != result.threshold:
            steps = range(_SLIDER_STEPS + 1)
            self._slider.value = min(steps, key=lambda i: abs(self._position(i) - result.threshold))
        self._showing = False

    def data(self, scene: Scene) -> pd.DataFrame:
        scans = scene.shown()
        return pd.concat(
            distributions.distribution_table(scans, name, _look(scene, name))
            for name in scene.quantities
        )

    def _position(self, step: int) -> float:
        """The threshold at a step of the slider, which is even along the main plot's axis."""
        assert self._shown is not None
        (low, high), share = self._shown.limits, step / _SLIDER_STEPS
        return float(f"{low * (high / low) ** share if low > 0 else high * share:.3g}")

    def _slid(self, _: object) -> None:
        if self._shown is not None and not self._showing:
            self.choose(threshold=self._position(self._slider.value))

    def _typed(self, _: object) -> None:
        if not self._showing:
            typed = self._number.value
            self.choose(threshold=None if typed is None else float(typed))


def _look(scene: Scene, name: str) -> Look:
    c = scene.choice
    overlays = (False, False) if name in TIMES else (c.envelope, c.tail)
    return Look(c.kind, c.log_x(name), c.log_y, scene.bins, *overlays, errors=c.errors)


def _threshold(scene: Scene, limits: tuple[float, float]) -> float:
    """The one chosen, or else a round number in the upper half of the range."""
    if scene.choice.threshold is not None:
        return scene.choice.threshold
    low, high = limits
    power = 10.0 ** math.floor(math.log10(0.8 * high))
    for round_number in (power, 2 * power, 5 * power):
        if math.sqrt(low * high) < round_number < high:
            return round_number
    return float(f"{(low + high) / 2:.2g}")


def _legend(
    scene: Scene,
    scans: tuple[ScanData, ...],
    look: Look,
    threshold: float,
    limits: tuple[float, float],
) -> str:
    name = scene.choice.quantity
    symbol, units = theme.symbol(name), units_of(name)
    head = [as_html(scene.scan.heading), "ejections", f"median {symbol} ({units})"]
    head += [f"P({symbol} &gt; {threshold:g} {units})", "95% interval"]
    head += ["envelope (km/s)"] * look.envelope + ["tail index β", "verdict"] * look.tail
    keys = []
    if any(scan.ask("quantiles", name, 0.5)["provisional"].any() for scan in scans):
        keys.append("Dashed curves are provisional.")
        keys += ["Quick ejections finish first, and are over-represented."] * (
            not scene.choice.unbiased
        )
    keys += [escape(UNBOUND_UNRECORDED)] * (
        scene.scan.time_name == "t_eject" and beyond_the_pair(scene.scan.ds)
    )
    keys += ["Bands are one standard error."] * look.errors
    keys += [f"Dotted lines: the analytic envelope of {theme.symbol('v_inf')}."] * look.envelope
    keys += [
        "Thin dark lines: a power law, P(&gt; <i>v</i>) ∝ <i>v</i><sup>−β</sup>, above a fitted "
        "cutoff. It is drawn whatever the verdict. An “untested tail” beats an exponential and a "
        "log-normal there, and awaits the bootstrap that ds.ffp.tail() adds."
    ] * look.tail
    rows = [
        row
        for scan in sorted(scans, key=lambda scan: scan.name != NAME)
        for row in _rows(scan, name, look, threshold, limits)
    ]
    if (prediction := scene.forecast.prediction) is not None:
        row = _predicted_row(prediction, name, threshold)
        rows.insert(0, row + ["-"] * (len(head) - len(row)))
        keys.append(escape(prediction.description))
    words = f'<p class="muted">{" ".join(keys)}</p>' * bool(keys)
    return theme.notice(scene.forecast.caveat) + html_table(head, rows) + words


def _predicted_row(prediction: "Prediction", name: str, threshold: float) -> list[str]:
    share, least = float(prediction.exceedance(name, threshold)), prediction.resolution
    return [
        theme.swatch(Key("", PREDICTED, "solid")) + "prediction",
        f"{percent(prediction.f_eject)} of runs",
        number(float(prediction.quantiles(name, 0.5))),
        f"<b>{percent(share)}</b>" if share >= least else f"below {percent(least)}",
    ]


def _rows(
    scan: ScanData, name: str, look: Look, threshold: float, limits: tuple[float, float]
) -> Iterator[list[str]]:
    beyond = {k: v.values for k, v in scan.ask("exceedance", name, threshold).data_vars.items()}
    middle = scan.ask("quantiles", name, 0.5)
    medians = zip(middle[name].values, middle[f"{name}_err"].values, strict=True)
    for i, (median, error) in enumerate(medians):
        n, provisional = beyond["n"][i], beyond["provisional"][i]
        swatch = theme.swatch(Key("", scan.colors[i], "dashed" if provisional else "solid"))
        row = [swatch + escape(scan.names[i]) + badges(provisional, beyond["biased"][i])]
        row += [f"{n:,}", with_error(median, error)]
        if not n:
            row += ["-", "-"]
        elif beyond["high"][i] - beyond["low"][i] > VAGUE:
            row += [f"{beyond['n_events'][i]:,} of {n:,}", "too few runs to say"]
        elif not beyond["n_events"][i]:
            row += ["none", f"below {percent(beyond['upper_limit'][i])}"]
        else:
            interval = f"{percent(beyond['low'][i])} – {percent(beyond['high'][i])}"
            row += [f"<b>{percent(beyond['fraction'][i])}</b>", interval]
        if look.envelope:
            row.append(number(scan.ask("envelope")["v_max"].values[i]))
        if look.tail:
            fits = distributions.tail_fits(scan, name, limits)
            beta, beta_err, verdict = (fits[k].values[i] for k in ("beta", "beta_err", "verdict"))
            row += [with_error(beta, beta_err), verdict]
        yield row
