"""The what-if's plots: the distributions, and for a system of many bodies, what remains of it."""

from collections.abc import Callable
from typing import Any

from ffpdask.samples.bodies import lists_many
from ffpdask.views.charts import remains
from ffpdask.views.dashboard import theme
from ffpdask.views.dashboard.scene import Scene
from ffpdask.views.dashboard.tabs.distributions import Distributions
from ffpdask.views.dashboard.view import ChartCard


class WhatIf(Distributions):
    """The stored curves, under the prediction and the runs of the form in the sidebar."""

    controls = ("scan", "values", "kind", "axes", "overlays", "bins", "body")

    def __init__(self, choose: Callable[..., None]) -> None:
        super().__init__(choose)
        self._cards = [ChartCard(height=320, legend=False) for _ in range(2)]
        cards = theme.grid(*(card.layout for card in self._cards), css=theme.TWO_ABREAST)
        self._more = theme.box(cards, visible=False)
        self.layout = theme.box(self.layout, self._more, css=theme.STACK)

    def compute(self, scene: Scene) -> Any:
        whole = lists_many(scene.reading.ds) and not scene.reading.ds.attrs.get("stop_at")
        scans = scene.shown(systems=True) if whole else ()
        makers = (remains.planets_left_chart, remains.survivors_chart) if scans else ()
        return super().compute(scene), [make(scans) for make in makers]

    def show(self, result: Any) -> None:
        distributions, charts = result
        super().show(distributions)
        self._more.visible = bool(charts)
        for card, chart in zip(self._cards, charts, strict=False):
            card.show(chart)
