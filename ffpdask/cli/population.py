"""``ffpdask population``: what a store's ejections mean for the Galaxy."""

import re
import sys
from enum import StrEnum
from typing import TYPE_CHECKING, Annotated

from ffpdask.cli import flags
from ffpdask.cli.flags import Format, choice, cut_options, open_body, option, quantity
from ffpdask.errors import InputError

if TYPE_CHECKING:
    import xarray as xr


class Curve(StrEnum):
    """What the curves are tabulated against."""

    V_INF = "v_inf"
    T_E = "t_e"
    MASS = "mass"


ScanOption = Annotated[
    str | None, option("NAME", "The scan to use; by default one over e_giant, if any.")
]
Priors = Annotated[
    list[str] | None,
    option(
        "[FIELD=]PRIOR",
        "Weight the scan: kipping2013, thermal, 'rayleigh(0.2)', equal, ... Repeat for a grid.",
    ),
]
Value = Annotated[str | None, option("V", "Use one value of the scan alone.")]
FGiant = Annotated[float, option("X", "Fraction of stars with a giant.")]
FCompanion = Annotated[float, option("X", "Fraction of those with such a neighbour.")]
FSystem = Annotated[
    float | None, option("X", "Fraction of stars with such a system, in place of those two.")
]
Wide = Annotated[str, option("AU", "A bound planet passes for free this far from its host.")]
Layout = Annotated[Format, choice("csv and json hold every digit.")]


def population(
    store: flags.Store,
    scan: ScanOption = None,
    prior: Priors = None,
    value: Value = None,
    threshold: Annotated[
        list[float] | None, option("KM/S", "Count the tail above it; repeatable. Default: 20, 50.")
    ] = None,
    n_star: Annotated[float, option("X", "Stars per cubic parsec.")] = 0.1,
    f_giant: FGiant = 0.1,
    f_companion: FCompanion = 0.5,
    f_system: FSystem = None,
    wide: Wide = "10",
    sigma_star: Annotated[
        float | None, option("KM/S", "The stars' total dispersion. Default: the thin disc's 47.4.")
    ] = None,
    m_lens: Annotated[str, option("MASS", "The typical lens; in Mjup, or with a unit.")] = "1",
    d_lens: Annotated[str, option("KPC", "Its distance.")] = "4",
    d_source: Annotated[str, option("KPC", "The source's distance.")] = "8",
    mu_rel: Annotated[float, option("MAS/YR", "Their relative proper motion.")] = 8.0,
    mass_function: Annotated[
        str | None,
        option(
            "NAME|FILE",
            "store (its own masses), flat, rising, sumi, or a table of mass_Mearth and dN_dlogM. "
            "Default: flat for the paper's system, and store for any other.",
        ),
    ] = None,
    efficiency: Annotated[
        str | None, option("FILE", "A table of t_E_days and efficiency. Default: OGLE's.")
    ] = None,
    longitude: Annotated[
        float | None, option("DEG", "The line of sight, in Galactic degrees. Default: 1.09.")
    ] = None,
    latitude: Annotated[float | None, option("DEG", "Default: -2.39.")] = None,
    curve: Annotated[
        Curve | None,
        choice("Print P(v_inf), the event rates by t_E or the mass function, not the figures."),
    ] = None,
    format: Layout = Format.TABLE,
    body: flags.Body = None,
    name: flags.Name = None,
    energy_cut: flags.EnergyCut = None,
    all_finished: flags.AllFinished = False,
) -> None:
    """Estimate the Galaxy's ejected planets: density, dispersion, tail and microlensing."""
    from ffpdask.population import Assumptions, estimate, weigh
    from ffpdask.population.ejections.scan_weights import scan_fields

    assumptions = Assumptions(
        n_star=n_star,
        f_giant=f_giant,
        f_companion=f_companion,
        f_system=f_system,
        sigma_star=Assumptions.sigma_star if sigma_star is None else sigma_star,
        m_lens=quantity("--m-lens", m_lens, "Mjup"),
        d_lens=quantity("--d-lens", d_lens, "kpc"),
        d_source=quantity("--d-source", d_source, "kpc"),
        mu_rel=mu_rel,
    )
    ds = open_body(store, body, name)
    ejections = weigh(
        ds,
        scan=scan,
        prior=read_priors(prior or []),
        value=value,
        thresholds=threshold or (20.0, 50.0),
        wide=quantity("--wide", wide, "au"),
        **cut_options(energy_cut),
        all_finished=all_finished,
        warn=False,
    )
    result = estimate(
        ejections,
        assumptions=assumptions,
        mass_function=mass_function,
        efficiency=efficiency,
        longitude=longitude,
        latitude=latitude,
        warn=False,
    )
    others = [other for other in scan_fields(ds) if other != result.attrs["scan"] and not scan]
    listed = ", ".join(others[:8]) + ", ..." * (len(others) > 8)
    notes = [f"Use --scan for the store's other scans: {listed}."] * bool(others)
    print_result(result, curve, format, ["scan", "basis"], notes)


def read_priors(texts: list[str]) -> str | dict[str, str] | None:
    """One bare prior, or priors by field."""
    named = [re.fullmatch(r"\s*(\w+)\s*=(.*)", text) for text in texts]
    by_field = {match[1].lower(): match[2].strip() for match in named if match}
    if len(texts) == 1 and not by_field:
        return texts[0]
    if len(by_field) != len(texts):
        raise InputError(
            "--prior: give each field one prior, and name it, as in "
            "--prior e_giant=thermal --prior m_giant=cumming2008."
        )
    return by_field or None


def print_result(
    result: "xr.Dataset", curve: str | None, format: Format, labels: list[str], notes: list[str]
) -> None:
    """Print the figures or a curve. In csv and json, each row carries the attributes ``labels``."""
    from ffpdask import formatting
    from ffpdask.cli.terminal.summary_table import print_notes
    from ffpdask.population.listing import curves, footnotes, headline, table

    rows = curves(result, str(curve)) if curve else table(result)
    if format != Format.TABLE:
        rows = rows.drop(columns="text", errors="ignore")
        rows = rows.assign(**{label: result.attrs[label] for label in labels})
        if curve and "f_system" in result:
            rows = rows.assign(f_system=result["f_system"].item())
        sys.stdout.write((formatting.to_csv if format == Format.CSV else formatting.to_json)(rows))
    elif curve:
        print_notes([headline(result)], sys.stdout)
        units = [result[name].attrs["units"] for name in rows]
        rows.columns = [rows.columns, [f"({unit})" * (unit != "1") for unit in units]]
        print(f"\n{rows.to_string(index=False, float_format='{:.4g}'.format, na_rep='-')}")
    else:
        print_notes([headline(result)], sys.stdout)
        width = rows["quantity"].str.len().max()
        lines = (f"  {r.quantity:{width}}  {r.text} {r.unit}".rstrip() for r in rows.itertuples())
        print("", *lines, "", sep="\n")
        print_notes([*footnotes(result), *map(formatting.printable, notes)], sys.stdout)
    sys.stdout.flush()
    print_notes([f"Warning: {caution}" for caution in result.attrs["cautions"]], sys.stderr)
