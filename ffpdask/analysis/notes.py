"""What a reader of a summary must be told, in plain words."""

import json
import math
from collections.abc import Iterator, Mapping
from typing import Any

import pandas as pd

from ffpdask.analysis.statistics.times import UNBOUND_UNRECORDED
from ffpdask.formatting import configuration_name, counted, number, percent
from ffpdask.samples.quality_cut import Limit
from ffpdask.samples.run_settings import in_orbits
from ffpdask.samples.run_values import FEWEST_RUNS
from ffpdask.samples.sample import UNFOLLOWED
from ffpdask.samples.seed_counts import NOTABLE_SHARE

_NAMED = 3
_SLOW_SHARE = 0.1


def overview(
    table: pd.DataFrame, attrs: Mapping[Any, Any], energy_cut: Limit = "auto"
) -> list[str]:
    """Sentences on what a summary table covers and leaves out. ``attrs`` are the store's."""
    total = table.select_dtypes("integer").sum()
    text = counted(total["n"])
    if len(table) > 1:
        text += f" in {len(table):,} configurations"
        text += f" of {table['n'].iloc[0]:,}" if table["n"].nunique() == 1 and total["n"] else ""
    if "t_max" in attrs:
        unit, size = ("orbits", 1.0) if in_orbits(attrs) else time_unit(attrs["t_max"])
        text += f", to at most {number(attrs['t_max'] / size, 6, zeros=False)} {unit}"
    if event := attrs.get("stop_at"):
        text += f" or the first {event}"
        if event == "encounter" and (distance := attrs.get("stop_distance", 1)) != 1:
            text += f" within {distance:g} mutual Hill radii"
    if "engine" in attrs:
        text += f", on the {attrs['engine']} engine"
    if not total["n"]:
        return [f"{text}."]
    failed, cut = (f"{total[name]:,}" if total[name] else "none" for name in ("n_failed", "n_cut"))
    mixed = [f"Warning: {attrs['mixed_rules']}"] if "mixed_rules" in attrs else _versions(attrs)
    cuts = f"{cut} {'were' if total['n_cut'] > 1 else 'was'} cut"
    energy = "the total energy"
    if isinstance(energy_cut, int | float):
        energy += f" above {number(energy_cut, zeros=False)}"
    reasons = {
        energy: total["n_cut"] - total["n_cut_planet"],
        "one body's own energy": total["n_cut_planet"],
    }
    reasons = {reason: n for reason, n in reasons.items() if n}
    if len(reasons) > 1:
        cuts += ": " + " and ".join(f"{n:,} for an error in {why}" for why, n in reasons.items())
    elif reasons:
        cuts += f" for an error in {next(iter(reasons))}"
    elif energy_cut is None or energy_cut == math.inf:
        cuts = "the quality cut is off"
    else:
        cuts += " for its errors"
    return [f"{text}.", f"{failed.capitalize()} failed, and {cuts}.", *mixed]


def _versions(attrs: Mapping[Any, Any]) -> list[str]:
    """A sentence if the store's runs come from several versions. Two commits are two versions."""
    entries = [entry for entry in json.loads(attrs.get("provenance", "[]")) if "error" not in entry]
    n = len({(entry.get("ffpdask"), entry.get("engine source")) for entry in entries})
    text = f"{n} versions of ffpdask made the store's runs. `ffpdask status` says which made which."
    return [text] if n > 1 else []


def time_unit(years: float) -> tuple[str, float]:
    """The unit in which a time reads best, and its length in years."""
    units = (("Gyr", 1e9), ("Myr", 1e6), ("kyr", 1e3))
    return next((unit for unit in units if years >= unit[1]), ("yr", 1.0))


def notes(table: pd.DataFrame) -> list[str]:
    """The caveats that apply to a summary table. Those that call for action begin "Warning"."""
    total = table.select_dtypes("integer").sum()
    parts = _quality(table, total), _progress(total), _stops(total), _meaning(table, total)
    return [note for part in (*parts, _few(table), _orbits(table, total)) for note in part]


def is_urgent(note: str) -> bool:
    """Whether a note says that the numbers may be wrong, or may yet change."""
    return note.startswith(("Warning", "Provisional"))


def _quality(table: pd.DataFrame, total: pd.Series) -> Iterator[str]:
    if table["biased"].any():
        rows = table[table["biased"]]
        worst = ((rows["n_cut"] + rows["n_failed"]) / rows["n"]).max()
        yield (
            f"Warning: enough runs were cut or failed (up to {100 * worst:.3g}%) to bias the "
            f"statistics of {_name(rows)}. Cuts fall mostly on long runs and deep encounters; run "
            "the study into a new store with a higher `accuracy`."
        )
    if large := total["n_large_planet_error"]:
        rows = table[table["n_large_planet_error"] > 0]
        many = (rows["n_large_planet_error"] > NOTABLE_SHARE * rows["n_good"]).any()
        yield (
            f"{'Warning: ' * bool(many)}{counted(large)} that the usual cut would "
            f"remove for planet_error {'were' if large > 1 else 'was'} kept, in {_name(rows)}. "
            "A light body's speed in such a run may be off by 1% or far more."
        )


