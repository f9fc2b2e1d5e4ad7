"""A table as HTML and as LaTeX."""

import html
import re
import unicodedata
from collections.abc import Iterator

import numpy as np
import pandas as pd

from ffpdask.formatting import VAGUE, number, printable, with_error
from ffpdask.views.report.blocks import Table

MOST_ROWS = 300
"""The page shows no more; the files hold all."""

_ROWS_ON_A_SHEET = 45
_TOO_FEW = "too few"
_EXACT = ("value", "published")
_TO_A_TENTH = ("sigma", "difference_percent", "chi2", "delta_aic", "delta_bic")
_NAMES = re.compile(r"\b(v_inf|v_kick|t_eject|t_unbound|f_eject|t_max)\b")
_POWER = re.compile(r"e(-?\d+)")
_SPECIAL = {c: f"\\{c}" for c in "&%$#_{}"} | {
    "\\": r"\textbackslash{}",
    "~": r"\textasciitilde{}",
    "^": r"\textasciicircum{}",
    "<": r"\textless{}",
    ">": r"\textgreater{}",
    "|": r"\textbar{}",
    '"': "''",
    "[": "{[}",
    "*": "{*}",
    "–": "--",
    "—": "---",
    "−": "$-$",
    "±": r"$\pm$",
    "×": r"$\times$",
    "≤": r"$\le$",
    "≥": r"$\ge$",
    "∝": r"$\propto$",
    "°": r"$^\circ$",
    "²": "$^2$",
    "³": "$^3$",
    "☉": r"$_\odot$",
    "⊕": r"$_\oplus$",
    "’": "'",
    "ϖ": r"$\varpi$",
}
_GREEK = (
    "alpha beta gamma delta epsilon zeta eta theta iota kappa lambda mu nu xi o pi rho varsigma "
    "sigma tau upsilon phi chi psi omega"
)
_SPECIAL |= {
    chr(ord("α") + i): "o" if name == "o" else f"$\\{name}$"
    for i, name in enumerate(_GREEK.split())
}
_ACCENTED = re.compile("[A-Za-z][\u0300-\u0304\u0306-\u0308\u030a-\u030c\u0327]|[ßøØæÆœŒłŁ]")


def to_html(table: Table) -> str:
    """The table's first rows."""
    columns = list(_columns(table, MOST_ROWS))
    kinds = ["number" if numeric else "text" for _, numeric, _ in columns]
    head = "".join(
        f'<th class="{kind}">{prose_html(heading)}</th>'
        for kind, (heading, _, _) in zip(kinds, columns, strict=True)
    )
    cells = [
        [f'<td class="{kind}">{(_number_html if numeric else html.escape)(c)}</td>' for c in texts]
        for kind, (_, numeric, texts) in zip(kinds, columns, strict=True)
    ]
    rows = "\n".join(f"<tr>{''.join(row)}</tr>" for row in zip(*cells, strict=True))
    return f"<table><thead><tr>{head}</tr></thead><tbody>\n{rows}\n</tbody></table>"


def to_latex(table: Table) -> str:
    """A ``table*``, or a ``longtable`` if it would overrun a sheet. No other package is needed."""
    columns = list(_columns(table, len(table.frame)))
    layout = "".join("r" if numeric else "l" for _, numeric, _ in columns)
    head = " & ".join(_heading_latex(heading, numeric) for heading, numeric, _ in columns)
    cells = [map(_number_latex if numeric else latex, texts) for _, numeric, texts in columns]
    rows = [" & ".join(row) + r" \\" for row in zip(*cells, strict=True)]
    caption = rf"\caption{{{_prose_latex(table.caption)}}}"
    rule, small = r"\hline", r"\footnotesize\setlength{\tabcolsep}{3pt}"
    if len(rows) > _ROWS_ON_A_SHEET:
        top = [rule, head + r" \\", rule]
        lines = [r"% Needs \usepackage{longtable}.", r"\begingroup" + small]
        lines += [rf"\begin{{longtable}}{{{layout}}}", caption + r" \\", *top, r"\endfirsthead"]
        lines += [*top, r"\endhead", *rows, rule, r"\end{longtable}", r"\endgroup"]
    else:
        lines = [r"\begin{table*}", r"\centering", caption, small]
        lines += [rf"\begin{{tabular}}{{{layout}}}", rule, head + r" \\", rule, *rows, rule]
        lines += [r"\end{tabular}", r"\end{table*}"]
    return "\n".join(lines) + "\n"


