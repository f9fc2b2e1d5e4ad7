import subprocess
import sys

import holoviews as hv
import numpy as np
import pytest
from bokeh import models

import ffpdask
import ffpdask.analysis
from ffpdask import InputError
from ffpdask.views.charts.outcomes import outcome_chart
from ffpdask.views.colors import sequence
from ffpdask.views.labels import as_html, as_mathtext, as_plain, axis_label, shorten
from ffpdask.views.on_screen.layers import literal
from ffpdask.views.scan import ScanData
from tests import synthetic
from tests.views.stores import HOSTILE

DS = synthetic.dataset(seeds=400)


def render(plot):
    return hv.render(plot, backend="bokeh")


def layer(figure, name="lines"):
    return figure.select_one({"name": name}).data_source.data


def curves(figure):
    data = layer(figure)
    return {
        label: (x, y) for label, x, y in zip(data["label"], data["xs"], data["ys"], strict=True)
    }


def note(figure):
    return figure.select_one({"name": "note"}).text


def test_a_density_is_the_histogram_of_the_runs():
    figure = render(DS.ffp.plot("v_inf", bins=12, log_y=False))
    assert list(curves(figure)) == [f"m_giant = {m} M_Jup" for m in (1, 10, 75)]
    x, y = curves(figure)["m_giant = 10 M_Jup"]
    speeds = DS["v_inf"].sel(parameter="m_giant", value=10).dropna("seed")
    assert y[::2] == pytest.approx(np.histogram(speeds, np.unique(x), density=True)[0])
    assert layer(figure)["color"] == sequence(3)
    labels = figure.xaxis.axis_label, figure.yaxis.axis_label
    assert labels == ("v_inf (km/s)", "P(v_inf) (per km/s)")
    assert isinstance(figure.x_scale, models.LogScale)


def test_a_straggler_is_counted_but_does_not_stretch_the_axis():
    ds = synthetic.dataset({}, seeds=1000, f_eject=1, t_max=1e9)
    ds["v_inf"][...] = 3 + ds["v_inf"]
    ds["v_inf"][..., 0] = 0.01
    figure = render(ds.ffp.plot("v_inf", log_y=False))
    ((x, y),) = curves(figure).values()
    assert x[0] > 2
    assert x[-1] >= ds["v_inf"].max()
    assert (y[::2] * np.diff(x)[::2]).sum() == pytest.approx(0.999)
    assert "1 more" in figure.select_one({"name": "footnote"}).text


def test_a_survival_function_counts_the_runs_above_each_point():
    plot = DS.ffp.plot(parameter="e_giant_inner", values=0.3 * 3, kind="survival", log_y=False)
    ((x, y),) = curves(render(plot)).values()
    speeds = DS["v_kick"].sel(parameter="e_giant_inner", value=0.9).dropna("seed").values
    assert y == pytest.approx((speeds > x[:, None]).mean(axis=1))


def test_a_density_of_times_is_per_dex():
    x, y = curves(render(DS.ffp.plot("t_eject", values=10, log_y=False)))["m_giant = 10 M_Jup"]
    assert (y[::2] * np.log10(x[1::2] / x[::2])).sum() == pytest.approx(1)


def test_overlays_stand_where_the_analysis_puts_them():
    one = DS.sel(parameter="e_giant_inner", value=0.5)
    drawn = curves(render(one.ffp.plot(kind="survival", envelope=True, tail=True, threshold=9)))
    assert drawn["threshold"][0][0] == 9
    assert drawn["analytic envelope of v_inf"][0][0] == one.ffp.envelope()["v_max"]
    x, y = drawn["power-law tail fit"]
    slope = np.polyfit(np.log(x), np.log(y), 1)[0]
    assert slope == pytest.approx(-float(one.ffp.tail(bootstrap=0)["beta"]))


