"""Plots and views of systems of any bodies, and of two stores."""

import io

import numpy as np
import pandas as pd
import pytest
from scipy import stats

import ffpdask
from ffpdask.variables import Outcome
from ffpdask.views.charts import comparison, remains
from ffpdask.views.charts.history import describe, history_charts
from ffpdask.views.charts.outcomes import fate_chart, outcome_chart
from ffpdask.views.dashboard.app import Dashboard
from ffpdask.views.dashboard.choice import VIEWS
from ffpdask.views.dashboard.feed import Feed
from ffpdask.views.labels import as_plain
from ffpdask.views.replay import save_replay
from ffpdask.views.scan import ScanData
from tests import synthetic
from tests.views.pages import show
from tests.views.test_plots import curves, layer, render

DS = synthetic.system(seeds=60, planets=4, visitor=True)
ONE = DS.sel(parameter="spacing_p", value=5.0)
PLANETS = ["p1", "p2", "p3", "p4"]


def scan_of(ds):
    return ScanData.of(ds, None, {"warn": False})


def test_each_body_has_a_bar_of_its_fates():
    chart = fate_chart(scan_of(ONE))
    assert list(chart.y.ticks.values()) == [*PLANETS, "moon1", "passer"]
    widths = {box.label.partition(" (")[0]: box.right - box.left for box in chart.boxes}
    ejected = int((ONE["body_outcome"].sel(body="p2") == Outcome.EJECTED).sum())
    assert widths[f"p2: {ejected} ejected"] == pytest.approx(100 * ejected / 60)
    assert widths["passer: 60 passed"] == pytest.approx(100)


def test_many_bodies_share_a_bar_and_a_colour():
    scan = scan_of(synthetic.system([3.0], seeds=5, planets=2, moons=0, particles=60))
    assert list(fate_chart(scan).y.ticks.values()) == ["p*", "dust*"]
    assert len(remains.survivors_chart([scan]).legend.keys) == 2


def test_bars_of_bodies_name_the_runs_that_they_leave_out():
    pool = synthetic.unfinished(DS, DS["seed"] >= 50).ffp.body("all")
    chart = outcome_chart(scan_of(pool))
    assert chart.x.label == "share of bodies (%), without 20 pending"
    assert sum(box.right - box.left for box in chart.boxes) == pytest.approx(200)


def test_the_plane_has_every_surviving_planet():
    points = layer(render(DS.ffp.plot.survivors(values=5)), "points")
    planets = ONE.sel(body=PLANETS)
    kept = planets["body_outcome"].values == Outcome.BOUND
    stored = zip(*(planets[f"body_{k}_final"].values[kept] for k in "ae"), strict=True)
    assert sorted(zip(points["x"], points["y"], strict=True)) == sorted(stored)
    assert len(set(points["color"])) == 4


def test_the_planets_left_fall_from_all_to_the_survivors():
    time, left = curves(render(DS.ffp.plot.planets_left()))["spacing_p = 5"]
    kept = (ONE["body_outcome"].sel(body=PLANETS) == Outcome.BOUND).sum("body").values
    assert (time[-1], left[0], left[-1]) == pytest.approx((1e6, 4, kept.mean()), rel=0.01)
    shares = layer(render(DS.ffp.plot.multiplicity(values=5)), "points")
    assert shares["y"] == pytest.approx([(kept == n).mean() for n in shares["x"]])


def test_two_stores_are_named_apart_and_tested():
    other = synthetic.system([5.0], seeds=40, planets=2, rng=3)
    pair = comparison.pair((scan_of(DS), scan_of(other)), (5.0, 5.0), ("a.zarr", "b.zarr"))
    names = [as_plain(scan.long_names[0]) for scan in pair]
    assert names == ["a.zarr: spacing_p = 5", "b.zarr: spacing_p = 5"]
    row = comparison.comparison_table(pair).set_index("statistic").loc["median_v_inf"]
    ours, theirs = (ds["v_inf"].to_series().dropna() for ds in (ONE, other))
    assert (row["first"], row["second"]) == pytest.approx((ours.median(), theirs.median()))
    assert row["distance"] == pytest.approx(stats.ks_2samp(ours, theirs).statistic, abs=1e-3)
    planes = comparison.facing_charts(pair)[2:]
    assert planes[0].x == planes[1].x
    assert len(DS.ffp.plot.compare(synthetic.dataset(seeds=20))) == 8


def test_every_view_serves_any_system_beside_any_other():
    page = Dashboard(Feed(DS), other=Feed(synthetic.dataset(seeds=20)))
    for view in VIEWS.keys() - {"population", "heatmap"}:
        assert 'class="notice"' not in show(page, view=view).replace("No prediction", ""), view
        assert len(pd.read_csv(io.BytesIO(page._table_as_csv())))
    ejected = ONE["body_outcome"].sel(body=[*PLANETS, "moon1"]) == Outcome.EJECTED
    assert f"<td>{int(ejected.sum())}</td>" in show(page, view="distributions")
    assert page._sidebar._widgets["body"].value == "all"
    first = f"<td>{int(ONE['v_kick'].count())}</td>"
    assert first in show(page, body="first to leave")


@pytest.mark.slow
def test_a_replay_draws_every_body_about_its_host(tmp_path):
    bodies = [
        {"name": "star", "m": "1 Msun"},
        {"name": "p", "count": 2, "m": "1 Mjup", "a": 1, "spacing": 12, "e": 0.1},
        {"name": "moon", "around": "p2", "m": 0, "a": 0.02},
    ]
    study = ffpdask.Study(seeds=1, t_max=20, body=bodies, end_settled=False)
    ds = ffpdask.run(study, tmp_path / "s.zarr", workers=1, progress=False)
    history = ffpdask.replay(ds, seed=0, samples=100)
    assert describe(history) == "Seed 0: bound at 20 yr"
    charts = {chart.y.label: chart for chart in history_charts(history)}
    axes, pericentres = (
        {line.label: np.median(line.y) for line in charts[label].lines}
        for label in ("a (au)", "q (au)")
    )
    assert list(axes) == ["p1", "p2", "moon"]
    assert (axes["p1"], axes["moon"], pericentres["p1"]) == pytest.approx((1, 0.02, 0.9), rel=0.02)
    for name in ("run.pdf", "run.html"):
        assert save_replay(history, tmp_path / name).stat().st_size > 10_000
