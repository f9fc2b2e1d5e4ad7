"""The dashboard's parts, without a browser."""

import io
import shutil

import numpy as np
import pandas as pd
import pytest

import ffpdask
from ffpdask.views.dashboard import feed
from ffpdask.views.dashboard.app import Dashboard
from ffpdask.views.dashboard.choice import VIEWS, Choice
from ffpdask.views.dashboard.feed import Feed
from tests.views import browser
from tests.views.pages import show
from tests.views.stores import HOSTILE, fill

SMALL = {"seeds": 30, "t_max": 500, "system": {"m_giant": 50, "a_ratio": 0.8}}
NAMED = {
    "seeds": 20,
    "scan": [{"parameter": "m_giant", "values": [1, 2], "labels": [HOSTILE, "=b"]}],
}


def test_a_choice_survives_its_link():
    choice = Choice(
        view="fastest",
        scan=HOSTILE + " & 50% ü",
        values=(1e-5, 0.1 + 0.2),
        cut=np.inf,
        log_y=False,
        threshold=0.0,
        replay=(0.5, 7),
        other_value=0.0,
        fit=False,
    )
    assert Choice.from_query(choice.to_query()) == (choice, [])
    assert Choice.from_query(Choice(values=()).to_query())[0].values == ()
    assert Choice().to_query() == ""


def test_a_bad_link_loses_only_its_bad_parts():
    query = "?bins=1000000000&cut=nan&threshold=-1&view=x&replay=1&tail=TRUE&utm_source=mail"
    refused = ["bins", "cut", "threshold", "view", "replay"]
    assert Choice.from_query(query) == (Choice(tail=True), refused)


@pytest.mark.parametrize(
    ("study", "filling"),
    [(NAMED, {}), (NAMED, {"seeds": []}), (SMALL, {"barren": [0.0]})],
    ids=["hostile names", "empty", "no scan and no ejections"],
)
def test_every_view_shows_and_downloads_any_store(study, filling, tmp_path):
    page = Dashboard(Feed(str(fill(tmp_path / "a&b.zarr", study, **filling))))
    for view in VIEWS.keys() - {"population"}:
        html = show(page, view=view, tail=True, envelope=True)
        assert HOSTILE not in html
        assert "a&amp;b.zarr" in html
        assert ("no two-field grid" in html and page._download.disabled) == (view == "heatmap")
        if view != "heatmap":
            table = pd.read_csv(io.BytesIO(page._table_as_csv()))
            assert ("first" if view == "compare" else "value") in table
            assert "=b" not in table.to_numpy(str)


def test_a_grid_downloads_a_row_for_each_cell(store):
    page = Dashboard(Feed(str(store)))
    show(page, view="heatmap", body="saturn")
    table = pd.read_csv(io.BytesIO(page._table_as_csv())).set_index(["grid_value", "value"])
    run = ffpdask.open(store).sel(parameter="grid[e_giant=0.4]", value=20, body="saturn")
    assert len(table) == 4
    assert table.loc[(0.4, 20), "mean_v_inf"] == pytest.approx(float(run["body_v_inf"].mean()))


def test_what_ifs_can_be_left_out(store):
    page = Dashboard(Feed(str(store)), what_if=False)
    show(page, view="whatif")
    assert page.choice.view == "distributions"
    assert "whatif" not in page._tabs.options.values()


def test_a_feed_follows_its_store_and_outlives_it(tmp_path, monkeypatch):
    monkeypatch.setattr(feed, "POLL_SECONDS", 0)
    monkeypatch.setattr(feed, "_POLL_SHARE", np.inf)
    path = tmp_path / "live.zarr"
    live = Feed(str(path), wait=True)
    live.poll()
    assert (live.reading, live.problem) == (None, "")
    for seeds, pending in ((range(10), 20), (range(10, 30), 0)):
        fill(path, SMALL, seeds=seeds)
        live.poll()
        assert live.reading.n_pending == pending
    last = live.reading
    live.poll()
    assert live.reading is last
    shutil.rmtree(path)
    live.poll()
    assert live.reading is last
    assert "live.zarr" in live.problem


def test_a_missing_browser_skips_but_fails_in_ci(monkeypatch, tmp_path):
    monkeypatch.setenv("FFPDASK_CHROMIUM", str(tmp_path / "none"))
    monkeypatch.delenv("CI", raising=False)
    with pytest.raises(pytest.skip.Exception, match="needs"):
        browser.require_browser()
    monkeypatch.setenv("CI", "true")
    with pytest.raises((pytest.fail.Exception, pytest.skip.Exception)) as raised:
        browser.require_browser()
    assert raised.type is pytest.fail.Exception
