"""The dashboard in Chromium. Every visit also fails on a console message or an outside request."""

import hashlib
from urllib.parse import parse_qs, urlsplit

import numpy as np
import pandas as pd
import pytest

import ffpdask
from ffpdask.variables import Outcome
from ffpdask.views.charts.prediction import PREDICTED
from ffpdask.views.colors import ACCENT, CATEGORIES, INK, OUTCOME_COLORS, sequence
from tests.views.browser import Visit, serving
from tests.views.stores import HOSTILE, fill

pytestmark = pytest.mark.slow

DARK, MIDDLE, LIGHT = sequence(3)
CLIPPED = "cells => cells.some(c => c.scrollWidth > c.clientWidth + 1 && c.innerText.trim())"
ALIGNED = """tables => tables.every(table => {
  const [head, row] = [".tabulator-headers", ".tabulator-row"].map(s => table.querySelector(s))
  return !row || Math.abs(head.offsetWidth - row.offsetWidth) < 3
})"""


@pytest.fixture(scope="module")
def url(browser, store):
    with serving(store) as address:
        yield address


def query(visit):
    return {key: value for key, (value,) in parse_qs(urlsplit(visit.page.url).query).items()}


def test_controls_change_the_curves_and_the_link_restores_them(browser, url, store):
    with Visit(browser, url) as visit:
        for plot in range(3):
            for color in (DARK, MIDDLE, LIGHT):
                visit.drawn(color, plot)
        assert visit.state("view.model.below[0].axis_label") == "v_kick (km/s)"

        with visit.moving(MIDDLE):  # A change of bins is what blanks a logarithmic histogram.
            visit.page.locator(".noUi-handle >> visible=true").first.press("PageDown")
        for button in ("survival", "probability", "speed", "v_inf"):
            with visit.moving(MIDDLE):
                visit.press(button)
        with visit.moving(MIDDLE):
            visit.choose("Quality cut", "|ΔE/E| ≤ 1e-12")
        visit.sees("biased by cuts")
        with visit.moving(MIDDLE):
            visit.choose("Body", "saturn")
        visit.press("75")
        visit.until(lambda: not visit.ink(LIGHT).any())

        visit.type("Threshold (km/s)", "1.5")
        saturn = ffpdask.open(store).sel(parameter="m_giant", value=10).ffp.body("saturn")
        beyond = saturn.ffp.exceedance("v_inf", 1.5, energy_cut=1e-12, warn=False)
        share, low, high = (100 * float(beyond[k]) for k in ("fraction", "low", "high"))
        visit.sees(f"{share:.1f}%")
        visit.sees(f"{low:.1f}% – {high:.1f}%")

        with visit.page.expect_download() as download:
            visit.text("Download CSV").click()
        table = pd.read_csv(download.value.path()).query("quantity == 'v_inf' and value == 10")
        expected = saturn.ffp.survival("v_inf", at=table["x"], energy_cut=1e-12, warn=False)
        assert table["survival"].to_numpy() == pytest.approx(expected["survival"].values)

        visit.until(lambda: query(visit).get("threshold") == "1.5")
        assert query(visit)["values"] == "1,10"
        before = visit.ink(MIDDLE)
        visit.page.reload()
        visit.sees(f"{share:.1f}%")
        visit.until(lambda: (now := visit.ink(MIDDLE)).shape == before.shape and now[before].all())


def test_a_tail_fit_a_hostile_name_and_a_configuration_without_ejections(browser, url):
    with Visit(browser, url + "?scan=nothing&bins=-1") as visit:
        visit.sees("This store lacks the link's scan")
        visit.choose("Scan", HOSTILE)
        visit.until(lambda: query(visit) == {"scan": HOSTILE})
        visit.drawn(LIGHT)
        visit.until(lambda: not visit.ink(MIDDLE).any())

        plain = visit.ink(INK, 1).sum()
        visit.press("tail fit")
        visit.sees("tail index")
        visit.until(lambda: visit.ink(INK, 1).sum() > plain)

        visit.press("0")
        visit.until(lambda: query(visit).get("values") == "0.3,0.6")
        visit.press("0.6")
        note = "view.model.center.find(a => a.name == 'note').text"
        visit.until(lambda: visit.state(note) == "No ejections" and not visit.ink(LIGHT).any())

        visit.press("Summary")
        visit.page.locator(".tabulator-cell", has_text=HOSTILE).first.wait_for()
        assert visit.page.locator("img[src=x]").count() == 0


