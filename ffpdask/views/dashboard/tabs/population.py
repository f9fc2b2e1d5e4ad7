"""What a scan means for the Galaxy, under a choice of prior and of mass function."""

from collections.abc import Callable
from dataclasses import dataclass
from functools import lru_cache
from html import escape

import pandas as pd
import panel as pn
import xarray as xr

from ffpdask.errors import InputError
from ffpdask.formatting import printable
from ffpdask.population import estimate, table, weigh
from ffpdask.population.census import LENSES
from ffpdask.population.ejections.scan_weights import prior_choices, scan_fields
from ffpdask.population.listing import curves, footnotes, headline
from ffpdask.views.charts.detections import OBSERVED, OWN, Yields, channel_yields, detection_charts
from ffpdask.views.charts.population import population_charts
from ffpdask.views.dashboard import theme
from ffpdask.views.dashboard.choice import Choice
from ffpdask.views.dashboard.feed import Reading
from ffpdask.views.dashboard.scene import Scene
from ffpdask.views.dashboard.view import ChartCard, View, html_table
from ffpdask.views.scan import ScanData, of_body, one_of

_FAST = 50.0


@dataclass(frozen=True)
class _Result:
    choice: Choice
    priors: dict[str, str]
    estimate: xr.Dataset | None = None
    yields: Yields | None = None
    problem: str = ""


class Population(View):
    """The speeds, the microlensing and the Galactic estimates of the chosen scan or grid."""

    def __init__(self, choose: Callable[..., None]) -> None:
        super().__init__(choose)
        self._ejections = lru_cache(8)(_ejections)
        self._yields = lru_cache(8)(lambda *key: channel_yields(self._ejections(*key)))
        self._shown, self._showing = _Result(Choice(), {}), False
        self._priors = [self._prior_controls(axis) for axis in range(2)]
        self._lenses = theme.control(pn.widgets.Select, label="Mass function", options=list(LENSES))
        self._above = theme.control(pn.widgets.FloatInput, label="Tail above (km/s)", start=0)
        self._on_change(self._lenses, lambda name: self.choose(lenses=name))
        self._on_change(self._above, lambda speed: self.choose(above=float(speed or 0)))
        self._basis, self._table, self._notes = theme.markup(), theme.markup(), theme.markup()
        self._figures = [ChartCard(height=380) for _ in range(3)]
        self._roman = [ChartCard(height=420) for _ in range(2)]
        self._roman_notes = theme.markup()
        self._results = theme.box(
            theme.grid(*(figure.layout for figure in self._figures), least=270),
            theme.grid(*(figure.layout for figure in self._roman), css=theme.TWO_ABREAST),
            theme.card(self._roman_notes),
            theme.grid(theme.card(self._table), theme.card(self._notes), least=520),
            css=theme.STACK,
        )
        widgets = [*(w for pair in self._priors for w in pair), self._lenses, self._above]
        controls = theme.card(theme.grid(*widgets, least=180), self._basis, css=theme.STACK)
        self.layout = theme.box(controls, self._results, css=theme.STACK)

    def _prior_controls(self, axis: int) -> tuple[pn.widgets.Select, pn.widgets.TextInput]:
        def choose(text: str) -> None:
            field = list(self._shown.priors)[axis]
            priors = _read_priors(self._shown.choice.prior) | {field: text.strip()}
            self.choose(prior=";".join(f"{k}={v}" for k, v in priors.items() if v) or None)

        menu = theme.control(pn.widgets.Select, visible=False)
        typed = theme.control(
            pn.widgets.TextInput, placeholder="uniform(min, max)", max_length=200, visible=False
        )
        for widget in (menu, typed):
            self._on_change(widget, choose)
        return menu, typed

    def _on_change(self, widget: pn.widgets.Widget, act: Callable[..., None]) -> None:
        widget.param.watch(lambda event: None if self._showing else act(event.new), "value")

    def compute(self, scene: Scene) -> _Result:
        choice, asked = scene.choice, _read_priors(scene.choice.prior)
        (fields,) = scan_fields(_whole_scan(scene.reading, scene.scan)).values()
        priors = {name: asked.get(name, prior_choices(name)[0]) for name in fields}
        # A prior that cannot be used must leave the controls on the page, to be mended.
        try:
            lenses = choice.lenses and one_of(choice.lenses, list(LENSES), "mass function")
            chosen = tuple(priors.items())
            key = scene.reading, scene.systems, scene.chosen_body, chosen, choice.above
            found = estimate(self._ejections(*key), mass_function=lenses or None, warn=False)
            return _Result(choice, priors, found, *self._yields(*key))
        except InputError as error:
            return _Result(choice, priors, problem=str(error))

    def show(self, result: _Result) -> None:
        self._shown, self._showing = result, True
        try:
            self._show_controls(result)
        finally:
            self._showing = False
        self._results.visible = result.estimate is not None
        if (found := result.estimate) is None:
            self._basis.object = theme.notice(result.problem)
            return
        cautions = "".join(map(theme.notice, found.attrs["cautions"]))
        self._basis.object = f"{cautions}<p>{escape(printable(headline(found)))}</p>"
        charts = population_charts({"planets": found})
        for figure, chart in zip(self._figures, charts, strict=True):
            figure.show(chart)
        yields = result.yields or {}
        for figure, chart in zip(self._roman, detection_charts(yields), strict=True):
            figure.show(chart, "by Roman")
        self._roman_notes.object = _roman_notes(yields, result.problem, found.attrs["cautions"])
        rows = table(found)[["quantity", "text", "unit"]].map(escape).values.tolist()
        self._table.object = html_table(["", "value", "unit"], rows).replace("scroll", "", 1)
        self._notes.object = "".join(f"<p>{escape(note)}</p>" for note in footnotes(found))

    def _show_controls(self, result: _Result) -> None:
        for axis, (menu, typed) in enumerate(self._priors):
            menu.visible = typed.visible = axis < len(result.priors)
            if menu.visible:
                field, prior = list(result.priors.items())[axis]
                named = prior_choices(field)
                own = "" if prior in named else prior
                options = {name: name for name in named} | ({"as typed": own} if own else {})
                menu.param.update(label=f"Prior on {field}", options=options, value=prior)
                typed.param.update(label=f"Or type one for {field}", value=own)
        usual = "flat" if result.estimate is None else result.estimate.attrs.get("usual_lenses")
        if (lenses := result.choice.lenses or usual) in LENSES:
            self._lenses.value = lenses
        self._above.value = result.choice.above

    def data(self, scene: Scene) -> pd.DataFrame:
        result = self.compute(scene)
        if (found := result.estimate) is None:
            return pd.DataFrame({"problem": [result.problem]})
        parts = {
            "figures": table(found).drop(columns="text"),
            **{against: curves(found, against) for against in ("v_inf", "t_e")},
        }
        for name, detected in (result.yields or {}).items():
            for against in ("mass", "t_e", "theta_e"):
                parts[f"roman by {against}, {name}"] = curves(detected, against)
        rows = pd.concat(parts, names=["table"]).reset_index("table")
        return rows.assign(scan=found.attrs["scan"], basis=found.attrs["basis"])


