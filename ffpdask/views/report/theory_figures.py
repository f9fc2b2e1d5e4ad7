"""Figures that set the runs against a closed form."""

from collections.abc import Sequence

import numpy as np
import xarray as xr
from matplotlib.figure import Figure

from ffpdask import theory
from ffpdask.views.report.drawing import field_label, mark_provisional, panels
from ffpdask.views.report.scan import Scan
from ffpdask.views.style import CATEGORIES, INK


def kozai(result: xr.Dataset) -> Figure:
    """The result of ``ds.ffp.kozai()`` for one scan, with the theory's curve."""
    figure, (ax,) = panels(1)
    names = ("inclination", "e_max_low", "e_max", "e_max_high")
    x, low, middle, high = (result[name].values for name in names)
    angles = np.linspace(0, 90 if np.nanmax(x) <= 95 else 180, 2001)
    ax.plot(angles, np.nan_to_num(theory.kozai_e_max(angles)), color=INK, label="Kozai–Lidov")
    secular = result["applies"].values
    for shown, face, label in ((secular, None, "runs"), (~secular, "white", "runs, cut short")):
        if (shown := shown & np.isfinite(middle)).any():
            spread = np.array([middle - low, high - middle])[:, shown]
            points = x[shown], middle[shown], spread
            ax.errorbar(*points, fmt="o", c=CATEGORIES[0], mfc=face, lw=0.8, zorder=3, label=label)
    ax.set(xlabel="initial mutual inclination (deg)", ylabel="highest eccentricity")
    ax.set(xticks=np.linspace(0, angles[-1], 7), ylim=(-0.04, 1.06))
    ax.legend()
    return mark_provisional(figure, bool(result["provisional"].any()))


def envelopes(scans: Sequence[Scan]) -> Figure:
    """The circular envelope against ``e_planet``, with each configuration's fastest kick."""
    figure, (ax,) = panels(1)
    e = np.linspace(0, 0.95, 1000)
    for scan, color, marker in zip(scans, CATEGORIES, "o^", strict=False):
        first = scan.ds.isel(value=0).ffp
        x, v_giant = float(first.fields()["a_ratio"]), float(first.envelope()["v_giant"])
        ax.plot(e, theory.circular_envelope(x, e, v_giant=v_giant), color=color)
        u = theory.encounter_speed(x, e, v_giant=v_giant)
        ax.plot(e, theory.strict_bound(u, v_giant=v_giant), color=color, ls=":")
        label = rf"largest $v_\mathrm{{kick}}$, $a_p / a_J$ = {x:g}"
        ax.plot(scan.summary["value"], scan.summary["max_v_kick"], marker, c=color, label=label)
    ax.plot([], [], color=INK, label=r"envelope of $v_\infty$")
    ax.plot([], [], color=INK, ls=":", label="strict bound, light giant")
    ax.set(xlabel=field_label("e_planet"), ylabel="speed (km/s)", ylim=(0, ax.get_ylim()[1] * 1.15))
    ax.legend(loc="upper left", labelspacing=0.2)
    return mark_provisional(figure, any(scan.provisional for scan in scans))
