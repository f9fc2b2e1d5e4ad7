"""The views across configurations: scaling, outcomes, heat map and summary."""

from collections.abc import Callable
from html import escape

import pandas as pd
import xarray as xr

from ffpdask.analysis.formats import number, printable, with_error
from ffpdask.analysis.notes import is_urgent, notes
from ffpdask.analysis.summary import tabulate
from ffpdask.errors import InputError
from ffpdask.views import trends
from ffpdask.views.chart import Chart
from ffpdask.views.dashboard import theme
from ffpdask.views.dashboard.view import Figure, Scene, Table, View, badges, html_table, status
from ffpdask.views.distribution import QUANTITIES
from ffpdask.views.style import ACCENT

_STACK = ":host { gap: 10px; }"


class Scaling(View):
    """The means along a scan, and each fitted slope beside the predicted one."""

    controls = (*View.controls, "against")

    def __init__(self, choose: Callable[..., None]) -> None:
        super().__init__(choose)
        self._figures = [Figure(height=400) for _ in QUANTITIES]
        self._fits = theme.markup()
        figures = theme.grid(*(figure.layout for figure in self._figures), least=280)
        self.layout = theme.box(theme.card(self._fits), figures, css=_STACK)

    def compute(self, scene: Scene) -> tuple[list[Chart], str]:
        scan, against, rows = scene.scan, scene.choice.against, []
        for name in QUANTITIES:
            fit, field = trends.scaling_fit(scan, name, against)
            f = {key: v.item() for key, v in fit.data_vars.items() if not v.ndim}
            rows.append(
                [
                    f"mean {theme.symbol(name)}{badges(f['provisional'], f['biased'])}",
                    f"<b>{with_error(f['slope'], f['slope_err'])}</b>",
                    number(f["predicted_slope"], zeros=False),
                    with_error(f["endpoint_slope"], f["endpoint_slope_err"]),
                    f"{f['chi2']:,.1f} / {f['dof']}" if f["dof"] else "-",
                    "&lt; 0.001" if f["p_value"] < 1e-3 else number(f["p_value"], 2),
                ]
            )
        head = ["", "slope", "predicted", "end-point slope", "χ² / dof", "p"]
        key = (
            f'<p class="muted"><span class="swatch" style="color: {ACCENT}"></span>weighted fit '
            'over the positive values &emsp;<span class="swatch" style="border-top: 2px dashed">'
            "</span>predicted slope &emsp;Hollow points are provisional. Where p is small, the "
            "points follow no single power law.</p>"
        )
        title = f"<h2>Power laws against {escape(field or 'value')}</h2>"
        charts = [trends.scaling_chart(scan, name, against) for name in QUANTITIES]
        return charts, title + html_table(head, rows) + key

    def show(self, result: tuple[list[Chart], str]) -> None:
        for figure, name, chart in zip(self._figures, QUANTITIES, result[0], strict=True):
            figure.show(chart, f"Mean {theme.symbol(name)}")
        self._fits.object = result[1]

    def data(self, scene: Scene) -> pd.DataFrame:
        against = scene.choice.against
        return pd.concat(trends.scaling_table(scene.scan, name, against) for name in QUANTITIES)


class Outcomes(View):
    """How the runs of each configuration ended."""

    def __init__(self, choose: Callable[..., None]) -> None:
        super().__init__(choose)
        self._figure, self._table = Figure(), Table(15)
        self.layout = theme.box(self._figure.layout, theme.card(self._table.layout), css=_STACK)

    def compute(self, scene: Scene) -> tuple[Chart, int, pd.DataFrame, str]:
        table = self.data(scene).assign(name=scene.scan.names)
        height = trends.outcome_height(scene.scan)
        return trends.outcome_chart(scene.scan), height, table, scene.scan.heading

    def show(self, result: tuple[Chart, int, pd.DataFrame, str]) -> None:
        chart, height, table, heading = result
        key = "".join(
            f'<small><span class="swatch" style="width: 12px; margin: 0 4px 0 6px; border-top: '
            f'12px solid {color}"></span>{fate}</small>'
            for fate, color in chart.swatches.items()
        )
        self._figure.layout.styles = {"height": f"{height + 30}px"}
        self._figure.show(chart, f"Outcomes {key}")
        counts = {f"n_{fate.replace(' ', '_')}": fate for fate in chart.swatches}
        self._table.show(table, {"name": escape(heading), "n_seeds": "seeds", **counts})

    def data(self, scene: Scene) -> pd.DataFrame:
        table = scene.scan.ask("table")
        return table.filter(regex=r"^(parameter|value|label|body|n|n_.*)$")


class HeatMap(View):
    """One statistic over a two-field grid."""

    controls = ("grid", "body", "cut", "statistic")

    def __init__(self, choose: Callable[..., None]) -> None:
        super().__init__(choose)
        self._figure = Figure(height=600)
        self.layout = self._figure.layout

    def compute(self, scene: Scene) -> tuple[Chart, bool]:
        summary = self._summary(scene)
        chart = trends.heat_chart(summary, scene.choice.statistic)
        return chart, bool(summary["provisional"].any())

    def show(self, result: tuple[Chart, bool]) -> None:
        chart, provisional = result
        key = "<small>* provisional</small>" if provisional else ""
        self._figure.show(chart, escape(chart.title) + key)

    def data(self, scene: Scene) -> pd.DataFrame:
        summary = self._summary(scene)
        table = tabulate(summary)
        table.insert(1, "grid_value", table["parameter"].map(summary["grid_value"].to_series()))
        return table

    def _summary(self, scene: Scene) -> xr.Dataset:
        grids = trends.grids(scene.reading.ds)
        if not grids:
            raise InputError(
                "This store has no two-field grid. A [[scan]] becomes one with a line such as "
                'grid = { parameter = "e_giant", values = [0, 0.3, 0.6] }.'
            )
        grid = next(iter(trends.grids(scene.scan.ds)), grids[0])
        return scene.reading.grid(grid, scene.choice.body, scene.choice.options)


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
        if len(scene.reading.bodies) < 3:
            shown = shown.drop(columns="mean_ejections")
        return shown, notes(table)

    def show(self, result: tuple[pd.DataFrame, list[str]]) -> None:
        table, caveats = result
        titles = {"parameter": "scan", "label": "name", "value": "value"}
        titles |= {"n": "runs", "f_eject": theme.symbol("f_eject")}
        titles["mean_ejections"] = "ejections<br>per system"
        for column in ("mean_v_inf", "mean_v_kick", "max_v_kick", "mean_t_eject"):
            how, _, name = column.partition("_")
            units = "yr" if name == "t_eject" else "km/s"
            titles[column] = f"{how} {theme.symbol(name)}<br>({units})"
        self._table.show(table, titles | {"status": "status"})
        heading = "<h2>Summary<small>Click a title to sort. The download has more.</small></h2>"
        self._notes.object = heading + "".join(
            theme.notice(text) if is_urgent(text) else f"<p class=muted>{escape(text)}</p>"
            for text in caveats
        )

    def data(self, scene: Scene) -> pd.DataFrame:
        return scene.reading.table(scene.choice.body, scene.choice.options)
