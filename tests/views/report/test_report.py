import re
import shutil
import subprocess
from html.parser import HTMLParser
from itertools import takewhile

import matplotlib.image
import numpy as np
import pandas as pd
import pytest

from ffpdask import InputError, theory
from ffpdask.cli import main
from ffpdask.store.files import locate
from ffpdask.store.writer import Writer
from ffpdask.study import load_study
from ffpdask.variables import VARIABLES
from ffpdask.views.charts.means import MEANS
from ffpdask.views.in_print.sheet import sheet
from ffpdask.views.report import figures, typesetting, write_report
from ffpdask.views.report.blocks import Heading, Table
from ffpdask.views.report.contents import contents
from ffpdask.views.report.folder import staged
from ffpdask.views.report.page import write_page
from ffpdask.views.scan import ScanData
from tests import synthetic

HOSTILE = [
    "<img src=x onerror=alert(1)>",
    r"$\oops{$ \input{/etc/hosts} 50% & #1 ~^_",
    "=HYPERLINK(1)",
    "../../CON",
    "[β Pic é 木]\x1b*",
    "_hidden",
]


class Page(HTMLParser):
    def __init__(self, path):
        super().__init__()
        self.tags, self.text = [], ""
        self.feed(path.read_text("utf-8"))

    def handle_starttag(self, tag, attrs):
        self.tags.append((tag, dict(attrs)))

    def handle_data(self, data):
        self.text += data


def scan_of(ds, name):
    return ScanData.of(ds, name, {})


def names(ds):
    """What a report would hold before its population, without the cost of saving it."""
    blocks = takewhile(lambda b: b != Heading("Population"), contents(ds, {"warn": False}, 0))
    return {getattr(block, "name", None): block for block in blocks}


@pytest.fixture(scope="module")
def hostile(tmp_path_factory):
    ds = synthetic.catalogue(HOSTILE, seeds=120).assign_coords(parameter=HOSTILE[:1])
    return write_report(ds, tmp_path_factory.mktemp("report"), title=HOSTILE[0], bootstrap=5)


def test_the_page_is_self_contained_and_names_stay_text(hostile):
    page = Page(hostile)
    images = [attrs for tag, attrs in page.tags if tag == "img"]
    assert len(images) == len(list(hostile.parent.glob("figures/*.png"))) >= 3
    assert all(image["src"].startswith("data:image/png") for image in images)
    assert not any(tag == "script" or "onerror" in attrs for tag, attrs in page.tags)
    assert all(name in page.text for name in HOSTILE[:4])
    for link in (attrs["href"] for tag, attrs in page.tags if tag == "a"):
        assert link.startswith("#") or (hostile.parent / link).is_file()


def test_figures_are_drawn_and_fit_for_print(hostile):
    for png in hostile.parent.glob("figures/*.png"):
        pixels = matplotlib.image.imread(png)[..., :3]
        assert pixels.shape[1] >= 1000
        assert (np.ptp(pixels, axis=-1) > 0.2).sum() > 1000, f"no data in {png.name}"
        assert b"/Type3" not in png.with_suffix(".pdf").read_bytes()


def test_tables_keep_their_digits_and_run_nothing(hostile):
    table = pd.read_csv(hostile.parent / "tables/summary.csv")
    expected = synthetic.catalogue(HOSTILE, seeds=120).ffp.table()
    assert table["mean_v_inf"].tolist() == pytest.approx(expected["mean_v_inf"].tolist(), rel=1e-14)
    assert table["label"][2] == "'=HYPERLINK(1)"
    latex = (hostile.parent / "tables/summary.tex").read_text("utf-8")
    assert r"\input" not in latex
    assert r"50\% \& \#1" in latex
    assert r"{[}$\beta$ Pic é (U+6728)]?{*}" in latex


@pytest.mark.slow
@pytest.mark.skipif(not shutil.which("pdflatex"), reason="pdflatex is not installed")
def test_latex_compiles(hostile, tmp_path):
    long = pd.DataFrame({"name": HOSTILE * 20, "x": np.geomspace(1e-9, 1e9, 120), "x_err": 0.1})
    parts = [path.read_text("utf-8") for path in hostile.parent.glob("tables/*.tex")]
    parts.append(typesetting.to_latex(Table("long", long, HOSTILE[1])))
    source = [r"\documentclass{article}\usepackage{longtable}\begin{document}", *parts]
    (tmp_path / "all.tex").write_text("\n".join([*source, r"\end{document}"]), "utf-8")
    command = ["pdflatex", "-interaction=nonstopmode", "-halt-on-error", "all.tex"]
    result = subprocess.run(command, cwd=tmp_path, capture_output=True, errors="replace")
    assert result.returncode == 0, result.stdout[-2000:]


