"""A stopped run answers what it can exactly as the whole run would, and nothing else."""

import numpy as np
import pytest
import xarray as xr

from ffpdask import InputError
from ffpdask.analysis.headline import outcome_columns
from ffpdask.cli.summary import print_summary
from ffpdask.population import survey_yield, weigh
from tests import synthetic

WHOLE = synthetic.recorded(synthetic.system(seeds=60, planets=3))
STOPPED = {event: synthetic.stopped(WHOLE, event) for event in ("encounter", "ejection")}
OF_THE_FIRST = {
    "density": lambda ds: ds.ffp.density("v_inf"),
    "t_unbound": lambda ds: ds.ffp.quantiles("t_unbound"),
    "ejection_times": lambda ds: ds.ffp.ejection_times(),
    "scaling": lambda ds: ds.ffp.scaling(),
    "fastest": lambda ds: ds.ffp.fastest().to_xarray(),
    "compare": lambda ds: WHOLE.ffp.compare(ds),
}
OF_THE_END = {
    "remains": lambda ds: ds.ffp.remains(),
    "fates": lambda ds: ds.ffp.fates(),
    "multiplicity": lambda ds: ds.ffp.multiplicity(),
    "planets_left": lambda ds: ds.ffp.planets_left(),
    "survivors": lambda ds: ds.ffp.survivors(),
    "beyond": lambda ds: ds.ffp.beyond(10),
    "moons": lambda ds: ds.ffp.moons(),
    "scatterers": lambda ds: ds.ffp.scatterers(),
    "a pool": lambda ds: ds.ffp.body("all").ffp.density("v_inf"),
    "one body": lambda ds: ds.ffp.body("p2").ffp.ejection_times(),
    "counts": lambda ds: ds.ffp.quantiles("n_ejected"),
    "q_min": lambda ds: ds.ffp.quantiles("q_min"),
    "population": lambda ds: weigh(ds, value=5.0),
    "yield": lambda ds: survey_yield(ds.sel(value=[5.0])),
}


@pytest.mark.parametrize("event", STOPPED)
def test_instability_times_are_whole(event):
    xr.testing.assert_equal(STOPPED[event].ffp.instability_times(), WHOLE.ffp.instability_times())


@pytest.mark.parametrize("name", OF_THE_FIRST)
def test_the_first_ejection_is_known_only_if_the_runs_reached_it(name):
    xr.testing.assert_equal(OF_THE_FIRST[name](STOPPED["ejection"]), OF_THE_FIRST[name](WHOLE))
    with pytest.raises(InputError, match="stopped runs of spacing_p = 3 before any ejection"):
        OF_THE_FIRST[name](STOPPED["encounter"])


@pytest.mark.parametrize("name", OF_THE_END)
def test_what_comes_later_is_refused(name):
    for ds in STOPPED.values():
        with pytest.raises(InputError, match="without stop_at"):
            OF_THE_END[name](ds)


def test_an_emulator_is_not_fitted_to_censored_runs():
    with pytest.raises(InputError, match="before any ejection"):
        STOPPED["encounter"].ffp.emulator()


@pytest.mark.parametrize("body", [None, "all", "p2"])
@pytest.mark.parametrize("event", STOPPED)
def test_every_estimate_of_a_summary_is_the_whole_runs_or_missing(event, body):
    ours, whole = (
        (ds if body is None else ds.ffp.body(body)).ffp.table() for ds in (STOPPED[event], WHOLE)
    )
    given = [name for name in whole.select_dtypes(float) if ours[name].notna().any()]
    np.testing.assert_allclose(ours[given], whole[given])
    assert ("mean_v_inf" in given) == ("f_eject" in given) == (event == "ejection" and not body)
    assert ("f_whole" in given) == (event == "ejection" and body != "p2")
    assert ours["median_t_unstable"].notna().all()
    outcomes = ours.filter(regex="^n_(ejected|bound|captured|hit_.*|passed|exchanged|censored)$")
    assert outcomes.sum(axis=1).equals(ours["n_bodies" if body == "all" else "n_good"])
    assert ("stopped" in outcome_columns(ours)) == ("f_eject" not in given)


def test_the_mark_outlasts_a_join_and_cannot_be_dropped():
    ds = STOPPED["encounter"]
    with pytest.raises(InputError, match="before any ejection"):
        xr.concat([WHOLE, ds], "store", data_vars="all").ffp.density()
    with pytest.raises(InputError, match="dropped ended_early"):
        ds.drop_vars("ended_early").ffp.density()
    lasted = ds.where(ds["t_unstable"].isnull()).sel(value=5.0).ffp.remains()
    assert lasted["mean_left"] == 3


def test_the_terminal_leads_with_the_instability_times(capsys, monkeypatch):
    monkeypatch.setenv("COLUMNS", "160")
    print_summary(STOPPED["encounter"])
    printed = capsys.readouterr().out
    assert "or the first encounter" in printed
    assert printed.index("half by") < printed.index("stopped")
    assert not any(word in printed for word in ("f_eject", "v_inf", "Nothing was ejected", "left"))
