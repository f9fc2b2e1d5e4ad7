"""The fastest ejections of a scan, and the replay of the one that is clicked."""

import asyncio
from collections.abc import Callable
from html import escape
from itertools import zip_longest
from typing import Any

import pandas as pd
import panel as pn

from ffpdask._replay import replay
from ffpdask.errors import FfpdaskError
from ffpdask.views.charts.history import MOST_CHARTS, describe, history_charts
from ffpdask.views.charts.model import Chart
from ffpdask.views.dashboard import theme
from ffpdask.views.dashboard.scene import Scene
from ffpdask.views.dashboard.view import ChartCard, Table, View
from ffpdask.views.labels import as_html, as_plain, units_of

_LISTED = 40


class Fastest(View):
    """A list to click on. The replay runs aside, so the rest of the page keeps answering."""

    controls = ("scan", "value", "body", "cut")

    def __init__(self, choose: Callable[..., None]) -> None:
        super().__init__(choose)
        self._table = Table(8, selectable=1, sortable=False)
        self._table.widget.on_click(self._clicked)
        self._listed = pd.DataFrame()
        self._wanted: tuple[Scene, tuple[object, ...]] | None = None
        self._replaying = False
        self._value = 0.0
        self._seed = theme.control(pn.widgets.IntInput, start=0, sizing_mode="fixed", width=240)
        button = theme.control(
            pn.widgets.Button, label="Replay", sizing_mode="fixed", width=80, align="end"
        )
        button.on_click(lambda _: self.choose(replay=(self._value, self._seed.value or 0)))
        any_seed = theme.row(self._seed, button, css=":host { gap: 8px; }")
        self._heading, self._caption = theme.markup(), theme.markup()
        self._figures = [ChartCard(height=300, legend=False) for _ in range(MOST_CHARTS)]
        self._panels = theme.grid(
            *(f.layout for f in self._figures), css=theme.TWO_ABREAST, visible=False
        )
        self.layout = theme.box(
            theme.card(self._heading, self._table.layout, any_seed),
            self._caption,
            self._panels,
            css=theme.STACK,
        )

    def compute(self, scene: Scene) -> tuple[Scene, pd.DataFrame]:
        listed = self.data(scene)
        names = dict(zip(scene.scan.values, scene.scan.names, strict=True))
        return scene, listed.assign(name=[names[value] for value in listed["value"]])

    def show(self, result: tuple[Scene, pd.DataFrame]) -> None:
        scene, self._listed = result
        titles = {"name": as_html(scene.scan.heading)}
        titles |= ({"body": "body"} if scene.scan.is_pool else {}) | {"seed": "seed"}
        which = as_plain(scene.scan.pick((scene.value,)).long_names[0])
        self._seed.label = "Any seed" + f" of {which}" * (not scene.scan.is_single)
        self._value = scene.value
        self._table.layout.visible = bool(len(self._listed))
        for name in ("v_kick", "v_inf", "t_unbound" if "t_unbound" in self._listed else "t_eject"):
            titles[name] = f"{theme.symbol(name)} ({units_of(name)})"
        self._table.show(self._listed, titles)
        hint = "Click one to run it again." if len(self._listed) else "There are none."
        self._heading.object = f"<h2>The fastest ejections<small>{hint}</small></h2>"
        runs = list(zip(self._listed["value"], self._listed["seed"], strict=True))
        self._table.widget.selection = [i for i, r in enumerate(runs) if r == scene.choice.replay]

        key = scene.scan.name, scene.choice.replay, scene.choice.body
        if scene.choice.replay is None:
            self._wanted, self._panels.visible, self._caption.object = None, False, ""
        elif self._wanted is None or self._wanted[1] != key:
            self._wanted = scene, key
            self._caption.object = f"<h2>Replaying seed {scene.choice.replay[1]}…</h2>"
            pn.state.execute(self._replay)

    def data(self, scene: Scene) -> pd.DataFrame:
        return scene.scan.ask("fastest", _LISTED)

    def _clicked(self, event: Any) -> None:
        if event.row < len(self._listed):
            run = self._listed.iloc[event.row]
            self.choose(replay=(float(run["value"]), int(run["seed"])))

    async def _replay(self) -> None:
        """Replay one run at a time, skipping any that a later click has overtaken."""
        if self._replaying:
            return
        self._replaying, done = True, None
        try:
            while (wanted := self._wanted) is not None and wanted is not done:
                caption, charts = await asyncio.to_thread(_history, wanted[0])
                if self._wanted is (done := wanted):
                    with theme.together():
                        for figure, chart in zip_longest(self._figures, charts):
                            figure.layout.visible = chart is not None
                            if chart is not None:
                                figure.show(chart)
                        self._caption.object, self._panels.visible = caption, bool(charts)
        finally:
            self._replaying = False


def _followed(scene: Scene, value: float, seed: int) -> str | None:
    """The body that is chosen, or in a pool, the one of this run that is highest on the list."""
    if not scene.scan.is_pool:
        return scene.body
    listed = scene.scan.ask("fastest", _LISTED)
    return next(iter(listed["body"][(listed["value"] == value) & (listed["seed"] == seed)]), None)


def _history(scene: Scene) -> tuple[str, list[Chart]]:
    assert scene.choice.replay is not None
    value, seed = scene.choice.replay
    try:
        history = replay(scene.reading.ds, parameter=scene.scan.name, value=value, seed=seed)
    except FfpdaskError as error:
        return theme.notice(str(error)), []
    note = str(history.attrs["note"])
    same = history.attrs["matches_store"]
    body = _followed(scene, value, seed)
    charts = history_charts(history, body)
    key = theme.legend(charts[0].legend.keys)
    caption = f"<h2>{escape(describe(history, body))}</h2>" + ("" if same else theme.notice(note))
    return caption + f'<p class="muted">{key}{escape(note) if same else ""}</p>', charts
