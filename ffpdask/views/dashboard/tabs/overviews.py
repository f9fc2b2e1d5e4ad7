"""The views across configurations: scaling, outcomes, heat map and summary."""

from collections.abc import Callable
from html import escape

import pandas as pd
import xarray as xr

from ffpdask.analysis import headline
from ffpdask.analysis.notes import is_urgent, notes
from ffpdask.analysis.statistics.summary import tabulate
from ffpdask.errors import InputError
from ffpdask.formatting import number, printable, with_error
from ffpdask.samples.bodies import lists_many
from ffpdask.views.charts import grids, means, outcomes
from ffpdask.views.charts.distributions import QUANTITIES
from ffpdask.views.charts.model import Chart
from ffpdask.views.dashboard import theme
from ffpdask.views.dashboard.scene import Scene
from ffpdask.views.dashboard.view import ChartCard, Table, View, badges, html_table, status
from ffpdask.views.labels import as_html, units_of


class Scaling(View):
    """The means along a scan, and each fitted slope beside the predicted one."""

    controls = (*View.controls, "against", "fit")

    def __init__(self, choose: Callable[..., None]) -> None:
        super().__init__(choose)
        self._figures = [ChartCard(height=400) for _ in QUANTITIES]
        self._fits = theme.markup()
        figures = theme.grid(*(figure.layout for figure in self._figures), least=280)
        self.layout = theme.box(theme.card(self._fits), figures, css=theme.STACK)

    def compute(self, scene: Scene) -> tuple[list[Chart], str]:
        scan, against = scene.scan, scene.choice.against
        names = scene.quantities
        charts = [means.means_chart(scan, f"mean_{n}", against, fit=scene.fits) for n in names]
        field = escape(means.against_of(scan, against) or "value")
        hollow = "Hollow points are provisional. " * scan.provisional
        if not scene.fits:
            why = "A power law seldom means anything in this field. Tick the box to fit one."
            words = hollow + why * (scene.choice.fit is None and scan.is_series)
            return charts, f'<h2>Means against {field}</h2><p class="muted">{words}</p>'
        head = ["", "slope", "predicted", "end-point slope", "χ² / dof", "p"]
        table = html_table(head, [_slopes(scene, name) for name in names])
        key = (
            f'<p class="muted">{hollow}The fit is weighted, over the positive values. Where p is '
            "small, the points follow no single power law.</p>"
        )
        return charts, f"<h2>Power laws against {field}</h2>{table}{key}"

    def show(self, result: tuple[list[Chart], str]) -> None:
        for figure, chart in zip(self._figures, result[0], strict=True):
            figure.show(chart)
        self._fits.object = result[1]

    def data(self, scene: Scene) -> pd.DataFrame:
        if not scene.fits:
            return scene.scan.ask("table").filter(regex=r"^(parameter|value|label|body|n|mean_.*)$")
        against = scene.choice.against
        return pd.concat(
            means.scaling_table(scene.scan, name, against) for name in scene.quantities
        )


def _slopes(scene: Scene, name: str) -> list[str]:
    fit = means.scaling_fit(scene.scan, name, scene.choice.against)
    f = {key: v.item() for key, v in fit.data_vars.items() if not v.ndim}
    return [
        f"mean {theme.symbol(name)}{badges(f['provisional'], f['biased'])}",
        f"<b>{with_error(f['slope'], f['slope_err'])}</b>",
        number(f["predicted_slope"], zeros=False),
        with_error(f["endpoint_slope"], f["endpoint_slope_err"]),
        f"{f['chi2']:,.1f} / {f['dof']}" if f["dof"] else "-",
        "&lt; 0.001" if f["p_value"] < 1e-3 else number(f["p_value"], 2),
    ]


class Outcomes(View):
    """How the runs of each configuration ended."""

    def __init__(self, choose: Callable[..., None]) -> None:
        super().__init__(choose)
        self._figure, self._table = ChartCard(), Table(15)
        self.layout = theme.box(
            self._figure.layout, theme.card(self._table.layout), css=theme.STACK
        )

    def compute(self, scene: Scene) -> tuple[Chart, pd.DataFrame, str]:
        table = self.data(scene).assign(name=scene.scan.names)
        return outcomes.outcome_chart(scene.scan), table, scene.scan.heading

    def show(self, result: tuple[Chart, pd.DataFrame, str]) -> None:
        chart, table, heading = result
        self._figure.resize(outcomes.bar_height(chart) + 50)
        self._figure.show(chart)
        counts = {column: name for name, column in headline.outcome_columns(table).items()}
        left_out = [key.label for key in chart.legend.keys if key.label in outcomes.LEFT_OUT]
        counts |= {f"n_{why}": why for why in left_out}
        self._table.show(table, {"name": as_html(heading), "n_seeds": "seeds", **counts})

    def data(self, scene: Scene) -> pd.DataFrame:
        table = scene.scan.ask("table")
        return table.filter(regex=r"^(parameter|value|label|body|pool|n|n_.*)$")