def _roman_notes(yields: Yields, problem: str, said: list[str]) -> str:
    shown = yields.get(OWN, yields[OBSERVED])
    cautions = [problem, *(text for text in shown.attrs["cautions"] if text not in said)]
    words = (
        "Contours hold 50% (thick) and 90% of the detections. These ejections are taken at their "
        "own masses, whichever mass function is chosen above."
    )
    notes = [words, *footnotes(yields[OBSERVED])[:2]]
    return "".join(map(theme.notice, cautions)) + f'<p class="muted">{escape(" ".join(notes))}</p>'


def _read_priors(text: str | None) -> dict[str, str]:
    """The priors in ``e_giant=thermal;m_giant=equal``. Each outlasts a change of scan."""
    parts = (part.partition("=") for part in (text or "").split(";"))
    return {field.strip(): prior.strip() for field, _, prior in parts if prior.strip()}


def _whole_scan(reading: Reading, scan: ScanData) -> xr.Dataset:
    """The scan, or the whole grid of which it is one row."""
    return reading.ds.isel(parameter=reading.ds["scan"].values == scan.ds["scan"].item())


def _ejections(
    reading: Reading,
    scan: ScanData,
    body: str | None,
    priors: tuple[tuple[str, str], ...],
    above: float,
) -> xr.Dataset:
    is_grid = scan.ds["grid_field"].item()
    ds = of_body(_whole_scan(reading, scan), body) if is_grid else scan.ds
    return weigh(ds, prior=dict(priors) or None, thresholds=[above, _FAST], **scan.options)