def latex(text: str) -> str:
    """Text that pdfLaTeX prints and never obeys. A character that it lacks becomes its code."""

    def escaped(c: str) -> str:
        known = c.isascii() or _ACCENTED.fullmatch(unicodedata.normalize("NFD", c))
        return _SPECIAL.get(c, c if known else f"(U+{ord(c):04X})")

    return "".join(map(escaped, unicodedata.normalize("NFC", printable(text))))


def prose_html(text: str) -> str:
    """Escaped text, with the measured quantities as symbols."""
    return _NAMES.sub(
        lambda m: f"<i>{m[0][0]}</i><sub>{m[0][2:].replace('inf', '∞')}</sub>", html.escape(text)
    )


def _prose_latex(text: str) -> str:
    parts = _NAMES.split(text)
    for i, part in enumerate(parts):
        symbol = r"$v_\infty$" if part == "v_inf" else rf"${part[:1]}_\mathrm{{{part[2:]}}}$"
        parts[i] = symbol if i % 2 else latex(part)
    return "".join(parts)


def _heading_latex(heading: str, numeric: bool) -> str:
    above, _, below = heading.rpartition(" ")
    if not above:
        return _prose_latex(heading)
    return rf"\shortstack[{'lr'[numeric]}]{{{_prose_latex(above)}\\{_prose_latex(below)}}}"


def _number_html(text: str) -> str:
    return _POWER.sub(r"×10<sup>\1</sup>", html.escape(text)).replace("-", "−")


def _number_latex(text: str) -> str:
    if text in ("-", _TOO_FEW):
        return text.replace("-", "--")
    return (
        "$" + _POWER.sub(r"\\times10^{\1}", text).replace("±", r"\pm").replace(" (", r"\ (") + "$"
    )


def _columns(table: Table, rows: int) -> Iterator[tuple[str, bool, list[str]]]:
    """Each shown column's heading, whether it is numeric, and its cells."""
    frame = table.frame[:rows]
    errors = {f"{name}_err" for name in frame}
    for name in table.shown or [name for name in frame if name not in errors]:
        numeric = frame[name].dtype.kind in "iuf"
        yield table.headings.get(name, str(name)), numeric, _cells(frame, name)


def _cells(frame: pd.DataFrame, name: str) -> list[str]:
    values = frame[name]
    if values.dtype.kind == "b":
        return ["yes" if value else "no" for value in values]
    if values.dtype.kind != "f":
        return ["" if pd.isna(value) else printable(value) for value in values]
    if f"{name}_upper_limit" in frame:
        bounds = frame[[name, f"{name}_low", f"{name}_high", f"{name}_upper_limit"]].to_numpy()
        return [_interval(*row) for row in bounds]
    if f"{name}_err" in frame:
        return [with_error(*pair) for pair in zip(values, frame[f"{name}_err"], strict=True)]
    return [_formatted(x, name) for x in values]


def _formatted(x: float, name: str) -> str:
    if name.startswith("p_"):
        return "< 1e-6" if x < 1e-6 else number(x, 2)
    if name in _EXACT or x == 0:
        return number(x, 6, zeros=False)
    return f"{x:z.1f}" if name in _TO_A_TENTH and np.isfinite(x) else number(x)


def _interval(share: float, low: float, high: float, limit: float) -> str:
    if high - low > VAGUE:
        return _TOO_FEW
    if np.isfinite(limit):
        return f"< {number(limit, 2)}"
    return f"{number(share)} ({number(low, 2)}, {number(high, 2)})" if np.isfinite(share) else "-"
