"""The what-if's form, its prediction and its runs, without a browser."""

import numpy as np
import pytest

import ffpdask
from ffpdask import InputError, Study
from ffpdask.emulator import predict
from ffpdask.store.stored_study import stored_configuration
from ffpdask.study import load_study
from ffpdask.views.dashboard.app import Dashboard
from ffpdask.views.dashboard.feed import Feed
from ffpdask.views.dashboard.what_if import trial
from ffpdask.views.dashboard.what_if.forecast import forecast
from tests.views.pages import show
from tests.views.stores import fill

SMALL = Study(seeds=30, t_max=500, system={"m_giant": 50, "a_ratio": 0.8})
GIANTS = Study(
    t_max=300,
    body=[
        {"name": "star", "m": "1 Msun"},
        {"name": "p", "count": 3, "m": "20 Mjup", "a": 1, "spacing": 2},
    ],
)


@pytest.mark.parametrize(
    "source",
    ["paper", "solar-analogs", "apsides", "host-mass", "catalogue", "bodies", "flyby", "moons"],
)
def test_an_untouched_what_if_is_the_stored_system(source, tmp_path):
    if source == "catalogue":
        (table := tmp_path / "planets.csv").write_text("name,m_star,m_giant,a_giant\nA b,0.8,3,2\n")
        source = {"scan": [{"catalogue": str(table)}]}
    study = load_study(source, seeds=4)
    ds = ffpdask.open(fill(tmp_path / "s.zarr", study, seeds=[]))
    *_, last = study.configurations()
    start = trial.starting_point(ds, last.parameter, last.value)
    form = {name: text for name, (_, text) in trial.offered_fields(start).items()}
    tried = trial.Trial(trial.edited(start, form), 4).configuration
    stored = stored_configuration(ds, last.parameter, last.value)[1]
    assert tried.settings == stored.settings
    for name, values in vars(stored.systems(np.arange(4))).items():
        np.testing.assert_array_equal(getattr(tried.systems(np.arange(4)), name), values, name)


def test_a_what_if_is_bounded():
    with pytest.raises(InputError, match="1 to 5,000 seeds"):
        trial.Trial(SMALL, trial.MOST_SEEDS + 1)
    with pytest.raises(InputError, match="m_giant"):
        trial.edited(SMALL, {"m_giant": "heavy"})


def test_a_slider_moves_the_prediction_and_leaves_the_stored_bins(tmp_path):
    page = Dashboard(Feed(str(fill(tmp_path / "s.zarr", {"seeds": 50}))))
    assert "A prediction, not a simulation" in show(page, view="whatif", kind="survival")
    card, entry = page._views["whatif"]._figures[0], page._what_if._entries["e_giant"]
    page._busy, before = True, card.chart.lines  # So that only `show` draws.
    entry.slider.value = 70
    assert entry.box.value == "0.7"
    show(page)
    *_, stored, predicted = card.chart.lines
    assert predicted.y == pytest.approx(predict(e_giant=0.7).exceedance("v_kick", predicted.x))
    assert predicted.x[-1] > 2 * before[-1].x[-1]
    assert card.chart.x.limits[1] >= predicted.x[-1]
    np.testing.assert_array_equal(stored.x, before[-2].x)

    entry.box.value = "0.25"
    assert entry.slider.value == 25
    entry.box.value = "uniform(0, 0.5)"
    assert "No prediction while e_giant is drawn" in show(page)
    assert card.chart.lines[-1].label == "system"


@pytest.mark.parametrize(
    ("keys", "predicted", "caveat"),
    [
        ({}, True, ""),
        ({"collisions": True}, True, "the paper's collisions"),
        ({"system": {"inc_planet": 40, "m_planet": 1}}, True, "inc_planet, light planet"),
        ({"system": {"a_giant": 1}}, True, "not to t_max"),
        ({"system": {"a_ratio": 3}}, False, "a_ratio"),
    ],
)
def test_a_prediction_says_where_it_does_not_hold(keys, predicted, caveat):
    found = forecast(Study(**keys))
    assert (found.prediction is not None) == predicted
    assert caveat in found.caveat
    assert bool(caveat) == bool(found.caveat)


@pytest.mark.slow
@pytest.mark.parametrize(
    ("start", "edits"), [(SMALL, {"e_giant": "0.5"}), (GIANTS, {"e_p": "0.2"})]
)
def test_a_what_if_has_the_statistics_of_the_same_study(start, edits, tmp_path):
    study = trial.edited(start, edits)
    tried = trial.Trial(study, 30)
    while not tried.over:
        runs = tried.advance()
    stored = ffpdask.run(study, tmp_path / "s.zarr", seeds=30, workers=1, progress=False)
    assert runs["v_kick"].count() > 0
    np.testing.assert_array_equal(runs["v_kick"].squeeze(), stored["v_kick"].squeeze())
    for name in ("mean_left", "median_a_final", "mean_body_v_inf", "median_m_ejected"):
        assert runs.ffp.remains()[name].item() == pytest.approx(stored.ffp.remains()[name].item())


@pytest.mark.slow
def test_a_what_if_stops_in_time(monkeypatch):
    monkeypatch.setattr(trial, "MOST_SECONDS", 0.1)
    endless = trial.Trial(Study(t_max=1e9, early_endings=False, system={"a_ratio": 0.2}), 8)
    endless.advance()
    assert endless.over
    assert endless.finished < 8
