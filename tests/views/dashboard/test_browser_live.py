"""A password-protected dashboard that starts before its store, and follows a real campaign."""

from concurrent.futures import ThreadPoolExecutor

import pytest

import ffpdask
from ffpdask.views.colors import CATEGORIES, sequence
from tests.views.browser import Visit, serving
from tests.views.stores import fill

pytestmark = pytest.mark.slow

DARK, LIGHT = sequence(2)
STUDY = {
    "t_max": 3000,
    "system": {"m_giant": 30, "a_ratio": 0.8},
    "scan": [{"parameter": "e_giant", "values": [0, 0.6]}],
}
RANGES = "[view.model.x_range, view.model.y_range].flatMap(r => [r.start, r.end])"


def simulate(store, seeds):
    def run():
        with ffpdask.submit(STUDY, store, seeds=seeds, workers=1) as campaign:
            campaign.wait(progress=False)

    with ThreadPoolExecutor(1) as pool:  # Playwright has this thread's event loop.
        pool.submit(run).result()


def test_from_no_store_to_a_replay(browser, tmp_path):
    store = tmp_path / "live.zarr"
    password = {"FFPDASK_DASHBOARD_PASSWORD": "pässword"}
    with serving(store, "--wait", env=password) as url, Visit(browser, url) as visit:
        visit.type("This dashboard needs its password.", "wrong")
        visit.sees("That is not the password.")
        visit.type("This dashboard needs its password.", "pässword")
        visit.sees("Waiting for the store")
        visit.page.evaluate("window.neverReloaded = true")

        fill(store, STUDY | {"seeds": 60}, seeds=[])
        visit.sees("0 of 120 runs (0%)")
        note = "view.model.center.find(a => a.name == 'note').text"
        visit.until(lambda: visit.state(note) == "No runs have finished yet")

        simulate(store, 60)
        visit.sees("120 runs, all finished")
        visit.drawn(DARK)
        for _ in ("on", "off"):
            with visit.moving(LIGHT):
                visit.press("envelope")

        whole, box = visit.state(RANGES), visit.plot().bounding_box()
        visit.page.mouse.move(box["x"] + 110, box["y"] + 50)
        visit.page.mouse.down()
        visit.page.mouse.move(box["x"] + box["width"] - 90, box["y"] + box["height"] - 90, steps=4)
        visit.page.mouse.up()
        visit.until(lambda: visit.state(RANGES) != whole)
        zoomed = visit.state(RANGES)

        solid = visit.ink(DARK).sum()
        fill(store, STUDY | {"seeds": 200}, seeds=[])
        visit.sees("120 of 400 runs (30%)")
        visit.sees("Dashed curves are provisional")
        visit.until(lambda: 0 < visit.ink(DARK).sum() < 0.8 * solid)

        with visit.moving(DARK):
            simulate(store, 200)
            visit.sees("400 runs, all finished")
        visit.until(lambda: visit.text("provisional").count() == 0)
        assert visit.state(RANGES) == zoomed

        visit.press("Fastest")
        fastest = ffpdask.open(store).ffp.fastest(1).iloc[0]
        visit.page.locator(".tabulator-row").first.click()
        visit.sees(f"seed {fastest['seed']}: ejected")
        visit.sees(f"v_kick = {fastest['v_kick']:.2f} km/s")
        visit.sees("This is the stored run")
        for plot in range(8):
            visit.drawn(CATEGORIES[0], plot, least=10)
        assert visit.page.evaluate("window.neverReloaded")
