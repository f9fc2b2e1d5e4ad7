"""A survey of the bulge: its fields, its noise and its cuts, from a preset or a file."""

import os
from collections.abc import Mapping
from dataclasses import dataclass
from functools import cache
from pathlib import Path
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from ffpdask.errors import InputError
from ffpdask.population.galaxy.components import line_of_sight
from ffpdask.population.galaxy.starlight import BANDS, usual_extinction
from ffpdask.reading.checks import at, is_list, plain, read_choice, read_name, read_table, shown
from ffpdask.reading.text import decode, read_bytes
from ffpdask.reading.unit_parser import has_unit, read_count, read_quantity
from ffpdask.study.syntax.toml_text import parse_toml

SurveyChoice = str | os.PathLike | Mapping[str, Any]

PRESETS = ("roman", "roman-2019")
_MOST_FIELDS = 100
_MOST_BYTES = 2**20
_FEWEST_POINTS = 100
_TIMES: dict[str, tuple[float, float]] = {
    "season": (0.1, 4000),
    "cadence": (1e-4, 30),
    "exposure": (1e-6, 1),
}
_NUMBERS: dict[str, tuple[float, float]] = {
    "zero_point": (10, 40),
    "throughput": (0.001, 1),
    "pixels": (0, 1e4),
    "background": (0, 1e6),
    "read_noise": (0, 1e3),
    "floor": (1e-4, 0.2),
    "aperture": (0, 30),
    "faintest": (14, 30),
    "delta_chi2": (0, 1e7),
    "consecutive": (0, 30),
    "sigma": (2, 100),
}
_OF_THE_BAND = ("zero_point", "throughput", "pixels", "background", "read_noise", "aperture")
_KEYS = ("name", "band", "seasons", *_TIMES, *_NUMBERS, "field")
_FIELD_KEYS = ("longitude", "latitude", "area", "extinction", "name")


@dataclass(frozen=True)
class Field:
    """A centre in degrees, an area in deg², and the extinctions of equal parts of it."""

    longitude: float
    latitude: float
    area: float
    extinction: tuple[float, ...]


@dataclass(frozen=True)
class Survey:
    """The keys of a survey's file, which ``surveys/roman.toml`` explains. Times are in days."""

    name: str
    band: str
    seasons: int
    season: float
    cadence: float
    exposure: float
    zero_point: float
    throughput: float
    pixels: float
    background: float
    read_noise: float
    floor: float
    aperture: float
    faintest: float
    delta_chi2: float
    consecutive: int
    sigma: float
    fields: tuple[Field, ...]

    def counts(self, magnitude: ArrayLike) -> np.ndarray:
        """What the photometry collects from a star in one exposure."""
        rate = self.throughput * 10 ** (0.4 * (self.zero_point - np.asarray(magnitude)))
        return rate * self.exposure * 86_400

    def noise(self, counts: np.ndarray) -> np.ndarray:
        """The standard error of so many counts of starlight."""
        pixel = self.background * self.exposure * 86_400 + self.read_noise**2
        return np.sqrt(counts + self.pixels * pixel + (self.floor * counts) ** 2)

    def significance(self, magnitude: ArrayLike, boost: ArrayLike, blend: ArrayLike) -> np.ndarray:
        """By how many errors a source that is magnified by ``boost`` stands above its baseline."""
        source = self.counts(magnitude)
        return (source * boost - source) / self.noise(source * boost + self.counts(blend))


@cache
def preset_text(name: str) -> str:
    """A preset's file, with its comments."""
    preset = read_choice(name, [plain(preset) for preset in PRESETS], "preset").replace("_", "-")
    return (Path(__file__).parent / "surveys" / f"{preset}.toml").read_text(encoding="utf-8")


def load_survey(choice: SurveyChoice) -> Survey:
    """A preset, a TOML file or a mapping of its keys. What it leaves out is as for Roman."""
    if isinstance(choice, Mapping):
        with at("survey"):
            return _survey(choice, "your survey")
    if not isinstance(choice, str | os.PathLike):
        raise InputError(f"A survey is a name, a path or a mapping, not {shown(choice)}.")
    path = Path(os.path.expanduser(choice))
    if plain(choice) in map(plain, PRESETS) and not os.path.isfile(path):
        return _survey(parse_toml(preset_text(os.fspath(choice))), "")
    if not os.path.exists(path):
        raise InputError(
            f"The survey {shown(os.fspath(choice))} is neither a file nor one of "
            f"{', '.join(PRESETS)}."
        )
    with at(os.fspath(choice)):
        if not (table := parse_toml(decode(read_bytes(path, _MOST_BYTES)))):
            raise InputError("it is empty. `ffpdask yield --print-survey` gives one to start from.")
        return _survey(table, path.stem)