def _progress(total: pd.Series) -> Iterator[str]:
    if not total["n_pending"]:
        return
    text = f"Provisional: {total['n_pending']:,} of {counted(total['n_seeds'])} pending."
    if total["n_waiting"]:
        text += (
            " Quick ejections finish first, so the statistics use only the seeds before the first "
            f"pending one, which leaves out {counted(total['n_waiting'], 'finished run')} for now."
        )
    elif total["n"]:
        text += " Quick ejections finish first, and may be over-represented."
    yield text


def _stops(total: pd.Series) -> Iterator[str]:
    if not total["n_stopped"]:
        return
    text = f"stop_at ended {total['n_stopped']:,} of {counted(total['n_good'])}. "
    if total["n_censored"]:
        yield text + (
            "What would have followed is unknown, so those configurations have no ejected shares, "
            "speeds or final orbits, and their counts are of what came before the stop."
        )
    else:
        yield text + (
            "Each run's first ejection is known. Later ones, mergers and final orbits are not, and "
            "their counts are of what came before the stop."
        )


def _meaning(table: pd.DataFrame, total: pd.Series) -> Iterator[str]:
    whole_runs = "body" not in table and "pool" not in table
    if total["n_other_first"] and whole_runs:
        yield (
            f"In {counted(total['n_other_first'])} the first body to leave was not the planet. "
            "Speeds and times are the first's, whichever it was; select a body for its own."
        )
    short = (table["n_undecided"] > _SLOW_SHARE * table["n_good"]) & (table["f_eject"] > 0)
    if short.any() and whole_runs:
        yield (
            f"Over {_SLOW_SHARE:.0%} of runs were still bound at t_max in {_name(table[short])}: "
            "there, f_eject and the times depend on t_max."
        )
    if total.get("n_crossing"):
        rows = table[table["n_crossing"] > 0]
        yield (
            f"Orbits still crossed at t_max in {total['n_crossing']:,} of the "
            f"{counted(rows['n_good'].sum())} of {_name(rows)}. More bodies may yet be lost, so "
            "the results there depend on t_max."
        )
    if (table["f_overlapped"] > NOTABLE_SHARE).any() and table["f_would_hit"].isna().all():
        yield (
            f"Bodies passed through each other in up to {percent(table['f_overlapped'].max())} of "
            "the runs. Set collisions = true for them to merge."
        )
    if unconfirmed := total.get("n_bodies_unconfirmed", total["n_unconfirmed"]):
        yield (
            f"{counted(unconfirmed, 'ejection')} had not been confirmed by t_max. An unconfirmed "
            "one counts, with its v_inf, and with t_max as its t_eject."
        )
    if total.get("n_without_t_unbound"):
        yield UNBOUND_UNRECORDED
    if total.get("n_planetesimals") and whole_runs:
        yield (
            "Small bodies count in f_eject and the outcomes of runs, but not as planets. For their "
            "own statistics, choose the pool planetesimals."
        )
    if escorted := total.get("n_bodies_with_star"):
        yield (
            f"{escorted:,} of the ejected bodies left in orbit about an ejected star, "
            "with its speed, and are not free-floating."
        )
    if unknown := total["n_unknown_planet_error"]:
        yield f"planet_error could not be measured in {counted(unknown)}."
    if total["n_ended_early"] and table["f_would_hit"].notna().any():
        yield (
            f"{counted(total['n_ended_early'])} ended early, so the shares "
            "that would have hit are lower limits."
        )


def _few(table: pd.DataFrame) -> Iterator[str]:
    used = table[(table["n_good"] > 0) & (table["n_censored"] == 0)]
    if len(few := used[(used["n_ejected"] > 0) & used["mean_v_inf_err"].isna()]):
        yield (
            f"Fewer than {FEWEST_RUNS} runs have ejections in {_name(few)}: too few for errors on "
            "their speeds and times, and for f_eject's to be more than a rough guide."
        )
    if len(none := used[used["n_ejected"] == 0]):
        n = none["n_good"].min()
        yield (
            f"Nothing was ejected in {_name(none)}. At 95% confidence, under "
            f"{number(100 * (1 - 0.05 ** (1 / n)), 2)}% of such runs would have an ejection."
        )


def _orbits(table: pd.DataFrame, total: pd.Series) -> Iterator[str]:
    if unfollowed := total.get("n_unfollowed"):
        yield f"{counted(unfollowed, 'survivor')} had no orbit to count. {UNFOLLOWED}"
    if wide := total.get("n_wide"):
        yield (
            f"The Galaxy's tide and passing stars are left out, and within t_max would have "
            f"changed the wide orbits of {counted(wide, 'survivor')}."
        )
    if close := total.get("n_close"):
        yield (
            f"Tides and relativity are left out, and would change the close, eccentric orbits of "
            f"{counted(close, 'survivor')}."
        )


def _name(rows: pd.DataFrame) -> str:
    keys = [key for key in ("parameter", "value", "label") if key in rows]
    names = [configuration_name(**row[keys]) for _, row in rows[:_NAMED].iterrows()]
    return ", ".join(names) + (f" and {len(rows) - _NAMED:,} more" if len(rows) > _NAMED else "")
