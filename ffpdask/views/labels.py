"""Words with symbols in them, to be spelled as plain text, HTML or matplotlib's mathtext.

`symbol` marks a name with control characters. `printable` removes those from whatever a user wrote,
so a user's text is never typeset.
"""

import re
from collections.abc import Callable
from html import escape

from ffpdask.analysis.headline import BODIES_EJECTED
from ffpdask.formatting import printable
from ffpdask.variables import VARIABLES

_MARKED = re.compile("\x02(.*?)\x03")
_SUBSCRIPTED = ("v_inf", "v_kick", "t_eject", "t_unbound", "f_eject", "t_max", "t_E", "θ_E")
_TEX = {
    **{name: rf"{name[0]}_\mathrm{{{name[2:]}}}" for name in _SUBSCRIPTED},
    "v_inf": r"v_\infty",
    "θ_E": r"\theta_\mathrm{E}",
    "a": "a",
    "e": "e",
    "P": "P",
    "dN": r"\mathrm{d}N",
    "m_planet^-0.5": "m_p^{-0.5}",
    "m_star": r"M_\star",
    "m_giant": "M_J",
    "m_planet": "m_p",
    "a_giant": "a_J",
    "a_ratio": "a_p / a_J",
    "e_giant": "e_J",
    "e_planet": "e_p",
    "inc_giant": "i_J",
    "inc_planet": "i_p",
    "M_Jup": r"M_\mathrm{Jup}",
    "R_Jup": r"R_\mathrm{Jup}",
    "M☉": r"M_\odot",
    "M⊕": r"M_\oplus",
    "R☉": r"R_\odot",
}
_UNITS_OF = {name: variable.units for name, variable in VARIABLES.items()} | {"t_unbound": "yr"}
_UNITS = {"Msun": "M☉", "Mjup": "M_Jup", "Mearth": "M⊕", "Rsun": "R☉", "Rjup": "R_Jup"}


def symbol(name: str) -> str:
    """A name, marked for typesetting if it has a symbol."""
    return f"\x02{name}\x03" if name in _TEX else printable(name)


def unit_label(units: str) -> str:
    """A unit as a reader expects it; empty for a pure number."""
    return "" if units == "1" else symbol(_UNITS.get(units, units))


def axis_label(name: str, units: str | None = None) -> str:
    """A quantity and its unit, such as ``v_kick (km/s)`` or ``mean v_kick (km/s)``.

    Parameters
    ----------
    name
        A stored variable, a summary column such as ``mean_v_kick``, or a study field.
    units
        By default those of the stored variable. Dimensionless quantities show none.
    """
    statistic, _, rest = name.partition("_")
    if rest not in _UNITS_OF or statistic not in ("mean", "median", "max", "std"):
        statistic, rest = "", name
    if units is None:
        units = _UNITS_OF.get(rest, "")
    text = f"{statistic} {symbol(rest)}".strip()
    return f"{text} ({unit_label(units)})" if unit_label(units) else text


def units_of(name: str) -> str:
    """Those of a speed or a time."""
    return _UNITS_OF[name]


def shorten(text: str, limit: int = 28) -> str:
    """A user's text, cut to fit a tick or a legend."""
    text = printable(text)
    return text if len(text) <= limit else text[: limit - 1] + "…"


def statistic_label(column: str, pooled: bool, units: str | None = None) -> str:
    """`axis_label` for a summary's column. A pool's ``f_eject`` counts bodies, and says so."""
    return BODIES_EJECTED if pooled and column == "f_eject" else axis_label(column, units)


def as_plain(text: str) -> str:
    """Each symbol under the name that the dataset gives it."""
    return _spell(text, str, str)


def as_html(text: str) -> str:
    """Escaped, with the measured quantities in italics and their subscripts lowered."""

    def typeset(name: str) -> str:
        if name not in (*_SUBSCRIPTED, "M_Jup", "R_Jup"):
            return name
        return f"<i>{name[0]}</i><sub>{name[2:].replace('inf', '∞')}</sub>"

    return _spell(text, escape, typeset)


def as_mathtext(text: str) -> str:
    """With the paper's symbols, and nothing else that matplotlib would typeset."""
    return _spell(text, lambda words: words.replace("$", r"\$"), lambda name: f"${_TEX[name]}$")


def _spell(text: str, words: Callable[[str], str], symbols: Callable[[str], str]) -> str:
    parts = enumerate(_MARKED.split(text))
    return "".join(symbols(part) if i % 2 and part in _TEX else words(part) for i, part in parts)
