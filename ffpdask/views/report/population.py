"""The report's section on the Galactic population, and the paper's figure of timescales."""

from collections.abc import Iterator
from typing import Unpack

import numpy as np
import xarray as xr
from matplotlib.axes import Axes

from ffpdask import population, theory
from ffpdask.analysis.sample import Options
from ffpdask.population.listing import footnotes, headline
from ffpdask.population.masses import EARTH
from ffpdask.views.report.blocks import Block, Plot, Table, Text
from ffpdask.views.report.drawing import finish, panels
from ffpdask.views.style import CATEGORIES, INK, MUTED

_T_E = r"$t_\mathrm{E}$ (days)"


def population_section(ds: xr.Dataset, **options: Unpack[Options]) -> Iterator[Block]:
    """The estimates from the default scan and prior, with their speeds and event rates."""
    options["warn"] = False
    ejections = population.weigh(ds, **options)
    results = {
        name: population.estimate(ejections, mass_function=name)
        for name in ("flat", "rising", "sumi")
    }
    result = results["flat"]
    yield Text(f"{headline(result)} The command `ffpdask population` takes other choices.")
    for caution in result.attrs["cautions"]:
        yield Text(caution, warning=True)
    yield Table(
        "population",
        population.table(result),
        " ".join(footnotes(result)),
        headings={"quantity": "Quantity", "text": "Value", "unit": "Unit"},
        shown=["quantity", "text", "unit"],
    )
    figure, (speeds, rates) = panels(2)
    _draw_speeds(speeds, result)
    _draw_rates(rates, results)
    yield Plot(
        "population",
        figure,
        "Left: the population's asymptotic speeds, with standard errors. Right: microlensing "
        "events towards the bulge, before (dotted) and after (solid) OGLE's efficiency (Mróz et "
        "al. 2017). The flat and rising mass functions hold this channel's planets; that of Sumi "
        "et al. (2023) holds all that are observed. Planets carry the kicks on the left.",
    )


def _draw_speeds(axes: Axes, result: xr.Dataset) -> None:
    seen = result["density"].values > 0
    speed, density, error = (result[n].values[seen] for n in ("v_inf", "density", "density_err"))
    axes.errorbar(speed, density, error, fmt="o", color=CATEGORIES[0], markersize=2.5, lw=0.7)
    axes.set(xlabel=r"$v_\infty$ (km/s)", ylabel=r"$P(v_\infty)$ (s/km)")
    if seen.any():
        axes.set_ylim(density.min() / 3, density.max() * 3)
    finish(axes, log_x=True, log_y=True, empty="" if seen.any() else "no ejections")


def _draw_rates(axes: Axes, results: dict[str, xr.Dataset]) -> None:
    stars = results["flat"]
    curves = [("stars", INK, stars["rate_stars"], stars["detected_stars"])] + [
        (name.replace("sumi", "Sumi et al."), color, result["rate"], result["detected"])
        for (name, result), color in zip(results.items(), CATEGORIES, strict=False)
        if "rate" in result
    ]
    for name, color, rate, detected in curves:
        axes.plot(rate["t_e"], rate.where(rate > 0), ":", color=color)
        axes.plot(rate["t_e"], detected.where(detected > 0), color=color, label=name)
    axes.set(xlim=(1e-3, 1e3), ylim=(1e-12, 1e-4), xlabel=_T_E)
    axes.set_ylabel("events per source, year and dex")
    axes.legend(loc="upper left", ncols=2, columnspacing=1, handlelength=1.2)
    axes.set_ylim(top=1e-3)
    finish(axes, log_x=True, log_y=True)


def timescale_figure() -> Plot:
    """Flat and rising mass functions as counts of lenses by timescale, as the paper draws them."""
    figure, (axes,) = panels(1)
    jupiter = float(theory.einstein_time(1.0))
    styles = {
        "flat in $\\log m_p$": (population.MassFunction.flat(), "-"),
        "$\\propto m_p^{-0.5}$": (population.MassFunction.rising(), "--"),
    }
    for (label, (masses, dash)), color in zip(styles.items(), CATEGORIES, strict=False):
        t_e = theory.einstein_time(np.geomspace(masses.masses[0], masses.masses[-1], 50))
        counts = population.timescale_distribution(t_e, masses)
        at_jupiter = population.timescale_distribution(jupiter, masses)
        axes.plot(t_e, counts / at_jupiter, dash, color=color, label=label)
    for name, mass in {r"$M_\oplus$": EARTH, r"$M_\mathrm{Jup}$": 1.0}.items():
        at = float(theory.einstein_time(mass))
        axes.axvline(at, color=MUTED, lw=0.5, ls=":")
        axes.text(at * 1.08, 0.03, name, color=MUTED, transform=axes.get_xaxis_transform())
    axes.set(xlabel=_T_E, ylabel=r"$\mathrm{d}N / \mathrm{d}\log t_\mathrm{E}$ (relative)")
    axes.set_ylim(0.1, 1000)
    axes.legend(loc="upper center", bbox_to_anchor=(0.63, 1))
    finish(axes, log_x=True, log_y=True)
    return Plot(
        "timescales",
        figure,
        "Lenses by Einstein time for two mass functions, each set to 1 at one Jupiter mass, with "
        "the lens at 4 kpc, the source at 8 kpc and 8 mas/yr between them. These are counts of "
        "lenses, not rates of events.",
    )
