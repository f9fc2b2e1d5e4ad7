"""The report's tables of statistics."""

from collections.abc import Iterator, Mapping

import numpy as np
import pandas as pd
import xarray as xr

from ffpdask.analysis import Options, headline
from ffpdask.analysis.estimators.libration import Verdict
from ffpdask.analysis.statistics.scaling import MAX_VALUES
from ffpdask.analysis.statistics.summary import tabulate
from ffpdask.analysis.statistics.times import ejection_time
from ffpdask.samples.run_settings import in_orbits
from ffpdask.views.labels import as_plain, axis_label
from ffpdask.views.report.blocks import Table, Text
from ffpdask.views.scan import is_scale

_THRESHOLDS = (10.0, 20.0, 50.0)
_KEYS = ("parameter", "value", "label", "body")
_SHARES_UNSTABLE = {"16": "16%", "median": "half", "84": "84%"}
_FLAGS = ("provisional", "biased")


def _table(name: str, frame: pd.DataFrame, caption: str, headings: dict[str, str]) -> Table:
    """Show what names a row, then the columns with a heading, then any flag that is raised."""
    keys = [key for key in _KEYS if key in frame]
    flags = [flag for flag in _FLAGS if frame[flag].any()]
    return Table(name, frame, caption, headings, [*keys, *headings, *flags])


def _labelled(*columns: str) -> dict[str, str]:
    return {column: as_plain(axis_label(column)) for column in columns}


def summaries(table: pd.DataFrame) -> Iterator[Table]:
    """The summary in three parts, each of which fits a page."""
    pool = "pool" in table
    headings = {"n": "runs", "f_eject": headline.f_eject_name(pool)}
    if table["f_eject"].isna().all() and headline.is_censored(table):
        del headings["f_eject"]
    headings |= {column: words for words, column in headline.outcome_columns(table).items()}
    headings |= {f"n_{n}": n for n in ("failed", "cut", "pending") if table[f"n_{n}"].any()}
    if (table["mean_ejections"] - table["f_eject"]).abs().max() > 1e-9:
        headings["mean_ejections"] = "ejections per system"
    if table["f_would_hit"].notna().any():
        headings |= {f"f_would_hit_{whom}": f"would hit {whom}" for whom in ("star", "giant")}
    elif (table["f_overlapped"] > 0).any():
        headings["f_overlapped"] = "would hit"
    caption = "Outcomes. Fractions are of the runs neither cut nor failed, with binomial errors."
    if pool:
        caption = "Outcomes of the pooled bodies, in the runs neither cut nor failed."
    elif "mean_left" in table:
        caption += " A run with a collision may have ejected too."
    yield _table("summary", table, caption, headings)
    if not table["n_ejected"].any() or table["mean_v_inf"].isna().all():
        return
    columns = [f"{s}_{name}" for name in ("v_inf", "v_kick") for s in ("mean", "median", "max")]
    labels = {headline.speed_column(table, c): label for c, label in _labelled(*columns).items()}
    errors = [f"{column}_err" for column in labels if f"{column}_err" in table]
    frame = table[[c for c in table if c in (*_KEYS, "n_ejected", *labels, *errors, *_FLAGS)]]
    caption = f"Speeds of {headline.whose_speeds(table)}, with standard errors."
    yield _table("speeds", frame, caption, labels)


def bodies(summaries: Mapping[str, xr.Dataset]) -> Table:
    """Each body's own fate."""
    frames = map(tabulate, summaries.values())
    frame = pd.concat(frames).sort_index(kind="stable").reset_index(drop=True)
    headings = _labelled(
        "f_eject", "mean_v_inf", "mean_v_kick", f"mean_{headline.time_name(frame)}"
    )
    return _table("bodies", frame, "Each body's ejections, whether or not it left first.", headings)


