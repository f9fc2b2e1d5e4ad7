"""Two configurations side by side: one of this store, and one of a second store or of this."""

from collections.abc import Callable

import pandas as pd

from ffpdask.views.charts import comparison
from ffpdask.views.charts.comparison import Pair
from ffpdask.views.charts.distributions import Look
from ffpdask.views.charts.model import Chart, Key
from ffpdask.views.charts.outcomes import bar_height
from ffpdask.views.dashboard import theme
from ffpdask.views.dashboard.scene import Scene
from ffpdask.views.dashboard.view import ChartCard, View, badges, html_table
from ffpdask.views.labels import as_html


class Compare(View):
    """Their numbers, their distributions on the same axes, and their fates and survivors."""

    controls = ("scan", "value", "other", "kind", "bins", "body", "cut")

    def __init__(self, choose: Callable[..., None]) -> None:
        super().__init__(choose)
        self._table = theme.markup()
        self._cards = [ChartCard(height=300, legend=False) for _ in range(4)]
        self._cards += [ChartCard(height=340) for _ in range(4)]
        charts = theme.grid(*(card.layout for card in self._cards), css=theme.TWO_ABREAST)
        self.layout = theme.box(theme.card(self._table), charts, css=theme.STACK)

    def compute(self, scene: Scene) -> tuple[list[Chart], str]:
        ejecta, systems = _pair(scene, systems=False), _pair(scene, systems=True)
        look = Look(scene.choice.kind, bins=scene.bins, errors=True)
        charts = comparison.overlaid_charts(ejecta, systems, look)
        head = [
            theme.swatch(Key("", scan.colors[0], "solid"))
            + as_html(scan.long_names[0])
            + badges(scan.provisional, bool(scan.ask("summary")["biased"].any()))
            for scan in ejecta
        ]
        rows = comparison.written_rows(comparison.comparison_table(ejecta))
        table = html_table(["", *head, "KS distance", "p"], [[*map(as_html, r)] for r in rows])
        words = "Errors and bands are one standard error. The test is of the whole distribution."
        words += " To compare with a second store, name both on the command line." * (
            scene.other is scene.reading
        )
        return [*charts, *comparison.facing_charts(systems)], f'{table}<p class="muted">{words}</p>'

    def show(self, result: tuple[list[Chart], str]) -> None:
        charts, self._table.object = result
        for card in self._cards[4:6]:
            card.resize(max(map(bar_height, charts[4:6])) + 20)
        for card, chart in zip(self._cards, charts, strict=True):
            card.show(chart)

    def data(self, scene: Scene) -> pd.DataFrame:
        return comparison.named_table(_pair(scene, systems=False))


def _pair(scene: Scene, *, systems: bool) -> Pair:
    body = scene.chosen_body if systems else scene.body
    if not systems and scene.choice.body is None:
        body = body or scene.other.usual_body(scene.choice.view)
    other, value = scene.counterpart
    scans = (
        scene.reading.scan(scene.scan.name, body, scene.choice.options),
        scene.other.scan(other.name, body, scene.choice.options),
    )
    return comparison.pair(scans, (scene.value, value), (scene.reading.name, scene.other.name))