def test_a_body_is_selected_by_name():
    ds = synthetic.dataset({"m_giant": [10]}, seeds=200, further=["saturn"])
    ((x, y),) = curves(render(ds.ffp.plot("v_inf", body="saturn", bins=5, log_y=False))).values()
    speeds = ds["body_v_inf"].sel(body="saturn").squeeze().dropna("seed")
    assert y[::2] == pytest.approx(np.histogram(speeds, np.unique(x), density=True)[0])
    labels = layer(render(ds.ffp.plot.outcomes(body="saturn")), "boxes")["label"]
    assert f"{len(speeds)} ejected" in labels[0]


def test_provisional_curves_are_dashed_and_named():
    ds = synthetic.unfinished(DS, (DS["seed"] >= 300) & (DS["value"] == 75))
    data = layer(render(ds.ffp.plot()))
    assert data["line_dash"] == ["solid", "solid", "dashed"]
    assert data["label"][2].endswith("(provisional)")


@pytest.mark.parametrize(
    ("ds", "options", "why"),
    [
        (synthetic.unfinished(DS, DS["seed"] >= 0), {}, "No runs have finished yet"),
        (synthetic.dataset(seeds=20, f_eject=0), {}, "No ejections"),
        (DS, {"energy_cut": 1e-20, "warn": False}, "No runs pass the quality cut"),
    ],
)
def test_an_empty_plot_says_why(ds, options, why):
    assert note(render(ds.ffp.plot(tail=True, envelope=True, **options))) == why
    assert note(render(ds.ffp.plot.scaling(**options))) == "No ejections"


def test_a_scaling_plot_has_the_means_and_both_slopes():
    figure, fit = render(DS.ffp.plot.scaling("v_inf")), DS.ffp.scaling().sel(parameter="m_giant")
    means = DS["v_inf"].sel(parameter="m_giant", value=[1, 10, 75]).mean("seed")
    assert layer(figure, "points")["y"] == pytest.approx(means.values)
    fitted, predicted, _ = curves(figure).values()
    for (x, y), slope in ((fitted, fit["slope"]), (predicted, fit["predicted_slope"])):
        assert np.polyfit(np.log(x), np.log(y), 1)[0] == pytest.approx(float(slope))


def test_no_power_law_is_fitted_to_an_eccentricity_unless_asked():
    def slopes(**keywords):
        drawn = curves(render(DS.ffp.plot.scaling("v_inf", parameter="e_giant_inner", **keywords)))
        return [label for label in drawn if label.startswith("slope")]

    assert not slopes()
    assert len(slopes(fit=True)) == 1


def test_an_error_band_is_one_standard_error_wide():
    one = DS.sel(parameter="m_giant", value=10)
    assert not layer(render(one.ffp.plot()), "bands")["xs"]
    figure = render(one.ffp.plot(kind="survival", log_y=False, errors=True))
    ((x,), (y,)) = (layer(figure, "bands")[axis] for axis in ("xs", "ys"))
    low, high = np.split(y, 2)
    error = one.ffp.survival(at=np.split(x, 2)[0])["survival_err"]
    assert high[::-1] - low == pytest.approx(2 * error.values)


def test_outcome_bars_account_for_every_seed():
    ds = synthetic.unfinished(DS, (DS["seed"] == 300) | (DS["seed"] > 390))
    boxes = outcome_chart(ScanData.of(ds, None, {"energy_cut": 5e-11, "warn": False})).boxes
    assert sum(box.right - box.left for box in boxes) == pytest.approx(3 * 100)
    assert all(any(fate in box.label for box in boxes) for fate in ("cut", "waiting", "pending"))


def test_a_heat_map_puts_each_configuration_in_its_cell():
    ds = synthetic.grid(seeds=50, e_giant=(0.5, 0.0))
    figure = render(ds.ffp.plot.heatmap("mean_v_inf"))
    texts = layer(figure, "texts")
    cells = {
        (round(x), round(y)): t for x, y, t in zip(*map(texts.get, ["x", "y", "text"]), strict=True)
    }
    mean = float(ds["v_inf"].sel(parameter="grid[e_giant=0.5]", value=75).mean())
    assert float(cells[2, 1]) == pytest.approx(mean, rel=5e-3)
    assert figure.yaxis.major_label_overrides == {0: "0", 1: "0.5"}
    assert figure.xaxis.axis_label == "m_giant (M_Jup)"


