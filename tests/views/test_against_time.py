"""Plots, tabs and report sections of snapshots and of stopped runs."""

import io
import re
from itertools import takewhile

import numpy as np
import pandas as pd
import pytest
import xarray as xr

import ffpdask
from ffpdask import InputError
from ffpdask.cli.summary import print_summary
from ffpdask.views.charts import evolution
from ffpdask.views.dashboard.app import Dashboard
from ffpdask.views.dashboard.feed import Feed
from ffpdask.views.dashboard.what_if import trial
from ffpdask.views.dashboard.what_if.forecast import forecast
from ffpdask.views.labels import as_plain
from ffpdask.views.report import write_report
from ffpdask.views.report.blocks import Heading
from ffpdask.views.report.contents import contents
from ffpdask.views.scan import ScanData
from tests import synthetic
from tests.views import browser as tools
from tests.views.pages import show
from tests.views.stores import HOSTILE
from tests.views.test_plots import curves, layer, render

PLAIN = synthetic.system(seeds=30, planets=3, moons=0)
DS = synthetic.with_snapshots(PLAIN, np.linspace(0, 1e6, 21))
DS = DS.assign_coords(body=["star", "p1", "p2", HOSTILE])
ONE = DS.sel(parameter="spacing_p", value=5.0)
STOPPED = synthetic.stopped(DS, "encounter")


def blocks(ds, other=None):
    """A report's blocks by name, up to the population, which is slow."""
    found = contents(ds, {"warn": False}, 0, other)
    found = takewhile(lambda block: block != Heading("Population"), found)
    return {getattr(block, "name", None) or block.text: block for block in found}


def test_a_band_is_each_bodys_median_and_central_68_percent():
    time, median = curves(render(DS.ffp.plot.evolution("e", values=5)))["p2"]
    low, middle, high = ONE["body_e"].sel(body="p2").quantile([0.16, 0.5, 0.84], "seed").values
    assert (time, median) == (pytest.approx(DS["time"].values), pytest.approx(middle))
    band = evolution.band_chart(ScanData.of(ONE, None, {}), "e").bands[1]
    assert (band.low, band.high) == (pytest.approx(low), pytest.approx(high))
    assert set(curves(render(DS.ffp.plot.evolution()))) == {"spacing_p = 3", "spacing_p = 5"}


def test_a_band_is_dashed_and_says_so_once_runs_have_ended():
    chart = evolution.band_chart(ScanData.of(STOPPED.sel(value=5.0), None, {"warn": False}), "a")
    share = 100 * float(ONE["t_unstable"].notnull().mean())
    assert f"up to {share:.3g}% of runs had ended" in chart.footnote
    assert np.isfinite(chart.lines[0].y).sum() == 1
    assert chart.lines[1].dash == "dashed"


def test_the_plane_is_of_the_time_asked_for():
    points = layer(render(DS.ffp.plot.orbits(DS["time"][2], values=5)), "points")
    assert sorted(points["x"]) == sorted(ONE["body_a"].isel(time=2).to_series().dropna())


def test_angles_are_drawn_with_their_verdicts():
    assert len(DS.ffp.plot.resonant_angles(["p1", "p2"], [2, 1])) == 2
    chart = evolution.angle_charts(ScanData.of(ONE, None, {}), "p1,p2", "2:1")[0]
    assert chart.title == "2:1: 2λ(p2) − λ(p1) − ϖ(p1)"
    assert sum(map(int, re.findall(r"\d+", chart.footnote))) == 30


def test_survival_times_are_drawn_against_a_scanned_or_a_drawn_field():
    points = pd.DataFrame(layer(render(STOPPED.ffp.plot.instability()), "points"))
    times = DS["t_unstable"].fillna(1e6).values.ravel()
    assert sorted(points["y"][:-2]) == pytest.approx(sorted(times))
    medians = STOPPED.ffp.instability_times()["km_median"].values.ravel()
    assert points["y"][-2:].tolist() == pytest.approx(medians)
    drawn = (ONE["seed"] / 10).assign_attrs(units="1", role="field")
    one = STOPPED.sel(value=[5.0]).assign(spacing_p=drawn).assign_coords(field=("parameter", [""]))
    assert sorted(layer(render(one.ffp.plot.instability()), "points")["x"]) == list(drawn.values)
    assert curves(render(STOPPED.ffp.plot.stable()))["spacing_p = 3"][1][-1] == 0


@pytest.mark.parametrize("plot", ["evolution", "orbits", "resonant_angles"])
def test_a_store_without_snapshots_is_told_how_to_get_them(plot):
    with pytest.raises(InputError, match=r"no snapshots.*snapshots = \["):
        getattr(PLAIN.ffp.plot, plot)()


@pytest.mark.parametrize(
    ("ds", "tabs"),
    [
        (STOPPED, ["instability", "outcomes", "orbits", "summary"]),
        (synthetic.unfinished(STOPPED, STOPPED["seed"] >= 0), ["instability", "orbits"]),
        (synthetic.stopped(DS, "ejection"), ["distributions", "instability", "scaling", "fastest"]),
    ],
    ids=["encounter", "unfinished", "ejection"],
)
def test_the_dashboard_offers_what_a_stopped_store_can_answer(ds, tabs):
    page = Dashboard(Feed(ds))
    assert page.choice.view == tabs[0]
    assert not {"remains", "population"} & set(page._tabs.options.values())
    for view in tabs:
        html = show(page, view=view)
        assert page.choice.view == view
        assert HOSTILE not in html
        assert 'class="notice"' not in html
        assert "value" in pd.read_csv(io.BytesIO(page._table_as_csv()))


