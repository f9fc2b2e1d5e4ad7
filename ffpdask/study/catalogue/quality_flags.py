"""How each catalogue marks a planet as doubtful, or a number as other than it seems."""

import re

import numpy as np

from ffpdask.reading.checks import shown
from ffpdask.study.catalogue.columns import Columns, Measured

_STATUS = ("planet_status", "status", "disposition", "koi_disposition", "soltype", "list")
_METHOD = ("discoverymethod", "pl_discmethod", "detection_type", "detection_method", "method")
_PROVENANCE = ("pl_bmassprov", "mass_detection_type", "mass_measurement_type")
_CIRCUMBINARY = ("cb_flag", "pl_cbflag", "binaryflag", "circumbinary")
_RETRACTED = r"retract|refuted|false|spurious|^fp$"
_CONTROVERSIAL = r"controvers|disputed|dubious"
_CANDIDATE = r"candidate|unconfirmed|not confirmed|objects of interest|^pc$"
_UNDERSTOOD = rf"^$|confirmed|validated|solar system|{_RETRACTED}|{_CONTROVERSIAL}|{_CANDIDATE}"
_TWO_STARS = re.compile(r"\( ?A[B-D]+ ?\)|[ \dL]AB[CD]? ?[b-z]$")

LEFT_OUT = {
    "retracted": "retracted or controversial",
    "controversial": "retracted or controversial",
    "candidate": "only a candidate",
    "circumbinary": "orbits two stars",
}
"""Marks that keep a row out unless the study includes them, with the words of the account."""

NOTED = {
    "minimum_mass": "the mass is a minimum, M sin i",
    "calculated_mass": "the mass was calculated from the radius or a model, not measured",
    "projected": "a_giant is a projected separation, from imaging or microlensing",
}
"""Marks that are only counted, unless the study excludes them."""


def read_flags(
    columns: Columns, names: list[str], mass: Measured, axis: Measured, period: Measured
) -> tuple[dict[str, np.ndarray], dict[str, np.ndarray], list[str]]:
    """Read the marks of NASA's archive, exoplanet.eu, the Open Exoplanet Catalogue and VizieR.

    Returns the rows that bear each mark, those that only hint at one, and what the table omits.
    """
    retracted = columns.matches(_RETRACTED, *_STATUS)
    retracted |= columns.matches(r"^0(\.0*)?$|retract", "pl_status")
    by_name = np.array([bool(_TWO_STARS.search(name)) for name in names])
    is_encyclopaedia = columns.has("planet_status", "mass_error_min")
    seen_apart = columns.matches("imag|lens", *_METHOD)
    if not columns.has(*_METHOD):
        seen_apart = columns.flag("ima_flag", "micro_flag", "pl_imgflag")
    rows = {
        "retracted": retracted,
        "controversial": columns.flag("pl_controv_flag", "controversial")
        | columns.matches(_CONTROVERSIAL, *_STATUS),
        "candidate": columns.matches(_CANDIDATE, *_STATUS) & ~retracted,
        "circumbinary": columns.flag(*_CIRCUMBINARY)
        | columns.matches("p-type", "list")
        | (by_name & is_encyclopaedia),
        "minimum_mass": _minimum(columns, mass),
        "calculated_mass": columns.matches("m-r rel|theoretical|calculated", *_PROVENANCE)
        | _from(columns, mass, "plcmass", "from (the )?(mass-)?radius"),
        # With a period, an orbit has been fitted.
        "projected": (seen_apart & np.isnan(period.values) & ~np.isnan(axis.values))
        | _from(columns, axis, "projected|perp", "projected"),
    }
    hints = {}
    if not (columns.has(*_CIRCUMBINARY) or is_encyclopaedia):
        hints["its name suggests that it orbits two stars"] = by_name
    if not (columns.has(*_PROVENANCE) or rows["minimum_mass"].any()):
        by_velocity = columns.matches("^rv$|radial", *_METHOD)
        hints["found by radial velocity, so the mass may be a minimum"] = by_velocity
    return rows, hints, _cautions(columns, rows)


