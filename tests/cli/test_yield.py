import io
import json

import pandas as pd
import pytest

from ffpdask.cli import main
from ffpdask.population import Assumptions, estimate, survey_yield, weigh
from tests import synthetic
from tests.population.close import approx


@pytest.fixture
def command(monkeypatch, capsys):
    """Run `ffpdask yield`, for its exit status, output and error output."""
    ds = synthetic.dataset({}, seeds=50)
    monkeypatch.setattr("ffpdask.store.open_store", lambda *_, **__: ds)

    def run(*flags):
        with pytest.raises(SystemExit) as stop:
            main(["yield", *flags])
        return stop.value.code, *capsys.readouterr()

    return run


def total(command, *flags):
    rows = json.loads(command(*flags, "--format", "json")[1])
    return next(row["value"] for row in rows if row["name"] == "total")


def test_it_needs_no_store_and_says_how_good_the_count_is(command):
    code, out, err = command()
    assert (code, err) == (0, "")
    for words in ("'Roman'", "'sumi'", "Free planets detected", "factor of three", "12.1 min"):
        assert words in " ".join(out.split())
    assert total(command) == approx(survey_yield("sumi").total)


def test_a_store_gives_its_own_lenses(command):
    ejections = weigh(synthetic.dataset({}, seeds=50))
    found = estimate(ejections, assumptions=Assumptions(f_system=0.5), mass_function="store")
    assert total(command, "a.zarr", "--f-system", "0.5") == approx(survey_yield(found).total)
    _, out, err = command("a.zarr", "--mass-function", "flat")
    assert "m_giant = 10 Mjup" in " ".join(out.split())
    assert "of the yield comes from lenses above" in " ".join(err.split())


def test_a_mass_function_can_be_scaled(command):
    one = total(command, "--mass-function", "1 Mearth")
    assert total(command, "--mass-function", "1 Mearth", "--per-star", "3") == approx(3 * one)


def test_the_printed_survey_is_a_file_to_edit(command, tmp_path):
    text = command("--print-survey")[1]
    (path := tmp_path / "half.toml").write_text(text.replace("seasons = 6", "seasons = 3"))
    assert total(command, "--survey", str(path)) == approx(total(command) / 2)


@pytest.mark.parametrize(("curve", "step"), [("mass", 0.1), ("t_e", 0.05), ("theta_e", 0.05)])
def test_each_curve_adds_up_to_the_total(command, curve, step):
    rows = pd.read_csv(io.StringIO(command("--curve", curve, "--format", "csv")[1]))
    assert rows[f"by_{curve}"].sum() * step == approx(total(command), rel=1e-4)
    assert "(1/dex)" in command("--curve", curve)[1]


@pytest.mark.parametrize(
    ("flags", "message"),
    [
        (["--mass-function", "flat"], "--per-star"),
        (["--mass-function", "store"], "from a store"),
        (["--f-giant", "0.2"], "describes a store"),
        (["a.zarr", "--per-star", "2"], "--f-system"),
        (["--survey", "kepler"], "roman, roman-2019"),
        (["--stellar-events", "0"], "above 0"),
    ],
)
def test_it_explains_bad_input(command, flags, message):
    code, out, err = command(*flags)
    assert (code, out) == (2, "")
    assert message in err
