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
from ffpdask.views.style import ACCENT, CATEGORIES, INK, MUTED

_T_E = r"$t_\mathrm{E}$ (days)"
_LENSES = {
    "flat": ("flat", CATEGORIES[0]),
    "rising": ("rising", CATEGORIES[1]),
    "sumi": ("Sumi et al.", CATEGORIES[2]),
}


def population_section(ds: xr.Dataset, **options: Unpack[Options]) -> Iterator[Block]:
    """The estimates from the default scan and prior, with their speeds and event rates."""
    options["warn"] = False
    ejections = population.weigh(ds, **options)
    results = {name: population.estimate(ejections, mass_function=name) for name in _LENSES}
    result = results["flat"]
    yield Text(f"{headline(result)} The command ffpdask population takes other choices.")
    for caution in result.attrs["cautions"]:
        yield Text(caution, warning=True)
    yield Table(
        "population",
        population.table(result),
        " ".join(footnotes(result)),
        headings={"quantity": "Quantity", "text": "Value", "unit": "Unit"},
        shown=["quantity", "text", "unit"],
    )
    figure, (speeds, lenses, rates, check) = panels(4)
    _draw_speeds(speeds, result)
    _draw_lenses(lenses, results)
    _draw_rates(rates, results)
    _draw_ogle(check, result)
    yield Plot(
        "population",
        figure,
        "Top left: the population's asymptotic speeds, with standard errors. Top right: lenses by "
        "Einstein time, at the typical event's geometry. The flat and rising mass functions hold "
        "this channel's planets; that of Sumi et al. (2023) holds all that are observed. Bottom "
        "left: microlensing events towards the bulge, with the planets' kicks, before (dotted) and "
        "after (solid) OGLE's efficiency. Bottom right: the model's stellar events, scaled to the "
        "number that OGLE found (Mróz et al. 2017).",
    )


def _draw_speeds(axes: Axes, result: xr.Dataset) -> None:
    seen = result["density"].values > 0
    speed, density, error = (result[n].values[seen] for n in ("v_inf", "density", "density_err"))
    axes.errorbar(speed, density, error, fmt="o", color=CATEGORIES[0], markersize=2.5, lw=0.7)
    axes.set(xlabel=r"$v_\infty$ (km/s)", ylabel=r"$P(v_\infty)$ (s/km)")
    if seen.any():
        axes.set_ylim(density.min() / 3, density.max() * 3)
    finish(axes, log_x=True, log_y=True, empty="" if seen.any() else "no ejections")


def _draw_lenses(axes: Axes, results: dict[str, xr.Dataset]) -> None:
    for name, (label, color) in _LENSES.items():
        if (counts := results[name].get("dn_dlog_t_e")) is not None:
            axes.plot(counts["t_e"], counts.where(counts > 0), color=color, label=label)
    axes.set(xlabel=_T_E, ylabel="lenses per star and dex")
    axes.legend(loc="upper right")
    finish(axes, log_x=True, log_y=True)


def _draw_ogle(axes: Axes, result: xr.Dataset) -> None:
    ogle = population.ogle_timescales()
    log_t, counts = ogle["log10_t_E_days"], ogle["events_all_fields"]
    model = result["detected_stars"].where(result["detected_stars"] > 0, drop=True)
    scale = counts.sum() / np.interp(log_t, np.log10(model["t_e"]), model).sum()
    axes.plot(model["t_e"], scale * model, color=INK, label="stars in the model")
    seen = counts[counts > 0]
    t_e = 10 ** log_t[seen.index]
    axes.errorbar(t_e, seen, np.sqrt(seen), fmt="o", color=ACCENT, ms=2.5, lw=0.7, label="OGLE")
    axes.set(xlabel=_T_E, ylabel="events in a bin of 0.14 dex", ylim=(0.3, 1000))
    axes.legend(loc="upper left")
    finish(axes, log_x=True, log_y=True)


def _draw_rates(axes: Axes, results: dict[str, xr.Dataset]) -> None:
    stars = results["flat"]
    curves = [("stars", INK, stars["rate_stars"], stars["detected_stars"])] + [
        (label, color, results[name]["rate"], results[name]["detected"])
        for name, (label, color) in _LENSES.items()
        if "rate" in results[name]
    ]
    for name, color, rate, detected in curves:
        axes.plot(rate["t_e"], rate.where(rate > 0), ":", color=color)
        axes.plot(rate["t_e"], detected.where(detected > 0), color=color, label=name)
    axes.set(xlim=(1e-3, 1e3), ylim=(1e-12, 1e-3), xlabel=_T_E)
    axes.set_ylabel("events per source, year and dex")
    axes.legend(loc="upper left", ncols=2, columnspacing=1, handlelength=1.2)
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
