"""The dashboard's parts, without a browser."""

import io
import shutil
from dataclasses import replace

import numpy as np
import pandas as pd
import pytest

import ffpdask
from ffpdask import InputError
from ffpdask.store.recall import stored_configuration
from ffpdask.study import load_study
from ffpdask.views.dashboard import feed, trial
from ffpdask.views.dashboard.app import Dashboard
from ffpdask.views.dashboard.choice import VIEWS, Choice
from ffpdask.views.dashboard.feed import Feed
from tests.views import browser
from tests.views.stores import HOSTILE, fill

SMALL = {"seeds": 30, "t_max": 500, "system": {"m_giant": 50, "a_ratio": 0.8}}
NAMED = {
    "seeds": 20,
    "scan": [{"parameter": "m_giant", "values": [1, 2], "labels": [HOSTILE, "=b"]}],
}


def show(page, **changes):
    """Make a choice, and give the HTML on the page."""
    page.choice = replace(page.choice, **changes)
    page._compute()()
    html = " ".join(p.object for p in page.layout.select() if type(p).__name__ == "HTML")
    assert "could not be drawn" not in html
    return html


def test_a_choice_survives_its_link():
    choice = Choice(
        view="fastest",
        scan=HOSTILE + " & 50% ü",
        values=(1e-5, 0.1 + 0.2),
        cut=np.inf,
        log_y=False,
        threshold=0.0,
        replay=(0.5, 7),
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
            assert "value" in table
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


@pytest.mark.parametrize("source", ["paper", "solar-analogs", "apsides", "host-mass", "catalogue"])
def test_an_untouched_what_if_is_the_stored_system(source, tmp_path):
    if source == "catalogue":
        (table := tmp_path / "planets.csv").write_text("name,m_star,m_giant,a_giant\nA b,0.8,3,2\n")
        source = {"scan": [{"catalogue": str(table)}]}
    study = load_study(source, seeds=4)
    ds = ffpdask.open(fill(tmp_path / "s.zarr", study, seeds=[]))
    *_, last = study.configurations()
    start = trial.starting_point(ds, last.parameter, last.value)
    form = {name: text for name, (_, text) in trial.offered_fields(start).items()}
    tried = trial.Trial(start, form, 4).configuration.systems(np.arange(4))
    stored = stored_configuration(ds, last.parameter, last.value)[1].systems(np.arange(4))
    for name, values in vars(stored).items():
        np.testing.assert_array_equal(getattr(tried, name), values, name)


def test_a_what_if_is_bounded():
    with pytest.raises(InputError, match="1 to 5,000 seeds"):
        trial.Trial(SMALL, {}, trial.MOST_SEEDS + 1)
    with pytest.raises(InputError, match="m_giant"):
        trial.Trial(SMALL, {"m_giant": "heavy"}, 10)


@pytest.mark.slow
def test_a_what_if_gives_the_engines_runs_or_stops_in_time(monkeypatch):
    from ffpdask import dynamics

    tried = trial.Trial(SMALL, {"e_giant": "0.5"}, 30)
    while not tried.over:
        runs = tried.advance()
    study = load_study(SMALL | {"system": SMALL["system"] | {"e_giant": 0.5}})
    direct = dynamics.start(next(iter(study.configurations())).systems(range(30)), study.settings)
    direct.advance()
    assert runs["v_kick"].count() > 0
    np.testing.assert_array_equal(runs["v_kick"].squeeze(), direct.results()["v_kick"])

    monkeypatch.setattr(trial, "MOST_SECONDS", 0.1)
    endless = trial.Trial(
        {"t_max": 1e8, "early_endings": False, "system": {}}, {"a_ratio": "0.2"}, 8
    )
    endless.advance()
    assert endless.over
    assert endless.finished < 8


def test_a_missing_browser_skips_but_fails_in_ci(monkeypatch, tmp_path):
    monkeypatch.setenv("FFPDASK_CHROMIUM", str(tmp_path / "none"))
    monkeypatch.delenv("CI", raising=False)
    with pytest.raises(pytest.skip.Exception, match="needs"):
        browser.require_browser()
    monkeypatch.setenv("CI", "true")
    with pytest.raises((pytest.fail.Exception, pytest.skip.Exception)) as raised:
        browser.require_browser()
    assert raised.type is pytest.fail.Exception