class HeatMap(View):
    """One statistic over a two-field grid."""

    controls = ("grid", "body", "cut", "statistic")

    def __init__(self, choose: Callable[..., None]) -> None:
        super().__init__(choose)
        self._figure = ChartCard(height=600)
        self.layout = self._figure.layout

    def compute(self, scene: Scene) -> Chart:
        return grids.heat_chart(self._summary(scene), scene.choice.statistic)

    def show(self, result: Chart) -> None:
        self._figure.show(result, "* provisional" * result.provisional)

    def data(self, scene: Scene) -> pd.DataFrame:
        summary = self._summary(scene)
        table = tabulate(summary)
        table.insert(1, "grid_value", table["parameter"].map(summary["grid_value"].to_series()))
        return table

    def _summary(self, scene: Scene) -> xr.Dataset:
        names = grids.grids(scene.reading.ds)
        if not names:
            raise InputError(
                "This store has no two-field grid. A [[scan]] becomes one with a line such as "
                'grid = { parameter = "e_giant", values = [0, 0.3, 0.6] }.'
            )
        grid = next(iter(grids.grids(scene.scan.ds)), names[0])
        return scene.reading.grid(grid, scene.body, scene.choice.options)


class Summary(View):
    """A row for each configuration of the store, with the caveats that apply."""

    controls = ("body", "cut")

    def __init__(self, choose: Callable[..., None]) -> None:
        super().__init__(choose)
        self._notes, self._table = theme.markup(), Table(20)
        self.layout = theme.card(self._notes, self._table.layout)

    def compute(self, scene: Scene) -> tuple[pd.DataFrame, list[str]]:
        table = self.data(scene)
        shown = table.assign(parameter=table["parameter"].map(printable))
        if any(marks := status(table)):
            shown["status"] = marks
        if not (many := lists_many(scene.reading.ds)):
            shown = shown.drop(columns="mean_ejections")
        counts = "f_eject is the share of runs with an ejection. " * ("pool" not in table)
        meaning = f"{counts}Speeds and times are of {headline.whose_speeds(table)}."
        return shown, notes(table) + [meaning] * (many and not headline.is_censored(table))

    def show(self, result: tuple[pd.DataFrame, list[str]]) -> None:
        table, caveats = result
        titles = {"parameter": "scan", "label": "name", "value": "value"}
        titles |= {"n": "runs", "f_eject": theme.symbol("f_eject")}
        if "pool" in table:
            titles["f_eject"] = headline.BODIES_EJECTED.replace(" bodies", "<br>bodies")
        titles["mean_ejections"] = "ejections<br>per system"
        titles["mean_left"] = "planets<br>left"
        time = f"mean_{headline.time_name(table)}"
        for column in ("mean_v_inf", "mean_v_kick", "max_v_kick", time):
            how, _, name = column.partition("_")
            units = units_of(name)
            titles[headline.speed_column(table, column)] = (
                f"{how} {theme.symbol(name)}<br>({units})"
            )
        if table["n_stopped"].any():
            titles = {
                n: text for n, text in titles.items() if n in table and table[n].notna().any()
            }
            titles |= {"n_stopped": "stopped", "f_unstable": "share<br>unstable"}
            for name, units in (("median_t_unstable", "yr"), ("median_orbits_unstable", "orbits")):
                titles[name] = f"half unstable<br>by ({units})"
        self._table.show(table, titles | {"status": "status"})
        heading = "<h2>Summary<small>Click a title to sort. The download has more.</small></h2>"
        self._notes.object = heading + "".join(
            theme.notice(text) if is_urgent(text) else f"<p class=muted>{escape(text)}</p>"
            for text in caveats
        )

    def data(self, scene: Scene) -> pd.DataFrame:
        return scene.reading.table(scene.body, scene.choice.options)
