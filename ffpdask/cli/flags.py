"""The arguments and flags that several commands share, and what they open."""

import sys
from enum import StrEnum
from typing import TYPE_CHECKING, Annotated, Any

import typer

if TYPE_CHECKING:
    import xarray as xr


def option(metavar: str, help: str, *names: str, **more: Any) -> Any:
    """A flag with the name of its value."""
    return typer.Option(*names, metavar=metavar, help=help, **more)


def switch(name: str, help: str, *short: str) -> Any:
    """A flag that takes no value."""
    return typer.Option(name, *short, help=help)


def choice(help: str | None = None) -> Any:
    """A flag that takes one of some words, in any letter case."""
    return typer.Option(case_sensitive=False, help=help)


Quiet = Annotated[bool, switch("--quiet", "Show no progress.", "-q")]
Overwrite = Annotated[bool, switch("--overwrite", "Replace the file if it exists.")]


def quantity(flag: str, text: str, unit: str) -> float:
    """A flag's number in ``unit``, which is its own unless it names another."""
    from ffpdask.reading.checks import at
    from ffpdask.reading.unit_parser import read_quantity

    with at(flag):
        return read_quantity(text, unit)


Store = Annotated[str, typer.Argument(metavar="STORE", help="The store's path or URL.")]

Body = Annotated[
    str | None,
    option(
        "NAME", "Follow one body, not the first to leave; or pool some: all, planets, moons, p1,p2."
    ),
]

Name = Annotated[
    str | None,
    typer.Option(
        "--name", metavar="NAME", help='Only the configuration of this name, such as "47 UMa b".'
    ),
]

EnergyCut = Annotated[
    float | None,
    option(
        "X", "Leave out runs with a larger energy error; inf keeps all. [default: by the method]"
    ),
]

AllFinished = Annotated[
    bool,
    switch(
        "--all-finished",
        "In an unfinished configuration, use every finished run. Favours quick ejections.",
    ),
]


class Format(StrEnum):
    """How a table is written."""

    TABLE = "table"
    CSV = "csv"
    JSON = "json"


def cut_options(energy_cut: float | None, planet_cut: float | None = None) -> dict[str, Any]:
    """The keywords of ``ds.ffp`` for these flags. One that was not given keeps its default."""
    limits = {"energy_cut": energy_cut, "planet_cut": planet_cut}
    return {name: limit for name, limit in limits.items() if limit is not None}


def open_body(store: str, body: str | None, name: str | None = None) -> "xr.Dataset":
    """Open a store, and select the body and the configuration if they are named."""
    from ffpdask.samples.selection import named, select_body
    from ffpdask.store import open_store

    ds = open_store(store, dask=body is not None)
    ds = ds if name is None else named(ds, name)
    return ds if body is None else select_body(ds, body)


StudyFile = Annotated[
    str, typer.Argument(metavar="STUDY", help="A study file, or a preset such as demo.")
]

Seeds = Annotated[str | None, option("N", "Seeds for each configuration.")]

Engine = Annotated[str | None, option("E", "fast or ias15.")]

RetryFailed = Annotated[bool, switch("--retry-failed", "Run those stored as failed again.")]

FromStore = Annotated[
    str | None, option("OLD", "Carry on the runs of a store with a shorter t_max.", "--from")
]


def read_study(study: str, seeds: Any, engine: str | None) -> Any:
    """Load a study, and print the account of its catalogues."""
    from ffpdask.study import load_study

    loaded = load_study(study, seeds=seeds, engine=engine)
    for catalogue in loaded.catalogues:
        print(catalogue, file=sys.stderr)
    return loaded
