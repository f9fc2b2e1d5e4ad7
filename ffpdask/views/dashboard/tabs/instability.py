"""How long the systems survive, which is what a study that stops its runs can always tell."""

from collections.abc import Callable

import pandas as pd

from ffpdask.analysis.statistics.summary import tabulate
from ffpdask.views.charts import instability
from ffpdask.views.charts.model import Chart
from ffpdask.views.dashboard import theme
from ffpdask.views.dashboard.scene import Scene
from ffpdask.views.dashboard.view import ChartCard, Table, View, status
from ffpdask.views.labels import as_html


class Instability(View):
    """The times along the scan, the share still stable against time, and their numbers."""

    controls = ("scan", "values", "cut")

    def __init__(self, choose: Callable[..., None]) -> None:
        super().__init__(choose)
        self._cards, self._table = [ChartCard(height=440) for _ in "12"], Table(15)
        charts = theme.grid(*(card.layout for card in self._cards), css=theme.TWO_ABREAST)
        self.layout = theme.box(charts, theme.card(self._table.layout), css=theme.STACK)

    def compute(self, scene: Scene) -> tuple[list[Chart], pd.DataFrame, str]:
        scan = scene.scan
        shown = scan.pick(scene.values or (scene.value,))
        charts = [
            instability.survival_time_chart(scan),
            instability.stable_chart(shown, errors=len(shown.values) <= 6),
        ]
        table = self.data(scene).assign(name=scan.names)
        return (
            charts,
            table.assign(status=marks) if any(marks := status(table)) else table,
            scan.heading,
        )

    def show(self, result: tuple[list[Chart], pd.DataFrame, str]) -> None:
        charts, table, heading = result
        for card, chart in zip(self._cards, charts, strict=True):
            card.show(chart)
        titles = {"name": as_html(heading), "n": "runs", "n_censored": "stable to<br>the end"}
        for name, words in (("km_16", "16%"), ("km_median", "half"), ("km_84", "84%")):
            titles[name] = f"{words} unstable<br>by ({table['units'].iloc[0]})"
        self._table.show(table, titles | {"status": "status"})

    def data(self, scene: Scene) -> pd.DataFrame:
        times = scene.scan.ask("instability_times", at=0.0, units=None)
        table = tabulate(times.drop_vars(["remaining", "remaining_err"]))
        return table.assign(units=times["km_median"].attrs["units"])