def test_a_long_catalogue_shows_a_few_names_or_those_asked_for():
    ds = synthetic.catalogue([f"HD {i} b" for i in range(60)], seeds=20)
    assert len(curves(render(ds.ffp.plot()))) == 6
    assert list(curves(render(ds.ffp.plot(values="HD 7 b")))) == ["HD 7 b"]
    with pytest.raises(InputError, match="up to 40 values"):
        ds.ffp.plot(values=list(range(60)))


@pytest.mark.parametrize(
    ("call", "message"),
    [
        (lambda plot: plot("v_kik"), "no quantity 'v_kik'. Did you mean 'v_kick'"),
        (lambda plot: plot(parameter="mgiant"), "no scan 'mgiant'. Did you mean 'm_giant'"),
        (lambda plot: plot(values=3), "no value '3'"),
        (lambda plot: plot(kind="cdf"), "no kind 'cdf'"),
        (lambda plot: plot(bins=0), "bins"),
        (lambda plot: plot(body="pluto"), "no body 'pluto'"),
        (lambda plot: plot.heatmap(), "no two-field grid"),
        (lambda plot: plot.replay(seed=1), "Name one with value="),
        (lambda plot: plot.dashboard(follow=True), "ffpdask.open"),
    ],
)
def test_bad_arguments_are_named(call, message):
    with pytest.raises(InputError, match=message):
        call(DS.ffp.plot)


def test_names_are_not_taken_for_tex():
    assert "$$" not in literal("$$x$$")
    assert r"\(" not in literal(r"\(x\)")
    assert literal("HD 1 b") == "HD 1 b"


def test_a_label_has_three_spellings_and_a_users_text_is_never_a_symbol():
    label = f"{axis_label('mean_v_inf')} {shorten('<$' + chr(2) + 'v_inf' + chr(3))}"
    assert as_plain(label) == "mean v_inf (km/s) <$?v_inf?"
    assert as_html(label) == "mean <i>v</i><sub>∞</sub> (km/s) &lt;$?v_inf?"
    assert as_mathtext(label) == r"mean $v_\infty$ (km/s) <\$?v_inf?"


def test_the_repr_lists_scans_and_progress(store):
    ds = synthetic.unfinished(DS, DS["seed"] >= 300)
    title, _, first, *_ = repr(ds.ffp).splitlines()
    assert "2,400 runs in 6 configurations, 600 pending" in title
    ejected = int(ds["v_inf"].sel(parameter="m_giant").count())
    assert first.split() == f"m_giant 1, 10, 75 900 of 1,200 {ejected}".split()
    html = ffpdask.open(store).ffp._repr_html_()
    assert "&lt;img src=x" in html
    assert HOSTILE not in html
    assert "1 run in 1 configuration" in repr(DS.sel(parameter="m_giant", value=1, seed=0).ffp)
    assert "summary" in repr(DS[["v_inf"]].mean().ffp)


@pytest.mark.slow
def test_a_script_can_save_a_plot_without_loading_an_extension(store, tmp_path):
    script = (
        "import sys, holoviews, ffpdask;"
        "holoviews.save(ffpdask.open(sys.argv[1]).ffp.plot(), sys.argv[2])"
    )
    subprocess.run([sys.executable, "-c", script, store, tmp_path / "plot.html"], check=True)
    assert "v_kick (km/s)" in (tmp_path / "plot.html").read_text(encoding="utf-8")


@pytest.mark.slow
def test_a_replay_plot_has_eight_panels_with_units(store):
    layout = ffpdask.open(store).ffp.plot.replay(value=75, body="saturn")
    figures = list(render(layout).select({"type": models.Plot}))
    assert {figure.xaxis.axis_label for figure in figures} == {"x (au)", "time (yr)"}
    assert len(figures) == 8
    assert "Orbital energy of saturn" in {figure.title.text for figure in figures}
