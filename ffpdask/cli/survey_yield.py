"""``ffpdask yield``: the free-floating planets that a survey detects."""

from enum import StrEnum
from typing import Annotated

import typer

from ffpdask.cli import flags
from ffpdask.cli.flags import Format, choice, cut_options, open_body, option, quantity, switch
from ffpdask.cli.population import (
    FCompanion,
    FGiant,
    FSystem,
    Layout,
    Priors,
    ScanOption,
    Value,
    Wide,
    print_result,
    read_priors,
)
from ffpdask.errors import InputError

_OF_A_STORE = (
    *("scan", "prior", "value", "f_giant", "f_companion", "f_system", "wide"),
    *("body", "name", "energy_cut", "all_finished"),
)


class Curve(StrEnum):
    """What the detections are tabulated against."""

    MASS = "mass"
    T_E = "t_e"
    THETA_E = "theta_e"


def survey_yield(
    context: typer.Context,
    store: Annotated[
        str | None,
        typer.Argument(metavar="STORE", help="A store, whose ejected planets are the lenses."),
    ] = None,
    survey: Annotated[
        str, option("NAME|FILE", "roman (the final design), roman-2019, or a TOML file.")
    ] = "roman",
    mass_function: Annotated[
        str | None,
        option(
            "NAME|FILE",
            "store, flat, rising, sumi, one mass such as '1 Mearth', or a table of mass_Mearth and "
            "dN_dlogM. Default: store, or sumi without one.",
        ),
    ] = None,
    per_star: Annotated[
        float | None, option("X", "Without a store: scale it to this many planets per star.")
    ] = None,
    stellar_events: Annotated[
        float | None, option("N", "Scale the Galaxy to this many stellar events in the survey.")
    ] = None,
    curve: Annotated[Curve | None, choice("Print detections per dex, not the figures.")] = None,
    format: Layout = Format.TABLE,
    print_survey: Annotated[
        bool, switch("--print-survey", "Print a preset survey's file, to edit.")
    ] = False,
    scan: ScanOption = None,
    prior: Priors = None,
    value: Value = None,
    f_giant: FGiant = 0.1,
    f_companion: FCompanion = 0.5,
    f_system: FSystem = None,
    wide: Wide = "10",
    body: flags.Body = None,
    name: flags.Name = None,
    energy_cut: flags.EnergyCut = None,
    all_finished: flags.AllFinished = False,
) -> None:
    """Count the free-floating planets that Roman, or a survey of your own, would detect."""
    from ffpdask import population
    from ffpdask.population.ejected_lenses import SHAPES
    from ffpdask.population.lensing.survey import load_survey, preset_text
    from ffpdask.population.masses import chosen_lenses
    from ffpdask.reading.checks import plain

    if print_survey:
        print(preset_text(survey), end="")
        return
    load_survey(survey)  # A slip in it should show before a large store is read.
    if store is None:
        _refuse_flags_of_a_store(context)
        shape = SHAPES.get(plain(mass_function))
        if shape and per_star is None:
            raise InputError(f"{mass_function} is only a shape. Add a store, or --per-star.")
        chosen = (shape() if shape else chosen_lenses(mass_function or "sumi")).per_star()
        lenses = chosen if per_star is None else chosen.with_number(per_star)
        result = population.survey_yield(lenses, survey, stellar_events=stellar_events, warn=False)
    else:
        if per_star is not None:
            raise InputError("A store gives its own planets per star. Scale them with --f-system.")
        assumptions = population.Assumptions(
            f_giant=f_giant, f_companion=f_companion, f_system=f_system
        )
        ejections = population.weigh(
            open_body(store, body, name),
            scan=scan,
            prior=read_priors(prior or []),
            value=value,
            wide=quantity("--wide", wide, "au"),
            **cut_options(energy_cut),
            all_finished=all_finished,
            warn=False,
        )
        found = population.estimate(
            ejections, assumptions=assumptions, mass_function=mass_function or "store", warn=False
        )
        result = population.survey_yield(found, survey, stellar_events=stellar_events, warn=False)
    print_result(result, curve, format, ["survey", "lenses"], [])


def _refuse_flags_of_a_store(context: typer.Context) -> None:
    for name in _OF_A_STORE:
        source = context.get_parameter_source(name)
        if source and source.name == "COMMANDLINE":
            raise InputError(f"--{name.replace('_', '-')} describes a store. Name one, or drop it.")