def remains(result: xr.Dataset) -> Table:
    """What is left of each configuration's systems."""
    frame = tabulate(result)
    headings = {
        "mean_left": "planets left",
        "f_whole": "share that lost none",
        "median_t_unstable": "instability (yr)",
        "mean_mergers": "mergers",
        "median_a_final": "median a (au)",
        "mean_e_final": "mean e",
        "mean_mutual_inc": "mutual inc. (deg)",
        "f_moons_kept": "moons kept",
    }
    return _table(
        "remains",
        frame,
        "What remains: the mean number of planets, the share of systems that lost none, the median "
        "time to instability, mergers per system, and the survivors' orbits.",
        {name: heading for name, heading in headings.items() if frame[name].notna().any()},
    )


def fates(result: xr.Dataset) -> Table:
    """How each body ended."""
    seen = result["n_events"].any([dim for dim in result["n_events"].dims if dim != "fate"])
    names = [str(fate) for fate in result["fate"].values[seen.values]]
    shares = {
        f"f_{fate}{end}": result[f"fraction{end}"].sel(fate=fate, drop=True)
        for fate in names
        for end in ("", "_err")
    }
    frame = tabulate(result.drop_dims("fate").assign(shares)).query("n > 0").reset_index(drop=True)
    headings = {"role": "role", "n": "runs"} | {f"f_{n}": n.replace("_", " ") for n in names}
    return _table("fates", frame, "Each body's fate, as shares of its good runs.", headings)


def differences(ds: xr.Dataset, other: xr.Dataset, options: Options) -> Table:
    """Whether two stores' distributions differ, at the configurations that both have."""
    time = "t_unbound" if ejection_time(ds) == ejection_time(other) == "t_unbound" else "t_eject"
    frames = [
        tabulate(ds.ffp.compare(other, name, **options)).assign(variable=name)
        for name in ("v_inf", "v_kick", time)
    ]
    headings = {"variable": "of", "n": "ejections", "n_other": "in the other"}
    return _table(
        "differences",
        pd.concat(frames).sort_index(kind="stable").reset_index(drop=True),
        "The Kolmogorov–Smirnov distance between the two stores, and the chance of one so large "
        "if they had one distribution. Stores that share seeds can agree better than chance.",
        headings | {"distance": "distance", "p_value": "p"},
    )


def kozai(name: str, result: xr.Dataset) -> Table:
    """One scan's highest eccentricities, against the theory."""
    return _table(
        f"kozai_{name}",
        tabulate(result),
        f"{name}: the median of the highest eccentricity, and the Kozai–Lidov maximum at the "
        "median mutual inclination. No cycles occur below 39.2°. Lengths are in secular times.",
        {
            "inclination": "inclination (deg)",
            "e_max": "highest eccentricity",
            "e_max_theory": "theory",
            "difference_percent": "difference (%)",
            "secular_times": "length",
            "n_encountered": "met the giant",
            "n": "runs",
        },
    )


def instability(result: xr.Dataset) -> Table:
    """How long each configuration's systems survive."""
    units = result["km_median"].attrs["units"]
    return _table(
        "instability",
        tabulate(result.drop_vars(["remaining", "remaining_err"])),
        "The times by which a share of the systems had their first close encounter, merger or "
        "escape. A dash means that so many had not by t_max.",
        {"n": "runs", "n_censored": "stable to the end"}
        | {f"km_{q}": f"{words} by ({units})" for q, words in _SHARES_UNSTABLE.items()},
    )


def resonances(name: str, frame: pd.DataFrame) -> Table:
    """The verdicts on one scan's resonant angles."""
    counts = {f"n_{verdict.name.lower()}": verdict.words for verdict in Verdict}
    return _table(
        f"resonances_{name}",
        frame,
        f"{name}: the runs with each verdict on the angles of neighbours, at each run's nearest "
        "ratio of periods. The centre and the amplitude are means over the runs that librate.",
        {"ratio": "ratio", "angle": "angle", **counts}
        | {"centre": "centre (deg)", "amplitude": "amplitude (deg)"},
    )


