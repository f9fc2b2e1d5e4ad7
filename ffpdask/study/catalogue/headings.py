"""What the headings of a table of planets mean, in each archive's words and in common ones."""

import re
from dataclasses import dataclass

from ffpdask.errors import InputError
from ffpdask.reading.unit_names import conversion, is_unit, split_heading, without_markup

UNITS = {"m_star": "Msun", "m_giant": "Mjup", "a_giant": "au", "period": "yr", "e_giant": "1"}
ROLES = ("name", "host", *UNITS)


@dataclass(frozen=True)
class Meaning:
    """What a heading says of its column's unit.

    ``unit`` holds if nothing else gives one. If it is ``fixed``, nothing may give another.
    """

    unit: str = ""
    fixed: bool = False


def _each(names: str, unit: str = "", *, fixed: bool = False) -> dict[str, Meaning]:
    return dict.fromkeys(names.replace("_", "").split(), Meaning(unit, fixed))


_NASA_MASSES = ("bmass", "mass", "msini", "cmass")
_JE = {"j": "Mjup", "e": "Mearth"}
# Each role's headings, best first, as `squash` leaves them.
KNOWN: dict[str, dict[str, Meaning]] = {
    "name": _each("pl_name planet_name name planet label target_name"),
    "host": _each("hostname pl_hostname star_name host_star host star system"),
    "letter": _each("pl_letter planet_letter letter planet pl m_name comp pl_index"),
    "m_star": _each("m_star", "Msun")
    | _each("st_mass", "Msun", fixed=True)
    | _each("hoststar_mass star_mass stellar_mass host_mass mass_star m_host m_s", "Msun"),
    "m_giant": _each("m_giant", "Mjup")
    | {f"pl{kind}{u}": Meaning(unit, True) for kind in _NASA_MASSES for u, unit in _JE.items()}
    | _each("mass planet_mass planetary_mass planet_mass_or_mass_sini pl_mass mass_p m_p m_pl")
    | _each("m_planet m msini mass_sini m_p_sini m_pl_sini m2_sini minimum_mass min_mass m_min"),
    "a_giant": _each("a_giant", "au")
    | _each("pl_orbsmax pl_smax", "au", fixed=True)
    | _each("semi_major_axis sma a orbit_semi_major_axis semi_major axis smaj a_pl", "au")
    | _each("projected_separation a_perp", "au"),
    "period": _each("pl_orbper", "d", fixed=True) | _each("period orbital_period p per p_orb"),
    "e_giant": _each("e_giant pl_orbeccen pl_eccen eccentricity ecc e eccen e_pl", "1")
    | _each("orbital_eccentricity", "1"),
}
NAMES = {name for role, names in KNOWN.items() if role != "letter" for name in names}
QUANTITIES = {name for role in UNITS for name in KNOWN[role]}

# Catalogues that state no units, each with headings that together only it has.
_JUPITERS_AND_DAYS = (
    {"planetstatus", "masssini", "orbitalperiod", "starmass", "masserrormin", "detectiontype"},
    {"binaryflag", "hoststarmass", "semimajoraxis", "list", "discoverymethod", "lastupdate"},
)


def squash(name: str) -> str:
    """A heading without case, markup or punctuation, and in the words of NASA's newer tables."""
    name = without_markup(name[:200]).casefold()
    name = re.sub(r"^(m|mass)[\s_^]*(?:[*★⋆∗☆]|\\ast)(?!\s*sin)", r"\1star", name)
    name = re.sub(r"^[fm](?=(pl|st)_)", "", name).replace("⊥", "perp")
    return re.sub(r"[\W_]", "", name)


def name_and_unit(heading: str) -> tuple[str, str]:
    """Split "Mass [M_J]", "mass (M_J)", "mass/M_J" or "mass_mjup"."""
    heading = heading[:200]
    name, unit = split_heading(heading)
    if unit:
        return squash(name), unit
    if found := re.fullmatch(r"([^/]+)/(.+)", name):  # over no unit: a ratio, such as a/R*
        return f"{squash(found[1])}/{squash(found[2])}", ""
    whole = squash(heading)
    if whole not in NAMES and whole.startswith(tuple(QUANTITIES)):
        for role in UNITS:
            name, unit = split_suffix(heading, role)
            if name in KNOWN[role]:
                return name, unit
    return whole, ""


def split_suffix(heading: str, role: str) -> tuple[str, str]:
    """Split "x_km" or "Mb Earth masses", if it ends in a unit that suits a role."""
    for gap in re.finditer(r"[_ ]", heading[:200]):
        unit = heading[gap.end() : 200]
        # These are more often an error bar, a planet or a bound: mass_e, a_1, period_min.
        is_other = (len(unit) < 2 and unit not in "dD") or unit.lower() in ("min", "second")
        if not is_other and is_unit(unit) and is_in(unit, UNITS[role], None):
            return squash(heading[: gap.start()]), unit
    return squash(heading), ""


def is_in(unit: str, target: str, factor: float | None = 1.0) -> bool:
    """Whether a unit is ``factor`` times ``target`` or, with None, any multiple of it."""
    try:
        found = conversion(unit, target) if unit else 0.0
    except InputError:
        return False
    return found > 0 if factor is None else abs(found / factor - 1) < 1e-3


def meaning(name: str, names: set[str]) -> Meaning:
    """What a heading implies, whatever role it is given, in a table that has these ``names``."""
    if radius := re.fullmatch("plrad([je])", name):
        return Meaning("R" + _JE[radius[1]][1:], True)
    certain = any(len(signature & names) > 2 for signature in _JUPITERS_AND_DAYS)
    if certain or "hoststarmass" in names:
        if name == "mass" or (certain and name == "masssini"):
            return Meaning("Mjup", certain)
        if name == "period" or (certain and name == "orbitalperiod"):
            return Meaning("d", certain)
    return next((KNOWN[role][name] for role in UNITS if name in KNOWN[role]), Meaning())
