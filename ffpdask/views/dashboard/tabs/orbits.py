"""One configuration's snapshots: its orbits against time, at one time, and their resonances."""

from collections.abc import Callable
from html import escape
from itertools import zip_longest

import pandas as pd

from ffpdask.analysis.estimators.libration import Verdict
from ffpdask.formatting import number, printable
from ffpdask.samples.body_arrays import BodyArrays
from ffpdask.views.charts import evolution
from ffpdask.views.charts.model import Chart
from ffpdask.views.dashboard import theme
from ffpdask.views.dashboard.scene import Scene
from ffpdask.views.dashboard.view import ChartCard, View, html_table
from ffpdask.views.labels import as_html
from ffpdask.views.scan import ScanData

_BANDS = ("a", "e", "inc", "period_ratio", "bound")
_MOST_ROWS = 24


class Orbits(View):
    """Bands against time and the a–e plane, above the resonant angles and their verdicts."""

    controls = ("scan", "value", "time", "body", "cut")

    def __init__(self, choose: Callable[..., None]) -> None:
        super().__init__(choose)
        self._cards = [
            ChartCard(height=320) for _ in range(len(_BANDS) + 1 + evolution.MOST_ANGLES)
        ]
        self._table = theme.markup()
        layouts, n = [card.layout for card in self._cards], len(_BANDS) + 1
        above, below = (theme.grid(*x, css=theme.TWO_ABREAST) for x in (layouts[:n], layouts[n:]))
        self.layout = theme.box(above, theme.card(self._table), below, css=theme.STACK)

    def compute(self, scene: Scene) -> tuple[list[Chart], str, str]:
        one = scene.systems.pick((scene.value,))
        charts = [evolution.band_chart(one, name) for name in _BANDS]
        charts.insert(3, evolution.plane_chart(one, scene.choice.time))
        charts += evolution.angle_charts(one) if _has_neighbours(one) else []
        return charts, "" if one.is_single else as_html(one.long_names[0]), _table(one)

    def show(self, result: tuple[list[Chart], str, str]) -> None:
        charts, which, self._table.object = result
        for i, (card, chart) in enumerate(zip_longest(self._cards, charts)):
            card.layout.visible = chart is not None
            if chart is not None:
                aside = ", ".join(filter(None, [which, "median and central 68%"]))
                card.show(chart, aside * (i == 0))

    def data(self, scene: Scene) -> pd.DataFrame:
        one = scene.systems.pick((scene.value,))
        parts = {
            "evolution": evolution.evolution_of(one).to_dataframe().reset_index(),
            "orbits": (rows := evolution.orbits_of(one, scene.choice.time)).assign(
                time=rows.attrs["time"]
            ),
        }
        parts |= {"resonances": one.ask("resonances", None, None)} if _has_neighbours(one) else {}
        return pd.concat(parts, names=["table"]).reset_index("table")


def _has_neighbours(scan: ScanData) -> bool:
    return not BodyArrays(scan.ds).partial


def _table(one: ScanData) -> str:
    if not _has_neighbours(one):
        return '<p class="muted">Resonant angles need two bodies or more. Choose a pool.</p>'
    table = evolution.most_resonant(one.ask("resonances", None, None))
    rows = [
        [
            *(escape(printable(row[key])) for key in ("angle", "ratio")),
            *(f"{row[f'n_{verdict.name.lower()}']:,}" for verdict in Verdict),
            *(number(round(row[key], 0), zeros=False) for key in ("centre", "amplitude")),
        ]
        for row in table[:_MOST_ROWS].to_dict("records")
    ]
    head = ["angle", "ratio", *(v.words for v in Verdict), "centre (deg)", "amplitude (deg)"]
    words = "Counts are of runs, each at its nearest ratio. A plot shows one run of each verdict."
    words += " The download has more angles." * (len(table) > _MOST_ROWS)
    return f'<h2>Resonant angles</h2>{html_table(head, rows)}<p class="muted">{words}</p>'