def times(ds: xr.Dataset, name: str, options: Options) -> Table:
    """Ejection times with and without censoring."""
    result = ds.ffp.ejection_times(name, at=0.0, **options)
    return _table(
        "times",
        tabulate(result.drop_vars(["remaining", "remaining_err"])),
        "Ejection times. The plain mean is the paper's: it is over ejected runs alone, and grows "
        f"with t_max. The Kaplan–Meier median and the mean of min({name}, t_max) also count the "
        "runs that ended without an ejection, as censored at t_max."
        + " Where t_max is in orbits, those two take its least value in years."
        * in_orbits(ds.attrs),
        {
            "n_censored": "censored",
            "plain_mean": "plain mean (yr)",
            "km_median": "median (yr)",
            "restricted_mean": "restricted mean (yr)",
        },
    )


def exceedances(ds: xr.Dataset, options: Options) -> Table:
    """The share of ejections above each threshold."""
    result = ds.ffp.exceedance("v_inf", _THRESHOLDS, **options)
    frame, headings = tabulate(result[["n", *_FLAGS]]), {"n": "ejections"}
    for threshold in _THRESHOLDS:
        column = f"over_{threshold:g}"
        part = tabulate(result.sel(threshold=threshold))
        frame[column] = part["fraction"]
        for name in ("low", "high", "upper_limit", "n_events"):
            frame[f"{column}_{name}"] = part[name]
        headings[column] = f"v_inf over {threshold:g} km/s"
    caption = "Shares of ejections with exact 95% intervals; with no events, 95% upper limits."
    return _table("exceedance", frame, caption, headings)


def scalings(ds: xr.Dataset, time: str, options: Options) -> Iterator[Table | Text]:
    """Power laws through the means, for the scans of a mass or a length."""
    wanted = np.array([is_scale(ds, field) for field in ds["field"].values])
    too_long = (ds["n_seeds"] > 0).sum("value").values > MAX_VALUES
    if (wanted & too_long).any():
        yield Text(f"No power law is fitted to a scan of more than {MAX_VALUES:,} values.")
    ds = ds.isel(parameter=wanted & ~too_long)
    frames = [
        tabulate(ds.ffp.scaling(name, **options).drop_dims("value")).assign(variable=name)
        for name in ("v_inf", "v_kick", time)
    ]
    frame = pd.concat(frames).sort_index(kind="stable").dropna(subset="slope")
    if len(frame):
        yield _table(
            "scaling",
            frame.reset_index(drop=True),
            "Power laws through the means of five events or more. Errors and chi-squared allow for "
            "the shared seeds. Where p is small the means follow no single power law, and the "
            "slope is only their trend.",
            {
                "variable": "mean of",
                "slope": "weighted slope",
                "endpoint_slope": "endpoint slope",
                "predicted_slope": "theory",
                "chi2": "chi-squared",
                "dof": "dof",
                "p_value": "p",
            },
        )


def tails(name: str, result: xr.Dataset) -> Table:
    """A variable's tail fits."""
    return _table(
        f"tail_{name}",
        tabulate(result),
        f"{name} as a log-normal, or with a power law of index beta in the survival function above "
        "the cutoff. A power-law tail must beat both an exponential and a log-normal on the events "
        "above the cutoff, each at a small p, and then pass a bootstrapped Kolmogorov–Smirnov "
        "test, at a large one. Under any other verdict, beta describes no established power law.",
        {
            "verdict": "verdict",
            "n_tail": "events in tail",
            "cutoff": "cutoff (km/s)",
            "beta": "beta",
            "p_exponential": "p, exponential",
            "p_lognormal": "p, log-normal",
            "p_value": "p, bootstrap",
        },
    )


def tisserand(ds: xr.Dataset, options: Options) -> Table:
    """How v_inf follows the Tisserand parameter."""
    return _table(
        "tisserand",
        tabulate(ds.ffp.by_tisserand(bins=1, **options).isel(bin=0)),
        "Spearman's rank correlation of v_inf with the Tisserand parameter before the first "
        "encounter.",
        {
            "n": "ejections",
            "tisserand": "median parameter",
            "spearman": "correlation",
            "p_value": "p",
        },
    )