def test_every_view_is_drawn_and_fits_both_widths(browser, url):
    views = {
        "Scaling": (3, ACCENT, "0.4"),
        "Outcomes": (1, OUTCOME_COLORS[Outcome.EJECTED], "captured"),
        "Remains": (4, None, "lost none"),
        "Compare": (8, None, "KS distance"),
        "Heat map": (1, DARK, "grid: feject"),
        "Summary": (0, None, "per system"),
        "Fastest": (0, None, "Click one"),
        "Distributions": (3, DARK, "95% interval"),
    }
    with Visit(browser, url + "?view=scaling") as visit:
        table_parts = ".tabulator-tableholder, .tabulator-cell, .tabulator-col-title"
        cells = visit.page.locator(f"{table_parts}, .scroll, .bk-btn")
        for name, (plots, color, text) in views.items():
            visit.press(name)
            visit.sees(text)
            visit.until(lambda plots=plots: visit.plots().count() == plots)
            for width in (900, 1440):
                visit.page.set_viewport_size({"width": width, "height": 900})
                visit.until(lambda w=width: visit.page.evaluate("document.body.scrollWidth") <= w)
                visit.until(lambda: not cells.evaluate_all(CLIPPED))
                for plot in range(plots):
                    if color:
                        visit.drawn(color, plot)
                    else:  # Anything but greys.
                        visit.until(
                            lambda plot=plot: (np.ptp(visit.pixels(plot), axis=-1) > 40).any()
                        )
                visit.until(lambda: visit.page.locator(".tabulator").evaluate_all(ALIGNED))


def test_a_what_if_finishes_or_is_cancelled_and_leaves_the_store_alone(browser, url, store):
    def digest():
        files = sorted(path for path in store.rglob("*") if path.is_file())
        return [(path, hashlib.sha256(path.read_bytes()).digest()) for path in files]

    before = digest()
    with Visit(browser, url + "?view=whatif") as visit:
        visit.drawn(DARK)
        visit.type("e_giant", "1.5")
        visit.press("Run")
        visit.page.locator(".notice", has_text="e_giant").wait_for()

        visit.type("e_giant", "uniform(0.3, 0.5)")
        visit.type("Seeds", "60")
        visit.press("Run")
        visit.sees("Finished 60 runs.")
        visit.drawn(ACCENT)
        visit.drawn(DARK)
        visit.press("Clear")
        visit.until(lambda: not visit.ink(ACCENT).any())

        # Millions of quiet orbits, which would run until the time limit.
        for label, text in {"a_giant (au)": "0.01", "a_ratio": "0.3", "e_giant": "0"}.items():
            visit.type(label, text)
        visit.type("Seeds", "5000")
        visit.press("Run")
        visit.sees("Running:")
        visit.press("Cancel")
        visit.sees("Cancelled at")
        assert visit.button("Run").is_enabled()
    assert digest() == before


def test_a_slider_moves_the_prediction_and_runs_are_laid_over_it(browser, tmp_path):
    study = {"seeds": 50, "t_max": 1e5, "system": {"m_giant": 50, "a_ratio": 0.8}}
    with (
        serving(fill(tmp_path / "s.zarr", study)) as url,
        Visit(browser, url + "?view=whatif") as visit,
    ):
        with visit.moving(PREDICTED):
            visit.page.locator(".slide-e_giant .noUi-handle").press("End")
        visit.sees("e_giant = 0.9")
        visit.type("Seeds", "16")
        visit.press("Run")
        visit.drawn(ACCENT)
        visit.drawn(PREDICTED)


def test_a_replay_that_differs_from_the_store_says_so(browser, url):
    with Visit(browser, url + "?view=fastest&replay=75,0") as visit:  # Its runs are made up.
        visit.sees("NOT the stored run")
        visit.drawn(CATEGORIES[0], 6)
