"""Numbers, lists and tables as text, for terminals, pages and spreadsheets."""

import json
import math
from collections.abc import Iterable
from typing import TYPE_CHECKING

if TYPE_CHECKING:
    import pandas as pd


VAGUE = 0.6
"""An interval on a share that is wider than this says only that there were too few events."""


def with_error(value: float, error: float, *, compact: bool = False) -> str:
    """A value rounded to its error: ``3.41 ± 0.02``, or ``3.41(2)`` if ``compact``."""
    if not (math.isfinite(value) and math.isfinite(error) and error > 0):
        return number(value, zeros=bool(error != 0))
    place = math.floor(math.log10(error))
    place += error >= 9.5 * 10.0**place
    place -= not compact and error < 1.95 * 10.0**place
    if value and not round(value, -place):  # An error must not round its value away.
        place = math.floor(math.log10(max(abs(value), error / 100)))
    size = math.floor(math.log10(max(abs(value), error)))
    place = max(place, size - 6)
    power = size if size >= 4 or size < -3 else 0
    digits = max(power - place, 0)
    shown, spread = (f"{round(x, -place) / 10.0**power:.{digits}f}" for x in (value, error))
    suffix = f"e{power}" if power else ""
    if compact:
        return f"{shown}({int(spread.replace('.', ''))}){suffix}"
    return f"({shown} ± {spread}){suffix}" if power else f"{shown} ± {spread}"


def number(value: float, digits: int = 3, *, zeros: bool = True) -> str:
    """A number to a few significant digits, or a dash for none."""
    if not math.isfinite(value):
        return "-"
    mantissa, _, power = f"{value:{'#' * zeros}.{digits}g}".partition("e")
    mantissa = mantissa.rstrip(".")
    if power == "+03":
        return f"{float(mantissa) * 1e3:.0f}"
    return f"{mantissa}e{int(power)}" if power else mantissa


def percent(share: float) -> str:
    """A share to a tenth of a percent, or a dash for none."""
    if math.isnan(share):
        return "-"
    return "<0.1%" if 0 < share < 5e-4 else "100%" if share == 1 else f"{share:.1%}"


def counted(n: int, noun: str = "run") -> str:
    """``1 run`` or ``2,000 runs``."""
    return f"{n:,} {noun}{'' if n == 1 else 's'}"


def listed(words: Iterable[str], most: int = 12, *, last: str = "") -> str:
    """Words for a message, without the middle of a long list. ``last`` can be "and" or "or"."""
    words = list(words)
    if len(words) > most:
        return f"{', '.join(words[: most // 2])}, ..., {words[-1]} ({len(words):,} in all)"
    if last and len(words) > 1:
        return f"{', '.join(words[:-1])} {last} {words[-1]}"
    return ", ".join(words)


def configuration_name(parameter: str = "", value: float = math.nan, label: str = "") -> str:
    """What a message calls a configuration."""
    if label or not parameter or math.isnan(value):
        return label or "the selection"
    return "the system" if (parameter, value) == ("system", 0) else f"{parameter} = {value:g}"


def printable(text: object) -> str:
    """Text without control characters, which terminals obey and fonts cannot draw."""
    return "".join(c if c.isprintable() else " " if c.isspace() else "?" for c in str(text))


def to_csv(table: "pd.DataFrame") -> str:
    """A table as CSV. Text that a spreadsheet would run as a formula gets a leading quote."""
    text = table.select_dtypes(exclude=["number", "bool"]).columns
    safe = table.assign(**{name: table[name].map(inert) for name in text})
    return safe.to_csv(index=False, lineterminator="\n")


def to_json(table: "pd.DataFrame") -> str:
    """A table as a JSON list of rows, with null for a missing number."""
    rows = [
        {k: None if isinstance(v, float) and not math.isfinite(v) else v for k, v in row.items()}
        for row in table.to_dict("records")
    ]
    return json.dumps(rows, indent=1, allow_nan=False) + "\n"


def inert(cell: object) -> object:
    """A cell that no spreadsheet takes for a formula."""
    risky = isinstance(cell, str) and cell.lstrip(" ").startswith(tuple("=+-@\t\r"))
    return f"'{cell}" if risky else cell
