"""Resonant angles of made-up orbits, and of a pair that is integrated."""

import numpy as np
import pytest

import ffpdask
from ffpdask import InputError
from tests import synthetic

TIME = np.arange(200.0) * 7.3


@pytest.fixture(scope="module")
def chain():
    """A 4:2:1 chain. Its Laplace angle swings by 10° about 180°, and p1's angle by 30° about 0."""
    base = synthetic.system([9.0], seeds=3, planets=3, moons=0)
    ds = synthetic.with_snapshots(base, TIME).squeeze()
    inner, laplace = 30 * np.sin(TIME / 41), 180 + 10 * np.sin(TIME / 29)
    first, apsis = 360.0 * TIME, 0.01 * TIME
    second = (inner + first + apsis) / 2
    longitudes = first, second, (laplace - first + 3 * second) / 2
    for i, longitude in enumerate(longitudes):
        pericentre = apsis + i * 2.1 * TIME
        orbit = {"a": 4 ** (i / 3), "e": 0.1, "inc": 1, "node": 40, "omega": pericentre - 40}
        for name, values in (orbit | {"mean_anomaly": (longitude - pericentre) % 360}).items():
            ds[f"body_{name}"].loc[{"body": f"p{i + 1}"}] = values
    return ds


def test_neighbours_are_judged_at_their_nearest_resonance(chain):
    rows = chain.ffp.resonances().set_index("angle")
    assert list(rows["ratio"]) == ["2:1"] * 4 + ["2:1, 2:1"]
    for angle, centre, amplitude in (
        ("2λ(p2) − λ(p1) − ϖ(p1)", 0, 30),
        ("λ(p1) − 3λ(p2) + 2λ(p3)", 180, 10),
    ):
        row = rows.loc[angle]
        assert row["n_librates"] == row["n"] == 3
        assert np.cos(np.radians(row["centre"] - centre)) > 0.9999
        assert row["amplitude"] == pytest.approx(amplitude, abs=0.1)
    assert rows.loc["2λ(p2) − λ(p1) − ϖ(p2)", "n_circulates"] == 3


def test_a_named_pair_and_ratio_give_their_angles_in_either_order(chain):
    for bodies, ratio in (("p1,p2", "2:1"), (["p2", "p1"], (2, 4))):
        found = chain.ffp.resonant_angles(bodies, ratio, n=1)
        assert list(found["verdict"].values) == ["librates", "circulates"]
        phi = (found["phi"].values[0] + 180) % 360 - 180
        assert phi == pytest.approx(30 * np.sin(TIME / 41), abs=1e-6)
    assert not chain.ffp.resonances("p1,p2", "5:3")["n_librates"].any()
    assert chain.ffp.resonances("p1,p2,p3", ["2:1", "2:1"])["n_librates"].item() == 3


def test_a_pair_that_parts_or_is_stopped_does_not_librate(chain):
    ds = chain.copy(deep=True)
    ds["body_a"].loc[{"seed": 0, "body": "p2", "time": slice(1000, None)}] = -1
    ds["body_a"].loc[{"seed": 1, "time": slice(1000, None)}] = np.nan
    ds["ended_early"].loc[{"seed": 1}] = 4
    found = ds.ffp.resonant_angles("p1,p2").isel(row=slice(3))
    assert list(found["verdict"].values) == ["broken up", "cannot tell", "librates"]


def test_a_circular_orbit_has_no_pericentre_to_judge(chain):
    rows = chain.assign(body_e=chain["body_e"] * 0).ffp.resonances("p1,p2")
    assert (rows["n_cannot_tell"] == 3).all()


@pytest.mark.parametrize(
    ("arguments", "words"),
    [
        (["p1"], "two or three different"),
        (["p1,p1"], "two or three different"),
        (["p1,q"], "no body 'q'"),
        (["p1,p2", 1.5], "two whole numbers"),
        (["p1,p2", "3:0"], "two whole numbers"),
        (["p1,p2,p3", "2:1"], "two for three"),
    ],
)
def test_bad_input_names_its_cause(chain, arguments, words):
    with pytest.raises(InputError, match=words):
        chain.ffp.resonances(*arguments)


@pytest.mark.slow
def test_sparse_snapshots_of_real_runs_never_contradict_dense_ones(tmp_path):
    bodies = [
        {"name": "star", "m": "1 Msun"},
        {"name": "b", "m": "0.3 Mjup", "a": 1, "e": 0.1},
        {"name": "c", "m": "0.3 Mjup", "a": 1.587, "e": 0.05},
    ]
    study = {"seeds": 16, "t_max": 2000, "snapshots": list(range(0, 2001, 2)), "body": bodies}
    study |= {"shortcuts": False, "scan": [{"parameter": "a_c", "values": [1.587, 1.66]}]}
    ds = ffpdask.run(study, tmp_path / "s.zarr", workers=1, progress=False).load()
    dense = ds.ffp.resonant_angles(ratio="2:1", n=16)
    inside = (dense["value"] == 1.587) & dense["angle"].str.endswith("(b)")
    librates = dense["verdict"] == "librates"
    assert librates[inside].mean() > 0.5
    assert np.cos(np.radians(dense["centre"][inside & librates])).min() > 0.8
    assert (dense["verdict"][dense["value"] == 1.66] == "circulates").all()
    for every in (10, 23, 60):
        sparse = ds.isel(time=slice(None, None, every)).ffp.resonant_angles(ratio="2:1", n=16)
        assert (sparse["verdict"][dense["value"] == 1.66] != "librates").all()
        assert (sparse["verdict"][dense["amplitude"] < 165] != "circulates").all()
        assert (sparse["verdict"][inside] == "librates").any()
