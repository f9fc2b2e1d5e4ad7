"""Verdicts on angles whose behaviour is known, however they are sampled."""

import numpy as np
import pytest

from ffpdask.analysis.estimators.libration import FALSE_ALARM, Verdict, libration

TIME = np.arange(100.0)


def judge(angle, drift=0.0, pericentre=0.0, time=TIME):
    angle = np.atleast_2d(angle) % 360
    others = (np.broadcast_to(x, angle.shape) for x in (time, pericentre))
    return libration(angle, next(others), np.full(len(angle), drift), next(others))


@pytest.mark.parametrize("centre", [0, 60, 180])
@pytest.mark.parametrize("period", [31.4, 0.0137], ids=["followed", "sparse"])
def test_a_libration_has_its_centre_and_amplitude(centre, period):
    found = judge(centre + 70 * np.sin(2 * np.pi * TIME / period * np.sqrt(2)))
    assert found.verdict == Verdict.LIBRATES
    assert (found.centre - centre + 180) % 360 == pytest.approx(180, abs=1)
    assert found.amplitude == pytest.approx(70, abs=1)


@pytest.mark.parametrize("rate", [5.0, -60.0, 137.5, 3822.5])
def test_a_circulation_has_neither(rate):
    found = judge(rate * TIME, drift=rate)
    assert found.verdict == Verdict.CIRCULATES
    assert np.isnan(found.centre + found.amplitude)


@pytest.mark.parametrize("rate", [120.0, 180.0, 360.0, 720.01])
def test_snapshots_in_step_with_a_circulation_are_not_taken_for_a_libration(rate):
    angle = rate * TIME + np.random.default_rng(0).normal(0, 5, 100)
    assert judge(angle).verdict == Verdict.LIBRATES  # if the periods were not consulted
    assert judge(angle, drift=rate).verdict == Verdict.CANNOT_TELL


def test_a_pericentre_that_keeps_up_with_the_drift_allows_a_libration():
    angle, rate = 20 * np.sin(TIME), 3822.5
    assert judge(angle, drift=rate, pericentre=rate * TIME).verdict == Verdict.LIBRATES


@pytest.mark.parametrize(
    ("angle", "drift"),
    [
        (2 * TIME, 0),
        (50 * np.sin(TIME / 20), 0),
        (0.02 * TIME + 5 * np.sin(TIME), 0.02),
        (np.where(TIME < 11, 30 * np.sin(2 * TIME), np.nan), 0),
        (np.nan * TIME, 0),
    ],
    ids=["half a turn", "one swing", "a slow turn with wiggles", "few snapshots", "none"],
)
def test_too_little_is_not_judged(angle, drift):
    assert judge(angle, drift).verdict == Verdict.CANNOT_TELL


def test_crowded_early_snapshots_do_not_count_as_independent():
    rng, time = np.random.default_rng(0), np.geomspace(1e-6, 1e3, 40)
    rates = rng.uniform(1, 2, (5000, 1))
    assert np.mean(judge(rates * time, time=time).verdict == Verdict.LIBRATES) < 1e-3


@pytest.mark.parametrize("n", [12, 20, 60])
def test_random_phases_seldom_pass_for_a_libration(n):
    """The bound of 12 is passed by chance under once in 10,000 at the stated rate."""
    phases = np.random.default_rng(n).uniform(0, 360, (round(3 / FALSE_ALARM), n))
    assert np.count_nonzero(judge(phases, time=TIME[:n]).verdict == Verdict.LIBRATES) <= 12
