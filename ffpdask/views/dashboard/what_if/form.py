"""The what-if form: it runs a `Trial`, and hands the page its runs as they finish."""

import asyncio
import threading
from collections.abc import Callable
from functools import lru_cache

import panel as pn
import xarray as xr

from ffpdask.errors import FfpdaskError
from ffpdask.study import Study
from ffpdask.views.dashboard import theme
from ffpdask.views.dashboard.scene import Scene
from ffpdask.views.dashboard.what_if import trial
from ffpdask.views.dashboard.what_if.entry import Entry
from ffpdask.views.dashboard.what_if.forecast import Forecast, forecast, is_predictable

_SLOTS = threading.BoundedSemaphore(2)
"""The what-ifs that one server runs at once."""

_FORM = """:host { display: grid !important; gap: 2px 8px; align-items: end; grid-auto-flow: dense;
                   grid-template-columns: repeat(auto-fill, minmax(104px, 1fr)); }"""


class Form:
    """A form that starts as the last value shown of the chosen scan.

    Attributes
    ----------
    runs, runs_are_stale
        The latest trial's dataset, and whether the form has been changed since it began.
    """

    def __init__(self, redraw: Callable[[], None]) -> None:
        self._redraw = redraw
        self._origin: str | None = None
        self._study: Study | None = None
        self._entries: dict[str, Entry] = {}
        self._texts: dict[str, str] = {}
        self._ran: dict[str, str] = {}
        self._forecast = lru_cache(1)(_forecast)
        self.runs: xr.Dataset | None = None
        self._trial: trial.Trial | None = None
        self._seeds = theme.control(
            pn.widgets.IntInput, label="Seeds", value=500, start=1, end=trial.MOST_SEEDS, step=100
        )
        self._run, self._cancel, self._clear = (
            theme.control(pn.widgets.Button, label=label, disabled=label != "Run")
            for label in ("Run", "Cancel", "Clear")
        )
        self._run.stylesheets = [theme.CONTROL, theme.PRIMARY]
        self._run.on_click(self._start)
        self._cancel.on_click(lambda _: self.cancel())
        self._clear.on_click(lambda _: self._forget())
        self._form = theme.box(css=_FORM)
        self._heading, self._status = theme.markup(), theme.markup()
        self.layout = theme.box(
            self._heading,
            self._form,
            theme.row(
                self._run, self._cancel, self._clear, css=":host { gap: 4px; max-width: 340px; }"
            ),
            self._status,
            css=":host { gap: 8px; }",
        )

    @property
    def runs_are_stale(self) -> bool:
        return self._ran != self._texts

    def prepare(self, scene: Scene) -> Callable[[], None]:
        """In a worker thread, find the form's starting point. The result puts it on the page."""
        if self._origin == scene.scan.name:
            return lambda: None
        study = trial.starting_point(scene.reading.ds, scene.scan.name, scene.value)
        fields, slide = trial.offered_fields(study), is_predictable(study)
        self._study, self._texts = study, {name: text for name, (_, text) in fields.items()}

        def fill() -> None:
            self._origin = scene.scan.name
            self._entries = {
                name: Entry(name, units, text, self._edited, slide=slide)
                for name, (units, text) in fields.items()
            }
            self._seeds.value = min(500 if slide else 100, trial.most_seeds(study))
            self._form.objects = [*(entry.layout for entry in self._entries.values()), self._seeds]
            words = "Slide for a prediction, and Run to test it. " * slide
            words += "A box takes a number, a quantity (1 Mearth) or a prior (uniform(0, 0.5))."
            self._heading.object = f'<p class="muted">{words}</p>'

        return fill

    def forecast(self) -> Forecast:
        """In a worker thread, predict the system that the form now holds."""
        if self._study is None or not is_predictable(self._study):
            return Forecast()
        return self._forecast(self._study, *self._texts.items())

    def _edited(self) -> None:
        self._texts = {name: entry.box.value for name, entry in self._entries.items()}
        self._redraw()

    def cancel(self) -> None:
        """Stop after the slice that is running. What has finished stays on the page."""
        if (stopped := self._trial) is not None:
            self._trial = None
            self._say(f"Cancelled at {stopped.finished:,} of {stopped.seeds:,} runs.")

    def abandon(self) -> None:
        """Stop without touching the page, which has gone."""
        self._trial = None

    def _forget(self) -> None:
        self._trial = None
        self._say("")
        self._clear.disabled = True
        self.runs = None
        self._redraw()

    def _say(self, text: str, *, problem: bool = False) -> None:
        self._run.disabled, self._cancel.disabled = bool(self._trial), not self._trial
        self._status.object = theme.notice(text) if problem else f'<p role="status">{text}</p>'

    async def _start(self, _: object) -> None:
        if self._trial is not None or self._study is None:
            return
        if not _SLOTS.acquire(blocking=False):
            return self._say(
                "The server is busy with other what-ifs. Try again soon.", problem=True
            )
        try:
            texts = self._texts
            study = trial.edited(self._study, texts)
            await self._follow(trial.Trial(study, self._seeds.value or 0), texts)
        except FfpdaskError as error:
            self._trial = None
            self._say(str(error), problem=True)
        except Exception:
            self._trial = None
            self._say("The what-if failed. The server's log says why.", problem=True)
            raise
        finally:
            _SLOTS.release()

    async def _follow(self, running: trial.Trial, texts: dict[str, str]) -> None:
        self._trial = running
        self._say("Starting the engine…")
        while self._trial is running:
            runs = await asyncio.to_thread(running.advance)
            if self._trial is not running:
                return
            count = f"{running.finished:,} of {running.seeds:,} runs"
            if not running.over:
                text = f"Running: {count}."
            elif running.finished == running.seeds:
                text = f"Finished {running.seeds:,} runs."
            else:
                text = f"Stopped at the limit of {trial.MOST_SECONDS:g} seconds, with {count}."
            self._trial = None if running.over else running
            self._say(text)
            self._clear.disabled = False
            self.runs, self._ran = runs, texts
            self._redraw()


def _forecast(study: Study, *texts: tuple[str, str]) -> Forecast:
    try:
        return forecast(trial.edited(study, dict(texts)))
    except FfpdaskError as error:
        return Forecast(caveat=f"No prediction: {error}")
