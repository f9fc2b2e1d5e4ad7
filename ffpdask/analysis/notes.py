"""What a reader of a summary must be told, in plain words."""

import pandas as pd

from ffpdask.analysis.summary import PLANET_ERROR_LIMIT

_NAMED = 3


def notes(table: pd.DataFrame) -> list[str]:
    """The caveats that apply to a summary table. Those that call for action begin "Warning"."""
    total = table.select_dtypes("integer").sum()
    found = []
    if table["biased"].any():
        rows = table[table["biased"]]
        worst = ((rows["n_cut"] + rows["n_failed"]) / rows["n"]).max()
        found.append(
            f"Warning: enough runs were cut or failed (up to {100 * worst:.3g}%) to bias the "
            f"statistics of {_name(rows)}. Cuts fall mostly on long runs and deep encounters; run "
            "again with a higher `accuracy`."
        )
    if large := total["n_large_planet_error"]:
        found.append(
            f"Warning: {_runs(large)} passed the energy cut with a planet_error above "
            f"{PLANET_ERROR_LIMIT:g}, in {_name(table[table['n_large_planet_error'] > 0])}. They "
            "are kept, but their speeds may be off by 1% or more."
        )
    if table["provisional"].any():
        rule = (
            "Quick ejections finish first, so the statistics use only the seeds before the first "
            f"pending one, which leaves out {_runs(total['n_waiting'], 'finished ')} for now."
            if total["n_waiting"]
            else "Quick ejections finish first, and may be over-represented."
        )
        found.append(
            f"Provisional: {total['n_pending']:,} of {_runs(total['n_seeds'])} pending. {rule}"
        )
    if unknown := total["n_unknown_planet_error"]:
        found.append(f"planet_error was not measured in {_runs(unknown)}.")
    if total["n_ended_early"] and table["f_would_hit"].notna().any():
        found.append(
            f"{_runs(total['n_ended_early'])} ended early as confined or captured, and could have "
            "hit later: the shares that would have hit are lower limits."
        )
    return found


def configuration_names(table: pd.DataFrame) -> list[str]:
    """A short name for each row of a table of configurations."""
    if "parameter" not in table or "value" not in table:
        return ["the selection"] * len(table)
    labels = table.get("label", [""] * len(table))
    return [
        label or (parameter if (parameter, value) == ("system", 0) else f"{parameter} = {value:g}")
        for parameter, value, label in zip(table["parameter"], table["value"], labels, strict=True)
    ]


def _name(rows: pd.DataFrame) -> str:
    more = f" and {len(rows) - _NAMED:,} more" if len(rows) > _NAMED else ""
    return ", ".join(configuration_names(rows[:_NAMED])) + more


def _runs(n: int, kind: str = "") -> str:
    return f"{n:,} {kind}run{'' if n == 1 else 's'}"