def test_the_dashboard_shows_snapshots_and_t_unbound_only_where_there_are_any():
    page = Dashboard(Feed(DS))
    assert "<sub>unbound</sub>" in show(page)
    assert "Orbits at 50,000 yr" in show(page, view="orbits", time=5e4)
    assert "Choose a pool" in show(page, body="p1")
    assert "lacks the link&#x27;s time" in show(page, time=7.0)
    assert "<sub>eject</sub>" in show(Dashboard(Feed(DS)), quantity="t_eject")
    old = Dashboard(Feed(PLAIN))
    assert not {"orbits", "instability"} & set(old._tabs.options.values())
    assert "did not record when a body became unbound" in show(old, quantity="t_unbound")


def test_the_report_has_what_the_store_can_answer():
    found = blocks(DS, DS.isel(value=[1]))
    assert {"orbits_spacing_p_2", "angles_spacing_p_2", "resonances_spacing_p"} < found.keys()
    for name in ("means_spacing_p", "distributions_spacing_p", "both_spacing_p"):
        labels = " ".join(as_plain(c.x.label + c.y.label) for c in found[name].charts)
        assert "t_unbound" in labels
        assert "t_eject" not in labels
    found = blocks(STOPPED.drop_dims("time"), PLAIN)
    named = [name for name, block in found.items() if hasattr(block, "name")]
    assert named == ["instability_spacing_p", "instability", "summary"]
    found = blocks(synthetic.stopped(DS, "ejection").drop_dims("time"))
    assert "times" in found
    assert not {"remains", "fates"} & found.keys()


def test_snapshots_change_nothing_that_is_said_of_the_papers_system(tmp_path, capsys):
    study = {"seeds": 30, "t_max": 2000, "early_endings": False}
    study["scan"] = [{"parameter": "m_giant", "values": [20, 75]}]
    plain, ds = (
        ffpdask.run(study | more, tmp_path / f"{len(more)}.zarr", workers=1, progress=False).load()
        for more in ({}, {"snapshots": [0, 1000]})
    )
    assert "body" in ds.dims
    assert "body" not in plain.dims
    for body in (None, "planet", "giant", "all"):
        pair = [(x if body is None else x.ffp.body(body)).ffp for x in (ds, plain)]
        for name in ("summary", "ejection_times", "scaling", "envelope", "remains", "fates"):
            ours, theirs = (getattr(each, name)() for each in pair)
            shared = [n for n in ours if "body_t_unbound" not in n]  # It needs a body axis.
            xr.testing.assert_allclose(ours[shared], theirs[shared], rtol=1e-12)
        for name in ("fastest", "survivors", "compare_with_paper"):
            pd.testing.assert_frame_equal(*(getattr(each, name)() for each in pair))
    xr.testing.assert_allclose(*(ffpdask.population.weigh(x, value=75) for x in (ds, plain)))
    printed = [(print_summary(x), capsys.readouterr().out)[1] for x in (ds, plain)]
    assert printed[0] == printed[1]


def test_a_what_if_keeps_t_max_in_orbits_and_takes_no_snapshots(tmp_path):
    study = {"seeds": 1, "t_max": "500 orbits", "snapshots": [0], "early_endings": False}
    ds = ffpdask.run(study, tmp_path / "s.zarr", workers=1, progress=False)
    start = trial.starting_point(ds, "system", 0.0)
    texts = {name: text for name, (_, text) in trial.offered_fields(start).items()}
    assert texts["t_max"] == "500 orbits"
    years = 500 * ds["t_orbit"].values.item()
    assert forecast(trial.edited(start, texts)).prediction.t_max == pytest.approx(years)
    running = trial.Trial(trial.edited(start, texts), 4)
    while not running.over:
        runs = running.advance()
    assert runs.ffp.ejection_times()["horizon"].item() == pytest.approx(years)
    assert "time" not in runs.dims


@pytest.mark.slow
def test_the_new_tabs_and_figures_are_drawn(browser, tmp_path):
    planets = {"name": "p", "count": 3, "m": "10 Mearth", "a": 1, "spacing": "uniform(2.5, 6)"}
    study = {"seeds": 16, "t_max": 300, "snapshots": list(range(0, 300, 10))}
    study |= {"stop_at": "encounter", "shortcuts": False}
    study["body"] = [{"name": "star", "m": "1 Msun"}, planets]
    ds = ffpdask.run(study, tmp_path / "s.zarr", workers=1, progress=False)
    with tools.serving(str(tmp_path / "s.zarr")) as url, tools.Visit(browser, url) as visit:
        visit.sees("Time to instability")
        visit.until(lambda: (np.ptp(visit.pixels(0), axis=-1) > 60).sum() > 40)
        visit.press("Orbits")
        visit.sees("Resonant angles")
        visit.until(lambda: visit.plots().count() == 10)
        visit.drawn("#0072b2", 0)
        visit.choose("Snapshot", "10 yr")
        visit.sees("Orbits at 10 yr")
    page = write_report(ds, tmp_path / "report")
    assert not re.search(r">nan<", page.read_text("utf-8"))
    for name in ("instability", "orbits", "angles"):
        assert (page.parent / f"figures/{name}_system.pdf").is_file()
    assert r"$\varpi$" in (page.parent / "tables/resonances_system.tex").read_text("utf-8")
