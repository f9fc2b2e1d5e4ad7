"""``ffpdask summary``: a row for each configuration."""

import sys
from typing import TYPE_CHECKING, Annotated, Any

from ffpdask.cli import flags
from ffpdask.cli.flags import Format, choice, cut_options, open_body, option, switch

if TYPE_CHECKING:
    import pandas as pd
    import xarray as xr


def summary(
    store: flags.Store,
    format: Annotated[Format, choice("csv and json hold every column.")] = Format.TABLE,
    body: flags.Body = None,
    name: flags.Name = None,
    energy_cut: flags.EnergyCut = None,
    planet_cut: Annotated[
        float | None, option("X", "The same for the error of any one body.")
    ] = None,
    all_finished: flags.AllFinished = False,
    remains: Annotated[
        bool, switch("--remains", "Add what remains. [default: beyond three bodies]")
    ] = False,
    beyond: Annotated[
        str | None, option("AU", "Add the share of survivors with a wider orbit.")
    ] = None,
    fates: Annotated[
        bool, switch("--fates", "Give each body's fates instead, a row each.")
    ] = False,
) -> None:
    """Print each configuration's outcomes, speeds and times, with errors."""
    ds = open_body(store, body, name)
    options = cut_options(energy_cut, planet_cut) | {"all_finished": all_finished}
    print_summary(ds, format, remains=remains, beyond=beyond, fates=fates, **options)


def print_summary(
    ds: "xr.Dataset",
    format: str = "table",
    *,
    remains: bool = False,
    beyond: str | None = None,
    fates: bool = False,
    **options: Any,
) -> None:
    """Write the summary to standard output, and its warnings to standard error."""
    from ffpdask import formatting
    from ffpdask.analysis.notes import is_urgent, notes, overview
    from ffpdask.cli.terminal.summary_table import print_fates, print_notes, print_tables
    from ffpdask.samples.run_settings import shared_attrs

    options["warn"] = False
    table = _table(ds, remains, beyond, options)
    caveats = notes(table)
    shown = _fates(ds, options) if fates else table
    if format == Format.TABLE:
        opening = overview(table, shared_attrs(ds), options.get("energy_cut", "auto"))
        print_notes([*opening, *([] if fates else _whose(ds))], sys.stdout)
        if fates:
            print_fates(shown, _sections(ds))
        else:
            print_tables(shown, _sections(ds), ds.attrs)
        print_notes([note for note in caveats if not note.startswith("Warning")], sys.stdout)
        caveats = [note for note in caveats if note.startswith("Warning")]
    else:
        sys.stdout.write((formatting.to_csv if format == Format.CSV else formatting.to_json)(shown))
        caveats = [note for note in caveats if is_urgent(note)]
    sys.stdout.flush()
    print_notes(caveats, sys.stderr)


def _table(
    ds: "xr.Dataset", remains: bool, beyond: str | None, options: dict[str, Any]
) -> "pd.DataFrame":
    """The summary, with the multiplicity wherever it has what remains."""
    from ffpdask.analysis.statistics.summary import tabulate

    wide = None if beyond is None else ds.ffp.beyond(beyond, **options)
    result = ds.ffp.summary(**options)
    if remains and "mean_left" not in result:
        left = ds.ffp.remains(**options)
        result = result.assign({n: left[n].variable for n in left if n not in result})
    added: dict[str, Any] = {}
    if "mean_left" in result and not result["n_stopped"].any():
        shares = ds.ffp.multiplicity(**options)["fraction"]
        added |= {f"f_left_{n}": shares.variable[..., n] for n in range(shares.sizes["n_left"])}
    if wide is not None:
        added["beyond"] = wide["distance"].variable.set_dims(result["n"].sizes)
        for name, source in (("f_beyond", "fraction"), ("f_systems_beyond", "f_systems")):
            added |= {name + end: wide[source + end].variable for end in ("", "_err")}
    return tabulate(result.assign(added))


def _fates(ds: "xr.Dataset", options: dict[str, Any]) -> "pd.DataFrame":
    """A row for each body of each configuration."""
    from ffpdask.analysis.statistics.summary import tabulate

    found = ds.ffp.fates(**options)
    counts = {
        f"n_{fate}": found["n_events"].sel(fate=fate, drop=True) for fate in found["fate"].values
    }
    ejected = found.sel(fate="ejected", drop=True)
    rows = found[["role", "n"]].assign(
        f_eject=ejected["fraction"], f_eject_err=ejected["fraction_err"]
    )
    table = tabulate(rows.assign(counts).assign(found[["n_unconfirmed", "provisional", "biased"]]))
    return table[table["n"] > 0].reset_index(drop=True)


def _whose(ds: "xr.Dataset") -> list[str]:
    from ffpdask.formatting import listed
    from ffpdask.samples.bodies import as_words, body_names, lists_many, pooled, selected_body

    if body := selected_body(ds):
        return [f"Showing the body {body}."]
    if pool := pooled(ds):
        return [f"Pooling {listed(as_words(pool))}: the shares and the outcomes count bodies."]
    if lists_many(ds) and not ds.attrs.get("stop_at"):
        return [f"--fates lists each body, and --body takes {listed(body_names(ds))}, or all."]
    return []


def _sections(ds: "xr.Dataset") -> dict[str, str]:
    """Each parameter's name, with what its values are where the name does not say."""
    titles = {}
    for name, field in zip(
        *(ds[key].values.ravel() for key in ("parameter", "field")), strict=True
    ):
        units = ds[field].attrs.get("units", "1") if field in ds else "1"
        about = [field] * (field not in name) + [units] * (units != "1")
        titles[name] = f"{name} ({' in '.join(about)})" if about else name
    return titles
