"""The names of units, as archives, VizieR, journals and people spell them."""

import math
import re
import unicodedata
from functools import lru_cache
from typing import Any

from ffpdask.constants import AU_KM, KM_S, M_EARTH, M_JUPITER, R_EARTH, R_JUPITER, R_SUN, YEAR_S
from ffpdask.errors import InputError
from ffpdask.reading.checks import shown

_SUN = ("sun", "sol", "solar", "slr", "☉", "⊙", "ʘ", "odot", "o")
_JUPITER = ("j", "jup", "jupiter", "jov", "jovian", "jpt", "♃")
_EARTH = ("e", "earth", "ear", "geo", "terra", "⊕", "♁", "🜨", "oplus")
_MOON = ("moon", "luna", "lunar", "☾", "☽")


def _spellings(letter: str, nouns: tuple[str, ...], body: tuple[str, ...]) -> list[str]:
    return [letter + name for name in body] + [name + noun for name in body for noun in nouns]


_MASS, _RADIUS = ("mass", "masses"), ("rad", "radius", "radii")
_HILL = [a + b for a in ("", "mutual") for b in ("rh", "rhill", "hill", "hillradius", "hillradii")]
_SIZES: list[tuple[str, float, list[str]]] = [
    ("mass", 1.0, [*_spellings("m", _MASS, _SUN), "suns"]),
    ("mass", M_JUPITER, [*_spellings("m", _MASS, _JUPITER), "jupiters"]),
    ("mass", M_EARTH, [*_spellings("m", _MASS, _EARTH), "earths"]),
    ("mass", 95.161 * M_EARTH, _spellings("m", _MASS, ("sat", "saturn", "♄"))),
    ("mass", 17.148 * M_EARTH, _spellings("m", _MASS, ("nep", "nept", "neptune", "♆"))),
    ("mass", 14.536 * M_EARTH, _spellings("m", _MASS, ("ura", "uranus", "♅"))),
    ("mass", 0.815 * M_EARTH, _spellings("m", _MASS, ("venus", "♀"))),
    ("mass", 0.10745 * M_EARTH, _spellings("m", _MASS, ("mars", "♂"))),
    ("mass", 0.0123000371 * M_EARTH, _spellings("m", _MASS, _MOON)),
    ("length", 60_268 / AU_KM, _spellings("r", _RADIUS, ("sat", "saturn", "♄"))),
    ("length", 24_764 / AU_KM, _spellings("r", _RADIUS, ("nep", "nept", "neptune", "♆"))),
    ("length", 1737.4 / AU_KM, _spellings("r", _RADIUS, _MOON)),
    ("length", R_SUN, _spellings("r", _RADIUS, _SUN)),
    ("length", R_JUPITER, _spellings("r", _RADIUS, _JUPITER)),
    ("length", R_EARTH, _spellings("r", _RADIUS, _EARTH)),
    ("length", 1.0, ["au", "aus", "ua", "astronomicalunit", "astronomicalunits"]),
    ("length", 1 / AU_KM, ["km"]),
    ("time", 1 / YEAR_S, ["s", "sec", "secs", "second", "seconds"]),
    ("time", 60 / YEAR_S, ["min", "mins", "minute", "minutes"]),
    ("time", 3600 / YEAR_S, ["h", "hr", "hrs", "hour", "hours"]),
    ("time", 86_400 / YEAR_S, ["d", "day", "days"]),
    ("time", 1.0, ["a", "y", "yr", "yrs", "year", "years"]),
    ("time", 1e3, ["ky", "kyr", "kyrs", "ka", "kyears", "thousandyears"]),
    ("time", 1e6, ["my", "myr", "myrs", "ma", "myears", "millionyears"]),
    ("time", 1e9, ["gy", "gyr", "gyrs", "ga", "gyears", "billionyears"]),
    ("angle", 1.0, ["deg", "degs", "degree", "degrees", "°", "degr", "circ", "arcdeg"]),
    ("angle", 180 / math.pi, ["rad", "rads", "radian", "radians"]),
    ("speed", 1.0, ["km/s", "kms1", "kms", "km/sec", "kmps"]),
    ("speed", 1e-3, ["m/s", "ms1", "m/sec"]),
    ("speed", KM_S, ["au/yr", "auyr1"]),
    ("spacing", 1.0, [*_HILL, "rhm", "rmh", "rhillm", "rhmut"]),
    ("number", 1.0, ["1"]),
]
# Looked up before astropy, which reads "MJ" as megajoules and "myr" as milliyears.
_UNITS = {word: (kind, size) for kind, size, words in _SIZES for word in words}
_FOR_ASTROPY = {
    word: words.split()[0]
    for words in (
        "pc parsec parsecs",
        "kpc kiloparsec kiloparsecs",
        "kg kilogram kilograms",
        "g gram grams",
        "cm",
        "mas/yr masyr1",
        "% percent perc pct",
    )
    for word in words.split()
}
_EXAMPLES = {
    "mass": "Msun, Mjup, Mearth or kg",
    "length": "au, km, Rsun, Rjup or Rearth",
    "time": "d, yr, kyr, Myr or Gyr",
    "angle": "deg or rad",
    "speed": "km/s",
    "spacing": "mutual Hill radii",
}
_REMEDIES = {
    ("time", "length"): "For a period, give the axis a, where a³ = M P² in au, Msun and years.",
    ("length", "mass"): "A radius does not give a mass here: state the mass itself.",
    ("length", "number"): "Give the ratio itself: this length over the one it is compared with.",
    ("mass", "number"): "Give the ratio itself: this mass over the one it is compared with.",
    ("time", "number"): "Give the ratio itself. Axes go as periods to the power 2/3.",
}
_MARKUP = re.compile(
    r"\\(?:math|text)(?:rm|it|bf|sf|cal|normal|subscript)?(?![a-z])|\\(?:rm|it|bf|cal|hbox|mbox)"
    r"|</?(?:sub|sup|i|em|b)>|\\[,;:! ]|[{}$~]",
    re.IGNORECASE,
)
_SCALED = re.compile(
    r"(?:(\d+\.\d*|\d+(?=\s*[x×*]))\s*[x×*]\s*)?10\s*(?:\^|\*\*|(?=[+-]))\(?([+-]?\d{1,2})\)?"
    r"[\s*.]*(.+)|(\d+\.?\d*(?:e[+-]?\d{1,2})?)[\s*]*([^\d\s.e].*|e[a-z].*)"
)