def test_file_names_stay_inside_the_folder_and_apart(tmp_path):
    frame = pd.DataFrame({"x": [1.0]})
    blocks = [
        Heading("h"),
        *(Table(f"t_{n}", frame, "") for n in ("a", "A", "../a", "木", "x" * 999)),
    ]
    write_page(blocks, tmp_path, "title", lambda section: None)
    written = {path.name.lower() for path in tmp_path.glob("tables/*.csv")}
    assert len(written) == 5
    assert all(re.fullmatch(r"\w{1,64}\.csv", name, re.ASCII) for name in written)


def test_the_curves_and_guides_are_the_statistics():
    ds = synthetic.dataset({"e_planet_inner": [0, 0.6, 0.9], "m_giant": [1, 10, 75]}, seeds=200)
    kicks = sheet(figures.distribution_charts(scan_of(ds, "e_planet_inner"))).axes[2]
    *guides, first, second, third = (line.get_data() for line in kicks.lines)
    assert sorted(x[0] for x, _ in guides) == pytest.approx(
        theory.circular_envelope(0.8, [0.6, 0.9])
    )
    for x, y in (first, second, third):
        shown = y[::2] > kicks.get_ylim()[0]
        assert (y[::2] * np.diff(x)[::2])[shown].sum() == pytest.approx(1)
    assert kicks.get_xlabel() == r"$v_\mathrm{kick}$ (km/s)"

    times = sheet(figures.means_charts(scan_of(ds, "m_giant"), MEANS)).axes[1]
    expected = ds["t_eject"].sel(parameter="m_giant", value=[1, 10, 75]).mean("seed")
    assert list(times.collections[0].get_offsets()[:, 1]) == pytest.approx(expected.values)
    x, y = np.log(times.lines[1].get_data())
    assert np.diff(y) / np.diff(x) == pytest.approx(-1)


def test_a_grid_has_a_heat_map_and_its_rows_together():
    ds = synthetic.grid(seeds=30, m_giant=(1.0, 5.0), e_giant=(0.5, 0.0))
    expected = ds["v_inf"].mean("seed").values
    (figure,) = figures.heat_maps(ds, {}, 1)
    written = [float(text.get_text()) for text in sheet(figure.charts).axes[1].texts]
    assert written == pytest.approx(expected[::-1].ravel(), rel=5e-3)
    (figure,) = figures.comparisons([scan_of(ds, name) for name in ds["parameter"].values])
    assert np.array([each.y for each in figure.charts[1].points]) == pytest.approx(expected)


@pytest.mark.slow
def test_further_planets_each_get_rows_and_a_curve():
    ds = synthetic.dataset({"m_giant": [5, 10]}, seeds=30, further=["saturn"])
    blocks = names(ds)
    assert blocks["bodies"].frame["body"].tolist() == ["planet", "saturn"] * 2
    assert blocks["fates"].frame["body"].tolist() == ["giant", "planet", "saturn"] * 2
    saturn = blocks["ejected_bodies"].charts[0].points[1].y
    assert list(saturn) == list((ds["body_outcome"][0, :, :, 2] == 1).mean("seed").values)


@pytest.mark.slow
@pytest.mark.filterwarnings("error::RuntimeWarning", "error::UserWarning")
@pytest.mark.parametrize("body", [None, "all"])
def test_any_system_is_reported_beside_a_second_store(body, tmp_path):
    ds = synthetic.system(seeds=40, planets=3, binary=True, visitor=True)
    other = synthetic.system((5.0, 7.0), seeds=30, planets=2, rng=1)
    if body:  # Only one of the two is worth the time that saving takes.
        blocks = contents(ds.ffp.body(body), {"warn": False}, 0, other.ffp.body(body))
        assert "these bodies together: all" in next(blocks).text
        assert "both_spacing_p" in [getattr(block, "name", "") for block in blocks]
        return
    text = Page(write_report(ds, tmp_path, compare=other, bootstrap=0)).text
    assert not re.search(r"\bnan\b", text)
    for name in ("remains", "fates", "all_ejected", "both", "both_means", "both_fates"):
        assert (tmp_path / f"figures/{name}_spacing_p.pdf").is_file()
    fates = pd.read_csv(tmp_path / "tables/fates.csv").set_index(["value", "body"])
    ejected = (ds["body_outcome"].sel(value=3, body="p2") == 1).mean().item()
    assert fates.loc[(3, "p2"), "f_ejected"] == pytest.approx(ejected)
    tested = pd.read_csv(tmp_path / "tables/differences.csv")
    assert tested["value"].tolist() == [5.0] * 3


def test_an_inclination_scan_is_set_against_kozai():
    ds = synthetic.dataset({"inc_planet": [20, 60, 80]}, seeds=10, f_eject=0)
    ds["inc_giant"] = ds["inc_giant"] + 3 * ds["seed"] / 9  # As the default prior would.
    figure, table, _ = figures.overviews(scan_of(ds, "inc_planet"))
    ax = sheet(figure.charts).axes[0]
    assert np.interp(60, *ax.lines[0].get_data()) == pytest.approx(theory.kozai_e_max(60))
    x, y = ax.collections[0].get_offsets().T
    assert list(x) == pytest.approx([18.5, 58.5, 78.5])
    assert list(y) == pytest.approx(ds["e_max"].median("seed").values[0])
    assert table.frame["e_max_theory"][1] == pytest.approx(theory.kozai_e_max(58.5))


