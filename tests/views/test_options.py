"""HoloViews' options, overlays and layouts, on our plots."""

import holoviews as hv
import numpy as np
import pytest
from bokeh import models

from ffpdask.views.charts.model import Axis, Chart
from ffpdask.views.colors import sequence
from ffpdask.views.on_screen.overlay import overlay, save_page
from tests.views.browser import Visit
from tests.views.test_plots import DS, curves, render


@pytest.fixture(autouse=True)
def _no_complaints(monkeypatch):
    """HoloViews only logs an option that it ignores, and a hook that fails."""
    logged = []
    monkeypatch.setattr("param.parameterized.Parameters.warning", lambda _, *a: logged.append(a))
    yield
    assert not logged


def limits(span):
    return pytest.approx((span.start, span.end))


def entries(figure):
    return [item.label.value for item in figure.legend[0].items]


def test_options_prevail():
    plot = DS.ffp.plot()
    figure = render(plot)
    assert (figure.sizing_mode, figure.height) == ("stretch_width", 380)
    assert (figure.right[0].location, figure.title.text) == ("top", "P(v_kick)")
    plot.opts(width=300, height=250, title="Mine", xlabel="a", ylabel="b", xlim=(1, 9), ylim=(0, 2))
    plot.opts(logy=False, legend_position="top_left", show_grid=False, xticks=[2, 4], fontscale=2)
    figure = render(plot.opts(hooks=[lambda plot, _: plot.state.update(name="hooked")]))
    assert (figure.sizing_mode, figure.width, figure.height) == ("fixed", 300, 250)
    assert (figure.title.text, figure.xaxis.axis_label, figure.yaxis.axis_label) == ("Mine", *"ab")
    assert (limits(figure.x_range), limits(figure.y_range)) == ((1, 9), (0, 2))
    assert (type(figure.x_scale), type(figure.y_scale)) == (models.LogScale, models.LinearScale)
    assert (figure.legend[0].location, figure.right) == ("top_left", [])
    assert (figure.xgrid.grid_line_color, figure.xaxis.ticker.ticks) == (None, [2, 4])
    assert figure.xaxis.axis_label_text_font_size != "13px"
    assert (figure.name, len(curves(figure))) == ("hooked", 3)


@pytest.mark.parametrize("order", [1, -1])
def test_a_curve_and_a_line_join_the_plot_on_either_side(order):
    mine = hv.Curve([(1, 0.5), (90, 0.01)], label="mine") * hv.VLine(4)
    first, second = [DS.ffp.plot(), mine][::order]
    figure = render(first * second)
    assert entries(figure)[-1 if order == 1 else 0] == "mine"
    assert len(entries(figure)) == len(curves(figure)) + 1 == 4
    assert figure.select_one(models.Span).location == 4
    assert limits(figure.x_range) == (1, 90)
    assert (figure.xaxis.axis_label, figure.sizing_mode) == ("v_kick (km/s)", "stretch_width")
    assert isinstance(figure.y_scale, models.LogScale)


def test_two_of_our_plots_share_a_frame_that_holds_both():
    slow, fast = DS.ffp.plot(values=1), DS.ffp.plot(values=75)
    figure = render(slow * fast)
    drawn = [lines.data_source.data["label"] for lines in figure.select({"name": "lines"})]
    assert sorted(drawn) == [["m_giant = 1 M_Jup"], ["m_giant = 75 M_Jup"]]
    assert limits(figure.x_range) == (render(slow).x_range.start, render(fast).x_range.end)


def test_plots_side_by_side_keep_their_own_axes():
    plots = [DS.ffp.plot() * hv.VLine(4), DS.ffp.plot.scaling(), hv.Curve([(0, -5), (500, 5)])]
    together = render(plots[0] + plots[1] + plots[2])
    for plot, (figure, *_) in zip(plots, together.children, strict=True):
        assert limits(figure.y_range) == (render(plot).y_range.start, render(plot).y_range.end)


def test_inverted_axes_take_the_data_with_them():
    figure = render(DS.ffp.plot(values=10).opts(invert_axes=True))
    [inverted], [(x, y)] = curves(figure).values(), curves(render(DS.ffp.plot(values=10))).values()
    np.testing.assert_array_equal(inverted, (y, x))
    assert figure.yaxis.axis_label == "v_kick (km/s)"


def test_a_dynamic_map_shows_its_latest_plot():
    moving = hv.DynamicMap(lambda m: DS.ffp.plot(values=[m, 75]), kdims="m")
    plot = hv.renderer("bokeh").get_plot(moving.redim.values(m=[1, 10]))
    plot.update((10,))
    assert list(curves(plot.state)) == ["m_giant = 10 M_Jup", "m_giant = 75 M_Jup"]
    assert sorted(entries(plot.state)) == list(curves(plot.state))


def test_braces_in_a_title_are_no_template():
    axis = Axis("", (0, 1))
    assert render(overlay(Chart("HD {label} b", axis, axis))).title.text == "HD {label} b"


@pytest.mark.slow
def test_a_browser_draws_an_overlay_with_its_options(browser, tmp_path):
    both = DS.ffp.plot() * hv.Curve([(3, 1), (20, 0.01)]).opts(color="#ff0000")
    save_page(both.opts(width=500, height=300, xlim=(2, 25)), tmp_path / "plot.html", title="")
    with Visit(browser, (tmp_path / "plot.html").as_uri()) as visit:
        for color in ("#ff0000", *sequence(3)):
            visit.drawn(color)
        assert visit.pixels().shape[:2] == (300, 500)
        assert visit.state("view.model.x_range.end") == 25
