"""The terminal, the report, the dashboard and ``ds.ffp`` give one number for one name."""

import io
import re

import numpy as np
import pandas as pd
import pytest

import ffpdask
from ffpdask.formatting import with_error
from ffpdask.variables import Outcome
from ffpdask.views.charts.outcomes import outcome_chart
from ffpdask.views.dashboard.app import Dashboard
from ffpdask.views.dashboard.feed import Feed
from ffpdask.views.report import tables, typesetting
from ffpdask.views.scan import ScanData
from tests.store.made import command
from tests.views.pages import show

PLANETS = {
    "name": "p",
    "count": 5,
    "m": "loguniform(1, 8) Mjup",
    "r": "3 Rjup",
    "a": 1,
    "spacing": 2.5,
}
STUDY = {
    "seeds": 80,
    "t_max": 6000,
    "collisions": True,
    "body": [{"name": "star", "m": "1 Msun"}, PLANETS | {"inc": "rayleigh(2)"}],
}


@pytest.fixture(scope="module")
def store(tmp_path_factory):
    path = tmp_path_factory.mktemp("agreement") / "many.zarr"
    ffpdask.run(STUDY, path, workers=1, progress=False)
    return path


@pytest.fixture(scope="module")
def truth(store):
    """The shared figures, from the stored fates alone."""
    ds = ffpdask.open(store).squeeze().load()
    fate = ds["body_outcome"].isel(body=slice(1, None))
    ejected, stays = fate == Outcome.EJECTED, fate.isin([Outcome.BOUND, Outcome.CAPTURED])
    collided = (fate == Outcome.HIT_PLANET).any("body")
    assert (collided & ejected.any("body")).any()
    assert 0 < ejected.mean() < 0.5 * ejected.any("body").mean()
    figures = {
        "f_eject": ejected.any("body").mean(),
        "mean_ejections": ejected.sum("body").mean(),
        "n_runs_hit_planet": collided.sum(),
        "mean_left": stays.sum("body").mean(),
        "f_whole": stays.all("body").mean(),
        "mean_mergers": ds["n_mergers"].mean(),
        "mean_body_v_inf": ds["body_v_inf"].mean(),
        "mean_body_v_kick": ds["body_v_kick"].mean(),
    }
    return {name: float(value) for name, value in figures.items()}


def test_every_column_is_the_same_in_all_four(store, truth, capsys, tmp_path):
    ours = ffpdask.open(store).ffp.table()
    assert ours[list(truth)].iloc[0].to_dict() == pytest.approx(truth)
    page = Dashboard(Feed(store))
    show(page, view="summary")
    command(capsys, "report", store, "-o", tmp_path / "report", "--bootstrap", "0")
    others = [
        io.StringIO(command(capsys, "summary", store, "--format", "csv")[1]),
        io.BytesIO(page._table_as_csv()),
        *(next(tmp_path.rglob(f"{name}.csv")) for name in ("summary", "speeds", "remains")),
    ]
    for other in map(pd.read_csv, others):
        shared = other.select_dtypes("number").columns.intersection(ours.columns)
        assert set(shared) & set(truth)
        np.testing.assert_allclose(other[shared].astype(float), ours[shared].astype(float), 1e-9)


def test_what_each_shows_under_a_name_is_that_figure(store, truth, capsys, monkeypatch):
    monkeypatch.setenv("COLUMNS", "200")
    ds = ffpdask.open(store)
    table = ds.ffp.table()
    text = {
        name: with_error(value, table[f"{name}_err"].item()) if name[0] != "n" else f"{value:.0f}"
        for name, value in truth.items()
    }
    terminal = re.sub(" +", " ", command(capsys, "summary", store)[1])
    assert f"system {text['f_eject']} {text['mean_ejections']} " in terminal
    assert f" {text['n_runs_hit_planet']} " in terminal.replace("\n", " ")
    assert all(text[name] in terminal for name in ("mean_left", "mean_body_v_inf"))
    assert "Orbits still crossed at t_max" in terminal

    report = {}
    for each in (*tables.summaries(table), tables.remains(ds.ffp.remains())):
        report |= {heading: cells[0] for heading, _, cells in typesetting._columns(each, 1)}
    assert report["f_eject"] == text["f_eject"]
    assert report["hit planet"] == text["n_runs_hit_planet"]
    assert report["share that lost none"] == text["f_whole"]
    assert (
        report["mean v∞ (km/s)" if "mean v∞ (km/s)" in report else "mean v_inf (km/s)"]
        == text["mean_body_v_inf"]
    )

    page = Dashboard(Feed(store))
    assert "share of runs with an ejection" in show(page, view="summary")
    shown = page._views["summary"]._table.widget
    assert {"f_eject", "mean_body_v_inf"} <= set(shown.value)
    assert "mean_v_inf" not in shown.value
    assert shown.value["f_eject"].item() == pytest.approx(truth["f_eject"])
    assert text["f_whole"] in show(page, view="remains")

    show(page, view="outcomes")
    shown = page._views["outcomes"]._table.widget
    (column,) = (column for column, title in shown.titles.items() if title == "hit planet")
    assert shown.value[column].item() == truth["n_runs_hit_planet"]
    bars = outcome_chart(ScanData.of(ds, None, {"warn": False}))
    assert "hit planet, none ejected" in [key.label for key in bars.legend.keys]


def test_a_share_of_bodies_is_never_called_f_eject(store, capsys):
    assert "f_eject" not in command(capsys, "summary", store, "--body", "all")[1]
    pooled = ffpdask.open(store).ffp.body("all")
    assert "bodies" in pooled.ffp.summary()["f_eject"].attrs["long_name"]
    assert (
        next(tables.summaries(pooled.ffp.table())).headings["f_eject"] == "share of bodies ejected"
    )
    assert "share of bodies ejected" in show(Dashboard(Feed(store)), view="compare")


@pytest.mark.parametrize(
    "flags", [[], ["--curve", "mass"], ["--format", "csv"], ["--curve", "mass", "--format", "csv"]]
)
def test_a_yield_states_the_share_of_stars_that_it_assumes(store, capsys, flags):
    printed = " ".join(command(capsys, "yield", store, *flags)[1].split())
    assert "f_system" in printed if "csv" in flags else "5% of stars have such a system" in printed
