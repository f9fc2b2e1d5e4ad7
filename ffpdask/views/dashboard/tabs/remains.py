"""What is left of the systems: each body's fate, the survivors' orbits, and their number."""

from collections.abc import Callable

import pandas as pd

from ffpdask.analysis.statistics.summary import tabulate
from ffpdask.formatting import with_error
from ffpdask.views.charts import remains
from ffpdask.views.charts.model import Chart, Key
from ffpdask.views.charts.outcomes import bar_height, fate_chart
from ffpdask.views.dashboard import theme
from ffpdask.views.dashboard.scene import Scene
from ffpdask.views.dashboard.view import ChartCard, View, badges, html_table
from ffpdask.views.labels import as_html
from ffpdask.views.scan import ScanData

_COLUMNS = {
    "mean_left": "left",
    "f_whole": "share that<br>lost none",
    "median_t_unstable": "median time to<br>instability (yr)",
    "mean_mergers": "mergers",
    "median_a_final": "median<br><i>a</i> (au)",
    "mean_e_final": "mean <i>e</i>",
    "mean_mutual_inc": "mutual<br>inclination (deg)",
    "f_moons_kept": "moons kept",
}


class Remains(View):
    """One configuration's bodies in detail, above curves for all that are chosen."""

    controls = ("scan", "values", "value", "body", "cut")

    def __init__(self, choose: Callable[..., None]) -> None:
        super().__init__(choose)
        self._cards = [ChartCard(height=380) for _ in "12"]
        self._cards += [ChartCard(height=300, legend=False) for _ in "34"]
        self._table = theme.markup()
        charts = theme.grid(*(card.layout for card in self._cards), css=theme.TWO_ABREAST)
        self.layout = theme.box(charts, theme.card(self._table), css=theme.STACK)

    def compute(self, scene: Scene) -> tuple[list[Chart], str, str]:
        one, scans = scene.systems.pick((scene.value,)), scene.shown(systems=True)
        charts = [fate_chart(one), remains.survivors_chart([one])]
        few = sum(len(scan.values) for scan in scans) <= 6
        charts += [remains.planets_left_chart(scans, errors=few), remains.multiplicity_chart(scans)]
        which = "" if one.is_single else as_html(one.long_names[0])
        return charts, which, _table(scene.scan.heading, scans)

    def show(self, result: tuple[list[Chart], str, str]) -> None:
        charts, which, self._table.object = result
        for i, (card, chart) in enumerate(zip(self._cards, charts, strict=True)):
            if i < 2:
                card.resize(max(bar_height(charts[0]), 360))
            card.show(chart, which * (i < 2))

    def data(self, scene: Scene) -> pd.DataFrame:
        scan = scene.systems
        curves = {"fates": ["body", "fate"], "planets_left": ["time"], "multiplicity": ["n_left"]}
        parts = {"remains": tabulate(scan.ask("remains"))}
        for name, dims in curves.items():
            parts[name] = scan.ask(name).to_dataframe(["value", *dims]).reset_index()
        parts["survivors"] = scan.pick((scene.value,)).ask("survivors")
        return pd.concat(parts, names=["table"]).reset_index("table")


def _table(heading: str, scans: tuple[ScanData, ...]) -> str:
    results = [scan.ask("remains") for scan in scans]
    columns = [name for name in _COLUMNS if any(name in r and r[name].count() for r in results)]
    rows = []
    for scan, result in zip(scans, results, strict=True):
        for i, row in enumerate(tabulate(result).to_dict("records")):
            name = theme.swatch(Key("", scan.colors[i], "solid")) + as_html(scan.names[i])
            cells = [(row.get(c, float("nan")), row.get(f"{c}_err", float("nan"))) for c in columns]
            rows.append(
                [name + badges(row["provisional"], row["biased"]), *(with_error(*c) for c in cells)]
            )
    return html_table([as_html(heading), *(_COLUMNS[name] for name in columns)], rows)