def without_markup(text: str) -> str:
    """Text with LaTeX and HTML taken off, and raised digits written after a ``^``."""
    text = re.sub(r"(?<![⁰¹²³⁴-⁹⁻⁺])[⁰¹²³⁴-⁹⁻⁺]", r"^\g<0>", text)  # else 10⁶ would become 106
    text = unicodedata.normalize("NFKC", text.replace("<sup>", "^")).replace("−", "-")
    return _MARKUP.sub(lambda found: " " * (found[0] in ("~", "\\,", "\\ ")), text).strip()


def _key(unit: str) -> str:
    return re.sub(r"[\s_.,·^\\-]|\*\*", "", without_markup(unit[:200]).casefold())


def is_unit(word: str) -> bool:
    """Whether a word is one of the usual spellings of a unit."""
    return _key(word) in _UNITS or _key(word) in _FOR_ASTROPY


def measures(word: str) -> str:
    """What a usual spelling of a unit measures: ``mass``, ``spacing`` and so on, or ""."""
    return _UNITS.get(_key(word), ("",))[0]


def is_orbits(unit: str) -> bool:
    """Whether a unit is a spelling of "orbits", which only a study can turn into years."""
    return bool(re.fullmatch(r"(inner(most)?)?(orbits?|periods?)|p(orb|in|1)?|torbit", _key(unit)))


def logarithm_of(unit: str) -> str:
    """The unit inside ``dex(...)`` or ``log(...)``; "" if it is no logarithm."""
    found = re.fullmatch(r"(?i)\s*(?:dex|log(?:10)?)\s*\((.*)\)\s*", unit)
    return found[1].strip("- ") or "1" if found else ""