def _from(columns: Columns, measured: Measured, name: str, description: str) -> np.ndarray:
    """The rows whose value is from a column with such a name or description."""
    table = columns.table
    found = [
        i
        for i, heading in enumerate(table.header)
        if re.search(name, columns.names[i])
        or re.search(description, table.descriptions.get(heading, "").casefold())
    ]
    return np.isin(measured.columns, found)


def _minimum(columns: Columns, mass: Measured) -> np.ndarray:
    found = _from(columns, mass, r"^(?!.*ormass).*sini|^min|^mmin", r"^[^(]*(minimum|sin ?\(?i)")
    found |= columns.matches(r"^m\W?sin\W?i\W?$", "pl_bmassprov")
    if not columns.has("pl_bmassprov"):  # exoplanet.eu repeats a minimum in its column of masses
        for column in columns.of("m_giant"):
            if "sini" in columns.names[column] and column in columns.readings:
                minima = columns.table.numbers_and_limits(column)[0]
                for other in set(mass.columns.tolist()) - {-1, column}:
                    same = columns.table.numbers_and_limits(other)[0] == minima
                    found |= same & (mass.columns == other)
    return found


def _cautions(columns: Columns, rows: dict[str, np.ndarray]) -> list[str]:
    masses = [columns.names[i] for i in columns.of("m_giant")]
    limits = [name for i in columns.of("m_giant") for name in columns.limit_columns(i)]
    is_nasa = any(name.startswith("pl") and name[-1] in "je" for name in masses)
    has_status = columns.has(*(name for name in _STATUS if name != "soltype"))
    has_controversy = has_status or columns.has("pl_controv_flag", "controversial")
    has_binaries = columns.has(*_CIRCUMBINARY, "planet_status", "mass_error_min")
    of_one_kind = is_nasa and not any("bmass" in name for name in masses)
    has_kinds = columns.has(*_PROVENANCE) or rows["minimum_mass"].any() or of_one_kind
    has_method = columns.has(*_METHOD, "ima_flag", "micro_flag", "pl_imgflag")
    has_projection = has_method or not columns.of("a_giant") or rows["projected"].any()
    tells = {  # whether the table tells each thing, and the column of NASA's that would
        "retracted or controversial planets": (has_controversy, "pl_controv_flag"),
        "candidates": (has_status or is_nasa, ""),  # NASA's tables list confirmed planets only.
        "circumbinary planets": (has_binaries, "cb_flag"),
        "limits on masses": (columns.has(*limits), "the mass's limit flag"),
        "minimum or calculated masses": (has_kinds, "pl_bmassprov"),
        "projected separations": (has_projection, "discoverymethod"),
    }
    cautions = []
    if lacking := {what: column for what, (marked, column) in tells.items() if not marked}:
        cautions.append(
            f"no column marks these, so any are used as they stand: {', '.join(lacking)}."
            + f" Download it with {', '.join(lacking.values())}." * is_nasa
        )
    for name in filter(columns.has, _STATUS):
        heading = columns.table.header[columns.names.index(name.replace("_", ""))]
        if codes := sorted({c for c in columns.text(name) if not re.search(_UNDERSTOOD, c)}):
            cautions.append(
                f"the meaning of {shown(codes)} in the column {shown(heading)} is not known, so "
                f"those rows are used. Choose among them with where = {{ {name} = [...] }}."
            )
    for column in columns.readings:
        for name in filter(columns.has, (f"{k}_{columns.names[column]}" for k in "fnu")):
            if count := sum(map(bool, columns.text(name))):
                heading = columns.table.header[columns.names.index(name.replace("_", ""))]
                cautions.append(
                    f"the column {shown(heading)} flags {count:,} of the rows. Its meaning is in "
                    "the table's notes, and was not applied."
                )
    return cautions
