"""Colours and labels shared by the dashboard, the notebook plots and the print figures."""

import numpy as np

from ffpdask.variables import VARIABLES, Outcome

INK = "#1f2933"
MUTED = "#6b7785"
GRID = "#e4e8ec"
ACCENT = "#d55e00"
"""For whatever is drawn over a sequence, such as a fit: no colour of `sequence` is near it."""

CATEGORIES = ("#0072b2", "#e69f00", "#009e73", "#cc79a7", "#56b4e9", "#d55e00", "#000000")
"""For things without an order: Okabe and Ito's colour-blind-safe palette, less its yellow."""

OUTCOME_COLORS = {
    Outcome.EJECTED: "#0072b2",
    Outcome.BOUND: "#b8c2cc",
    Outcome.CAPTURED: "#009e73",
    Outcome.HIT_STAR: "#e69f00",
    Outcome.HIT_GIANT: "#d55e00",
    Outcome.HIT_PLANET: "#cc79a7",
    Outcome.FAILED: "#000000",
    Outcome.PENDING: "#f0f2f5",
}

# Viridis from 0 to 0.85: its last yellows cannot be read as lines on white.
_VIRIDIS = ("#440154", "#482677", "#3f4889", "#31668e", "#26828e", "#1f9d89", "#34b679", "#6ccd5a",
            "#b0dd2f")  # fmt: skip


def sequence(n: int) -> list[str]:
    """Colours for ``n`` ordered values, dark to light, which keep their order in greyscale."""
    stops = np.array([list(bytes.fromhex(color[1:])) for color in _VIRIDIS])
    at = np.linspace(0, len(stops) - 1, n) if n > 1 else np.full(n, 3.0)
    channels = [np.interp(at, np.arange(len(stops)), stops[:, i]) for i in range(3)]
    return ["#" + bytes(round(c) for c in rgb).hex() for rgb in zip(*channels, strict=True)]


_SYMBOLS = {
    "v_inf": r"$v_\infty$",
    "v_kick": r"$v_\mathrm{kick}$",
    "t_eject": r"$t_\mathrm{eject}$",
    "f_eject": r"$f_\mathrm{eject}$",
}
_UNITS = {"Msun": "M☉", "Mjup": "M_Jup", "Mearth": "M⊕", "Rsun": "R☉", "Rjup": "R_Jup"}


def axis_label(name: str, units: str | None = None, *, math: bool = False) -> str:
    """A quantity and its unit, such as ``v_kick (km/s)`` or ``mean v_kick (km/s)``.

    Parameters
    ----------
    name
        A stored variable, a summary column such as ``mean_v_kick``, or a study field.
    units
        By default those of the stored variable. Dimensionless quantities show none.
    math
        Whether to set the known symbols in matplotlib's mathtext.
    """
    statistic, _, rest = name.partition("_")
    if rest not in VARIABLES or statistic not in ("mean", "median", "max", "std"):
        statistic, rest = "", name
    if units is None:
        units = VARIABLES[rest].units if rest in VARIABLES else ""
    text = f"{statistic} {_SYMBOLS.get(rest, rest) if math else rest}".strip()
    return f"{text} ({unit_label(units)})" if unit_label(units) else text


def unit_label(units: str) -> str:
    """A unit as a reader expects it; empty for a pure number."""
    return "" if units == "1" else _UNITS.get(units, units)
