"""One visitor's page: a choice goes in, a worker thread computes, and the open view is updated."""

import asyncio
import io
import logging
import time
from collections.abc import Callable
from dataclasses import replace
from html import escape
from typing import Any

import panel as pn

from ffpdask.errors import FfpdaskError
from ffpdask.formatting import to_csv
from ffpdask.views.dashboard import theme
from ffpdask.views.dashboard.choice import VIEWS, Choice
from ffpdask.views.dashboard.feed import POLL_SECONDS, Feed, Reading
from ffpdask.views.dashboard.scene import Scene, stage
from ffpdask.views.dashboard.sidebar import Sidebar
from ffpdask.views.dashboard.tabs import overviews
from ffpdask.views.dashboard.tabs.compare import Compare
from ffpdask.views.dashboard.tabs.distributions import Distributions
from ffpdask.views.dashboard.tabs.fastest import Fastest
from ffpdask.views.dashboard.tabs.instability import Instability
from ffpdask.views.dashboard.tabs.orbits import Orbits
from ffpdask.views.dashboard.tabs.population import Population
from ffpdask.views.dashboard.tabs.remains import Remains
from ffpdask.views.dashboard.tabs.what_if import WhatIf
from ffpdask.views.dashboard.view import View
from ffpdask.views.dashboard.what_if.form import Form

_LOG = logging.getLogger(__name__)
_VIEWS: dict[str, type[View]] = {
    "distributions": Distributions,
    "instability": Instability,
    "scaling": overviews.Scaling,
    "outcomes": overviews.Outcomes,
    "remains": Remains,
    "orbits": Orbits,
    "heatmap": overviews.HeatMap,
    "summary": overviews.Summary,
    "fastest": Fastest,
    "compare": Compare,
    "population": Population,
    "whatif": WhatIf,
}
_SET_URL = "history.replaceState(null, '', location.pathname + cb_obj.value)"
_REST = 2
"""A live page rests this many times as long as it worked, to leave the cores to the campaign."""
_PATIENCE = 0.5
"""Seconds of work after which the page says that it is working."""