@pytest.mark.slow
@pytest.mark.filterwarnings("error::RuntimeWarning", "error::UserWarning")
@pytest.mark.parametrize("case", ["no ejections", "no finished runs", "one run", "one cell"])
def test_a_study_with_little_to_show(case, tmp_path):
    ds = synthetic.dataset({"m_giant": [2, 20]}, seeds=20, f_eject=case != "no ejections")
    ds = {
        "no ejections": ds,
        "no finished runs": synthetic.unfinished(ds, ds["seed"] >= 0),
        "one run": ds.isel(seed=[0]),
        "one cell": ds.isel(parameter=0, value=1),
    }[case]
    text = Page(write_report(ds, tmp_path)).text
    assert ("Provisional" in text) == (case == "no finished runs")
    assert not re.search(r"\bnan\b", text)
    assert (tmp_path / "figures/distributions_m_giant.pdf").is_file() == case.startswith("one")


@pytest.mark.slow
def test_the_paper_gets_its_nine_figures_and_every_quoted_value():
    blocks = names(synthetic.dataset(synthetic.PAPER, seeds=40))
    numbered = [name[:7] for name in filter(None, blocks) if name.startswith("figure")]
    assert numbered == [f"figure{i}" for i in range(1, 10)]
    assert blocks["paper_comparison"].frame["measured"].count() == 46
    guides = [line.x[0] for line in blocks["figure6_e_giant_inner"].charts[2].lines]
    assert max(guides) == pytest.approx(theory.pericentre_envelope(0.8, 0.9))


def test_nothing_that_is_not_a_report_is_overwritten(tmp_path):
    ds = synthetic.dataset({}, seeds=5)
    (tmp_path / "index.html").write_text("mine")
    (tmp_path / "store").mkdir()
    (tmp_path / "store/zarr.json").touch()
    for folder, message in [
        (tmp_path, "not an ffpdask report"),
        (tmp_path / "index.html", "Cannot write"),
        (tmp_path / "store/report", "inside a store"),
    ]:
        with pytest.raises(InputError, match=message):
            write_report(ds, folder)
    assert (tmp_path / "index.html").read_text() == "mine"


def publish(folder, *names):
    with staged(folder) as scratch:
        blocks = (Table(name, pd.DataFrame({"x": [1 / len(name)]}), "") for name in names)
        write_page(blocks, scratch, "title", lambda section: None)


def test_a_report_replaces_an_earlier_one_whole_or_not_at_all(tmp_path):
    def held():
        return {p.relative_to(tmp_path).as_posix() for p in tmp_path.rglob("*") if p.is_file()}

    publish(tmp_path, "old", "both")
    (tmp_path / "tables/mine.tex").write_text("mine")
    before = held()
    with pytest.raises(ZeroDivisionError):
        publish(tmp_path, "new", "")
    with pytest.raises(InputError, match=r"mine\.tex is not from an earlier report"):
        publish(tmp_path, "new", "mine")
    assert held() == before
    publish(tmp_path, "new", "both")
    assert held() == {name.replace("old", "new") for name in before}
    assert (tmp_path / "tables/mine.tex").read_text() == "mine"


@pytest.fixture
def store(tmp_path):
    runs = synthetic.dataset({}, seeds=30).isel(parameter=0, value=0)
    with Writer(locate(tmp_path / "runs.zarr", None), load_study({"seeds": 30})) as writer:
        results = {name: np.zeros(30) for name in writer.layout.arrays}
        writer.add(
            (0, 0), np.arange(30), results | {n: runs[n].values for n in VARIABLES if n in runs}
        )
    return tmp_path / "runs.zarr"


def command(*args):
    with pytest.raises(SystemExit) as stopped:
        main(list(map(str, args)))
    return stopped.value.code


def test_the_summary_command_selects_a_body(store, capsys):
    assert command("summary", store, "--format", "csv", "--body", "giant") == 0
    assert capsys.readouterr().out.splitlines()[1].startswith("system,0.0,giant,30,0.0,")
    assert command("summary", store, "--body", "moon") == 2
    assert "choose from giant, planet" in capsys.readouterr().err


@pytest.mark.slow
def test_the_report_command_can_be_run_again(store, tmp_path, capsys):
    for options in ([], ["--body", "planet"]):
        assert command("report", store, "-o", tmp_path / "out", *options) == 0
        assert capsys.readouterr().out.strip() == str(tmp_path / "out/index.html")
    assert "describe the body planet" in Page(tmp_path / "out/index.html").text