def split_heading(heading: str) -> tuple[str, str]:
    """The name and unit in "Mass [M_J]", "M (M⊕)", "a/au" or "P, days". The unit may be ""."""
    text = without_markup(heading[:200])
    found = re.fullmatch(r"(.+?)\s*(?:\[([^\[\]]*)\]|\(([^()]*)\))", text)
    if found and not re.search(r"(?i)(sin|log(10)?)$", found[1]):
        return found[1], (found[2] or found[3] or "").strip()
    found = re.fullmatch(r"(.+?)(?:\s*[/,]\s*|\s+in\s+)(.+)", text)
    return (found[1], found[2]) if found and is_unit(found[2]) else (text, "")


def _astropy_unit(unit: str) -> Any:
    import astropy.units as u  # slow to import, and rarely needed

    text = _FOR_ASTROPY.get(_key(unit), without_markup(unit[:100]))
    if re.fullmatch(r"(?i)m_?p", text):  # a planet's mass, which astropy takes for a proton's
        return
    # In lower case, "MPC" would be milliparsecs.
    for spelling in (text,) if re.match(r"M.", text) else (text, text.casefold()):
        for form in ("generic", "cds"):
            try:
                yield u.Unit(spelling, format=form)
            except (ValueError, TypeError, ArithmeticError):
                continue


def _factor(unit: str, target: str) -> float | None:
    if target == "orbits":
        return 1.0 if is_orbits(unit) else None
    own, wanted = _UNITS.get(_key(unit)), _UNITS.get(_key(target))
    if own and wanted:
        return own[1] / wanted[1] if own[0] == wanted[0] else None
    if own:  # a target such as kpc, which only astropy knows
        base = {"length": "au", "time": "yr", "angle": "deg", "mass": "Msun"}.get(own[0])
        back = _factor(target, base) if base else None
        return own[1] / back if back else None
    scaled = _SCALED.fullmatch(without_markup(unit[:200]))
    if scaled and is_unit(rest := scaled[3] or scaled[5]) and _key(rest) in _UNITS:
        factor = _factor(rest, target)
        return factor and factor * float(scaled[4] or f"{scaled[1] or 1}e{scaled[2]}")
    if wanted and wanted[0] == "spacing":
        return None
    import astropy.units as u

    for found in _astropy_unit(unit):
        if isinstance(found, u.UnitBase) and found.is_equivalent(u.Unit(target)):
            return float(found.to(u.Unit(target)))
    return None


def _kind(unit: str) -> str:
    bases = {"mass": "Msun", "length": "au", "time": "yr", "angle": "deg", "speed": "km/s"}
    if own := _UNITS.get(_key(unit)):
        return own[0]
    return next((kind for kind, base in bases.items() if _factor(unit, base)), "")


@lru_cache(maxsize=1024)
def conversion(unit: str, target: str) -> float:
    """How many of ``target`` make one ``unit``."""
    if factor := _factor(unit, target):
        return factor
    kind, wanted = _kind(unit), _kind(target)
    if kind == "spacing":
        remedy = (
            "To place planets by Hill radii, write them as [[body]] tables with a spacing. Only a "
            "moon's a can be in its host's Hill radii."
        )
    elif is_orbits(unit) or re.fullmatch(r"p(out|\d)", _key(unit)):
        remedy = (
            "Multiply the number of orbits by their period, and give that in years. Only a "
            "study's t_max and snapshots can be in orbits, which are its innermost planet's."
        )
    elif wanted == "number":
        remedy = _REMEDIES.get((kind, wanted), "Check that this value belongs to this key.")
    else:
        remedy = _REMEDIES.get((kind, wanted), f"Convert it to {_EXAMPLES.get(wanted, target)}.")
    if wanted == "number":
        raise InputError(f"this is a pure number, so it cannot be in {shown(unit)}. {remedy}")
    if kind in ("", "number", "spacing"):
        raise InputError(f"{shown(unit)} is not a unit of {wanted or target} known here. {remedy}")
    if (kind, wanted) not in _REMEDIES:
        remedy = "Check that this value belongs to this key."
    raise InputError(f"{shown(unit)} is not a unit of {wanted or target}, but of {kind}. {remedy}")


def same_unit(first: str, second: str, target: str) -> bool:
    """Whether two spellings name one unit of ``target``'s kind, within rounded constants."""
    return math.isclose(conversion(first, target), conversion(second, target), rel_tol=1e-3)