def _survey(given: Mapping[str, Any], name: str) -> Survey:
    inside = dict.fromkeys(_FIELD_KEYS[:-1], "It belongs in a [[field]].")
    own = read_table(given, _KEYS, aliases={"fields": "field"}, hints=inside)
    table = parse_toml(preset_text(PRESETS[0])) | {"name": name} | own
    read: dict[str, Any] = {}
    with at("name"):
        read["name"] = read_name(table["name"])
    with at("band"):
        word = plain(table["band"])
        word = "f146" if word in ("w146", "w149") else word
        band = read["band"] = read_choice(word, [plain(band) for band in BANDS], "band").upper()
        missing = [key for key in (*_OF_THE_BAND, "faintest", "field") if key not in own]
        if band != "F146" and missing:
            raise InputError(f"Roman's values do not hold in {band}. Give {', '.join(missing)}.")
    with at("seasons"):
        read["seasons"] = read_count(table["seasons"], 10_000)
    for key, bounds in (_TIMES | _NUMBERS).items():
        with at(key):
            if key in _TIMES and not has_unit(table[key]):
                raise InputError(
                    f'{shown(table[key])} needs a unit, as in "70 d", "12.1 min" or "66.9 s".'
                )
            read[key] = _number(table[key], *bounds, "d" if key in _TIMES else "1")
    if not read["consecutive"].is_integer():
        raise InputError(f"consecutive: must be a whole number, not {read['consecutive']:g}.")
    read["consecutive"] = int(read["consecutive"])
    survey = Survey(**read, fields=_fields(table["field"], band))
    _check(survey)
    return survey


def _number(given: object, low: float, high: float, unit: str = "1") -> float:
    if not low <= (number := read_quantity(given, unit)) <= high:
        named = f" {unit}" * (unit != "1")
        raise InputError(f"must be from {low:g} to {high:g}{named}, not {number:g}.")
    return number


def _fields(given: object, band: str) -> tuple[Field, ...]:
    tables: Any = given if is_list(given) else [given]
    if not 0 < len(tables) <= _MOST_FIELDS:
        raise InputError(f"a survey has 1 to {_MOST_FIELDS} fields, not {len(tables)}.")
    fields = []
    for number, table in enumerate(tables, 1):
        with at(f"field {number}"):
            fields.append(_field(table, band))
    return tuple(fields)


def _field(given: object, band: str) -> Field:
    above = dict.fromkeys(_KEYS, "It holds for the whole survey: move it above the first field.")
    equatorial = dict.fromkeys(["ra", "dec"], "Give the Galactic longitude and latitude.")
    table = read_table(
        given, _FIELD_KEYS, aliases={"l": "longitude", "b": "latitude"}, hints=above | equatorial
    )
    if missing := [key for key in _FIELD_KEYS[:3] if key not in table]:
        raise InputError(f"it needs {' and '.join(missing)}.")
    centre = line_of_sight(table["longitude"], table["latitude"])
    with at("area, in square degrees"):
        area = _number(table["area"], 1e-6, 20)
    parts = table.get("extinction", usual_extinction(band, *centre))
    parts = parts if is_list(parts) else [parts]
    with at("extinction, in magnitudes"):
        if not 0 < len(parts) <= 20:
            raise InputError(f"give 1 to 20 values, not {len(parts)}.")
        return Field(*centre, area, tuple(_number(part, 0, 30) for part in parts))


def _check(survey: Survey) -> None:
    """Refuse what is wrong only in combination."""
    if survey.exposure > survey.cadence:
        raise InputError("the exposure is longer than the cadence, which is the time between two.")
    if survey.season < _FEWEST_POINTS * survey.cadence:
        raise InputError(f"a season must hold at least {_FEWEST_POINTS} exposures of each field.")
    noise_passes = 0.5 * np.exp(-0.5 * survey.sigma**2 * survey.consecutive)
    if survey.delta_chi2 < 50 and noise_passes > 1e-10:
        raise InputError(
            "noise alone would pass these cuts. Raise delta_chi2 to 50 or more, or ask for more "
            "consecutive points."
        )
