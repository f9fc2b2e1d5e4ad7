import re
from pathlib import Path

import pytest

from ffpdask.cli import main
from ffpdask.errors import InputError
from ffpdask.study import Study, load_study, preset_names, preset_text

CLEAN = """\
seeds = 200  # Müller's "run"
t_max = "2 Myr"
collisions = true

[system]
m_planet = "1 Mearth"
omega_giant = -10.0
e_planet = "rayleigh(0.1)"

[[scan]]
parameter = "e_giant"
values = [0.25, 0.5]
"""
EXPECTED = Study(
    seeds=200,
    t_max=2e6,
    collisions=True,
    system={"m_planet": "1 Mearth", "omega_giant": -10, "e_planet": "rayleigh(0.1)"},
    scan=[{"parameter": "e_giant", "values": [0.25, 0.5]}],
)
ENCODINGS = ("utf-8", "utf-8-sig", "utf-16", "utf-16-le", "utf-16-be", "utf-32", "cp1252")
VARIANTS = {name: CLEAN.encode(name) for name in ENCODINGS} | {
    name: text.encode()
    for name, text in {
        "crlf": CLEAN.replace("\n", "\r\n"),
        "cr": CLEAN.replace("\n", "\r"),
        "upper case": CLEAN.upper(),
        "title case": CLEAN.title(),
        "hyphens": CLEAN.replace("_", "-"),
        "quoted numbers": CLEAN.replace("200", '"200"').replace("0.25", "'0.25'"),
        "quoted flag": CLEAN.replace("true", '"True"'),
        "float seeds": CLEAN.replace("200", "2e2"),
        "curly quotes": re.sub(r'"(.*?)"', r"“\1”", CLEAN),
        "no-break spaces": CLEAN.replace(" ", "\xa0"),
        "minus sign": CLEAN.replace("-10", "−10"),
        "bare points": CLEAN.replace("0.25", ".25").replace("10.0", "10."),
        "single brackets": CLEAN.replace("[[scan]]", "[scan]"),
        "code fence": f"```toml\n{CLEAN}```\n",
    }.items()
}


@pytest.mark.parametrize("variant", VARIANTS)
def test_a_variant_reads_as_the_clean_file(tmp_path, variant):
    (path := tmp_path / "study.toml").write_bytes(VARIANTS[variant])
    assert load_study(path) == EXPECTED


@pytest.mark.parametrize(
    ("content", "message"),
    [
        (b"seeds = 1\nt_max = 2 Myr\n", "line 2, 't_max = 2 Myr', is not valid TOML"),
        (b"engine = fast", "in quotes"),
        (b"[system]\ne_giant = 0,5\n", "decimal point"),
        (b"seeds: 5\n", "Write key = value"),
        (b'{\n  "seeds": 5\n}', "it is JSON, but a study file is TOML"),
        (b"# mine\nsystem:\n  m_giant: 5\n", "it is YAML"),
        (b"name,mass,a\nAa b,1,2\n", "it is a table"),
        (b"t_max = 10^6\n", "Write a power as 1e6"),
        (b"seeds = 1\nseeds = 2\n", "already given"),
        (b'[[scan]]\ncatalogue = "C:\\Users\\p.csv"\n', "backslash"),
        (b'[[scan]]\nname = "\xe9"\n', "line 2 is not in UTF-8"),
        (b"# nothing\n", "it is empty"),
        (b"\x89PNG\r\n\x1a\n\0\0\0\rIHDR" + bytes(range(200)), "not a text file"),
        pytest.param(b"seeds = " + b"[" * 10_000, "too deeply nested", id="nested"),
        pytest.param(b" " * (10 * 2**20 + 1), "over the limit of 10 MB", id="huge"),
        (b"[system]\ne_giant = nan\n", "[system]: e_giant: expected a finite number"),
    ],
)
def test_a_broken_file_is_explained(tmp_path, content, message):
    (path := tmp_path / "study.toml").write_bytes(content)
    with pytest.raises(InputError, match=rf"study\.toml: .*{re.escape(message)}"):
        load_study(path)


def test_sources(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    changed = load_study("Solar_Analogs", seeds=3, engine="IAS15")
    assert (changed.seeds, changed.engine) == (3, "ias15")
    assert changed.scan[0].along == load_study("solar-analogs").scan[0].along
    with pytest.raises(InputError, match="Did you mean 'paper'"):
        load_study("papr")
    with pytest.raises(InputError, match="it is a folder"):
        load_study(tmp_path)
    with pytest.raises(InputError, match="seeds: must be"):
        load_study("demo", seeds=0)
    Path("demo").mkdir()
    assert load_study("demo").scan
    Path("paper").write_text("seeds = 3")
    assert load_study("paper") == Study(seeds=3)


def test_the_paper_preset_is_the_papers_grid():
    cells = load_study("paper").configurations()
    assert len(cells) == 60
    assert [c.value for c in cells if c.scan == "m_giant"] == [1, 2, 5, 10, 20, 50, 75]
    assert {(c.scan, c.fields["a_ratio"]) for c in cells if c.scan != "a_ratio"} == {
        ("m_planet", 0.9),
        ("m_giant", 0.9),
        *((f"e_{body}_inner", 0.8) for body in ("planet", "giant")),
        *((f"e_{body}_outer", 1.2) for body in ("planet", "giant")),
    }


def test_solar_analogs_are_in_the_order_and_spacing_named():
    cells = load_study("solar-analogs").configurations()
    assert len({c.scan for c in cells}) == 6
    for c in cells:
        axes = dict(zip("JES", c.systems([0]).a[0, 1:], strict=True))
        first, second, third = (axes[body] for body in c.scan)
        assert [second / first, third / second] == pytest.approx([c.value] * 2, rel=1e-5)


def run(*args):
    with pytest.raises(SystemExit) as stop:
        main(args)
    return stop.value.code


@pytest.mark.parametrize("preset", preset_names())
def test_init_copies_a_preset(tmp_path, capsys, preset):
    assert run("init", str(tmp_path / "new" / "s.toml"), "--preset", preset) == 0
    assert load_study(tmp_path / "new" / "s.toml") == load_study(preset)
    assert run("init", "--help") == 0
    assert preset in re.sub(r"-\s+", "-", capsys.readouterr().out)


def test_init_never_overwrites(tmp_path, monkeypatch, capsys):
    monkeypatch.chdir(tmp_path)
    Path("study.toml").write_text("mine")
    assert run("init") == 2
    assert "already exists" in capsys.readouterr().err
    assert Path("study.toml").read_text() == "mine"
    assert run("init", "kozai") == 0
    assert Path("kozai.toml").read_text() == preset_text("kozai")


def test_the_commented_study_works_with_and_without_its_examples(tmp_path, capsys):
    assert run("init", str(tmp_path)) == 0
    assert len(load_study(tmp_path / "study.toml").configurations()) == 3
    assert run("init", "-") == 0
    text = re.sub(r"(?m)^# (?=\w+ = |\[\[)", "", capsys.readouterr().out)
    (tmp_path / "all.toml").write_text(text)
    (tmp_path / "planets.csv").write_text("m_giant,a_giant\n2,3\n")
    assert len(load_study(tmp_path / "all.toml").configurations()) == 3 + 10 + 1