class Dashboard:
    """The page.

    Parameters
    ----------
    other
        A second store, to compare with.
    in_page
        Whether this is a server's page, which keeps its state in the URL and must not read the
        store on the event loop. Otherwise it is complete when the constructor returns.
    """

    def __init__(
        self, feed: Feed, *, other: Feed | None = None, what_if: bool = True, in_page: bool = False
    ) -> None:
        self._feed, self._other = feed, other or feed
        self._in_page, location = in_page, pn.state.location if in_page else None
        self.choice, refused = Choice.from_query(location.search if location else "")
        self._warning = f"The link's {', '.join(refused)} could not be used." if refused else ""
        self._offers_what_if = what_if
        self._views: dict[str, View] = {}
        self._what_if: Form | None = None
        self._scene: Scene | None = None
        self._seen: tuple[Reading | None, Reading | None, str] = (None, None, "")
        self._stale = self._busy = self._closed = False
        self._ready, self._rest_until = asyncio.Event(), 0.0

        self._top, self._notice = theme.markup(), theme.markup()
        self._tabs = theme.control(
            pn.widgets.RadioButtonGroup,
            options=self._offered(feed.reading),
            stylesheets=[theme.TABS],
        )
        self._tabs.param.watch(lambda event: self.choose(view=event.new), "value")
        self._download = theme.control(
            pn.widgets.FileDownload,
            callback=self._csv,
            filename="ffpdask.csv",
            sizing_mode="fixed",
            width=112,
            height=28,
            align="center",
            stylesheets=[theme.CONTROL, theme.DOWNLOAD],
        )
        self._download.label = "Download CSV"
        # Not Panel's location, which would add each step of a slider to the browser's history.
        self._link = pn.widgets.TextInput(value="unknown", visible=False)
        if in_page:
            self._link.jscallback(value=_SET_URL)
        self._sidebar = Sidebar(self.choose)
        self._main = theme.box(self._notice, css=":host { align-self: start; }")
        self.layout = theme.box(
            self._top,
            theme.row(self._tabs, self._download, self._link, css=theme.NAVIGATION),
            theme.box(self._sidebar.layout, self._main, css=theme.BODY),
            css=theme.PAGE,
            styles={"min-height": "100vh"} if in_page else {},
        )
        self._top.object = self._header()
        if in_page:
            pn.state.on_session_destroyed(self._close)
            pn.state.onload(self._ready.set)
            self._refresh_soon()
        else:
            self._ready.set()
            self._compute()()

    def follow(self) -> None:
        """Look at the store every second from now on, and redraw when it has changed."""
        if self._feed.live or self._other.live:
            poll: Any = self._poll  # Panel takes coroutine functions, though its types do not.
            self._timer = pn.state.add_periodic_callback(poll, int(1000 * POLL_SECONDS))

    def choose(self, **changes: Any) -> None:
        """Change the choice. Changes that come while one is being drawn are drawn together."""
        if (choice := replace(self.choice, **changes)) != self.choice:
            self.choice, self._warning = choice, ""
            self._refresh_soon()

    def _refresh_soon(self) -> None:
        self._stale = True
        if not self._busy:
            self._busy = True
            pn.state.execute(self._refresh)

    async def _refresh(self) -> None:
        try:
            while self._stale:
                self._stale = False
                work = asyncio.ensure_future(asyncio.to_thread(self._compute))
                # Panel drops changes made after a browser has the page, but before it has drawn it.
                await self._ready.wait()
                if self._closed:
                    return
                began = time.monotonic()
                if not (await asyncio.wait([work], timeout=_PATIENCE))[0]:
                    self._top.object = self._header(working=True)
                show = await work
                self._rest_until = time.monotonic() + min(_REST * (time.monotonic() - began), 30)
                if not self._closed:
                    with theme.together():
                        show()
        finally:
            self._busy = False

    async def _poll(self) -> None:
        if self._busy or time.monotonic() < self._rest_until:
            return
        for feed in {self._feed, self._other}:
            await asyncio.to_thread(feed.poll)
        if self._seen != self._latest():
            self._refresh_soon()
        elif not self._in_page and all(one and not one.n_pending for one in self._seen[:2]):
            self._timer.stop()  # Nothing tells a notebook's page that it has been closed.

    def _latest(self) -> tuple[Reading | None, Reading | None, str]:
        return self._feed.reading, self._other.reading, self._feed.problem or self._other.problem

    def _close(self, _: object) -> None:
        self._closed = True
        self._ready.set()
        if self._what_if is not None:
            self._what_if.abandon()

    def _compute(self) -> Callable[[], None]:
        """Do all that is slow. What it returns puts the result on the page."""
        self._seen = reading, other, problem = self._latest()
        asked, steps, scene, view = self.choice, [], None, None
        try:
            if reading is None or other is None:
                raise FfpdaskError("Waiting for the store to be created.")
            offered = list(self._offered(reading).values())
            shown = asked if asked.view in offered else replace(asked, view=offered[0])
            scene, unknown = stage(reading, other, shown)
            if unknown:
                self._warning = f"This store lacks the link's {' and '.join(unknown)}."
            view, fill = self._view(scene.choice.view), []
            if scene.choice.view == "whatif":
                self._what_if = self._what_if or Form(self._refresh_soon)
                fill.append(self._what_if.prepare(scene))
                if scene.body in (None, "planet"):
                    scene = replace(scene, forecast=self._what_if.forecast())
            if (form := self._what_if) is not None:
                scene = replace(scene, trial=form.runs, stale=form.runs_are_stale)
            result = view.compute(scene)
            steps = [lambda: view.show(result), *fill]
        except (FfpdaskError, OSError) as error:
            problem = str(error)
        except Exception as error:
            _LOG.exception("The view could not be drawn.")
            problem = f"This view could not be drawn: {type(error).__name__}: {error}"
        return lambda: self._show(asked, scene, view, steps, problem)

    def _offered(self, reading: Reading | None) -> dict[str, str]:
        """The tabs' titles and views. Until there is a store, those that most stores have."""
        views = [view for view in VIEWS if self._offers_what_if or view != "whatif"]
        answers = reading.answers if reading else lambda view: view not in ("instability", "orbits")
        return {VIEWS[view]: view for view in views if answers(view)}

    def _view(self, name: str) -> View:
        if name not in self._views:
            self._views[name] = _VIEWS[name](self.choose)
        return self._views[name]

    def _show(
        self,
        asked: Choice,
        scene: Scene | None,
        view: View | None,
        steps: list[Callable[[], None]],
        problem: str,
    ) -> None:
        self._top.object = self._header()
        mixed = scene.reading.ds.attrs.get("mixed_rules", "") if scene else ""
        text = " ".join(filter(None, [problem, self._warning, str(mixed)]))
        self._notice.object = theme.notice(text)
        self._download.disabled = not steps
        for step in steps:
            step()
        for built in self._views.values():
            built.layout.visible = built is view and bool(steps)
        if view is not None and view.layout not in self._main:
            self._main.append(view.layout)
        if scene is None or view is None:
            return
        self._scene = scene
        if asked is not self.choice:  # The controls are ahead of this drawing: leave them there.
            return
        self.choice = choice = scene.choice
        trying = choice.view == "whatif" and bool(steps)
        self._tabs.param.update(options=self._offered(scene.reading), value=choice.view)
        self._sidebar.show(scene, view.controls)
        self._sidebar.slot.visible = trying
        if self._what_if is not None and not self._sidebar.slot:
            self._sidebar.slot.append(self._what_if.layout)
        self._download.filename = f"ffpdask-{choice.view}.csv"
        self._link.value = choice.to_query()

    def _header(self, *, working: bool = False) -> str:
        reading, progress = self._feed.reading, ""
        if reading is not None and reading.n_pending:
            done = reading.n_seeds - reading.n_pending
            share = 100 * done // reading.n_seeds
            progress = (
                f"<span>{done:,} of {reading.n_seeds:,} runs ({share}%)</span>"
                f'<div class="bar" role="progressbar" aria-valuenow="{share}">'
                f'<div style="width: {share}%"></div></div>'
            )
        elif reading is not None:
            progress = f"<span>{reading.n_seeds:,} runs, all finished</span>"
        names = [feed.name for feed in dict.fromkeys([self._feed, self._other])]
        name = f'<span class="store">{escape(" and ".join(names))}</span>'
        spinner = '<span class="spinner" title="Working"></span>' * working
        return f'<div class="top"><b>ffpdask</b>{name}{spinner}{progress}</div>'

    async def _csv(self) -> io.BytesIO:
        return io.BytesIO(await asyncio.to_thread(self._table_as_csv))

    def _table_as_csv(self) -> bytes:
        scene = self._scene
        return to_csv(self._view(scene.choice.view).data(scene)).encode() if scene else b""
