"""A catalogue's rows as planets: their numbers, what is wrong with each, and which to use."""

import math
import re
from collections import Counter
from collections.abc import Collection, Mapping
from typing import Any

import numpy as np

from ffpdask.constants import M_JUPITER, G
from ffpdask.errors import InputError
from ffpdask.reading.checks import at, read_name, shown
from ffpdask.study.catalogue.columns import Columns
from ffpdask.study.catalogue.quality_flags import LEFT_OUT, NOTED, read_flags
from ffpdask.study.fields import THREE_BODY_FIELDS

FIELDS = ("m_star", "m_giant", "a_giant", "e_giant")

Reasons = dict[str, np.ndarray]
"""Phrases, each with the rows that it is true of."""

_SUMMARIES = ("total", "totals", "sum", "mean", "average", "median")
_LETTER = re.compile(r"[A-Za-z]{1,2}|\.?\d{1,2}(\.0)?|")
_AFTER_HOST = re.compile(r"(?:\s+|(?<=[\dA-Z)]))[b-z]$|\.\d\d$")


class Planets:
    """A catalogue's rows in study units.

    ``m_star`` is the study's, for a table that has none. ``include`` and ``exclude`` name marks.
    With ``by_host``, a row that lacks its star's mass takes it from another of the same host.

    Attributes
    ----------
    names, hosts
        Each row's planet and star. A host is "" where the table does not tell.
    fields
        Each of `FIELDS`, and ``period``; NaN where it is not known.
    faults, notes
        Why a row cannot be used, and what had to be assumed to use it.
    cautions
        Sentences on the table as a whole.
    """

    def __init__(
        self,
        columns: Columns,
        m_star: Any,
        include: Collection[str],
        exclude: Collection[str],
        *,
        by_host: bool = False,
    ) -> None:
        _check_columns(columns)
        self.columns = columns
        self.names, self.hosts = _names_and_hosts(columns)
        mass, star = columns.measure("m_giant"), columns.measure("m_star").values
        listed = columns.measure("a_giant")
        period = columns.measure("period", needed=not columns.of("a_giant"))
        e = columns.measure("e_giant")
        self.notes: Reasons = {}
        if not columns.of("m_star"):
            if not isinstance(m_star, float):
                raise InputError("it has no stellar masses, so give m_star a number in [system].")
            self.notes["no column of stellar masses, so m_star is the study's"] = np.isnan(star)
            star = np.full_like(star, m_star)
        elif by_host:
            known = {h: m for h, m in zip(self.hosts[::-1], star[::-1], strict=True) if h and m > 0}
            star = np.where(np.isnan(star), [known.get(host, np.nan) for host in self.hosts], star)
        axis = self._axes(listed.values, period.values, star + mass.values * M_JUPITER)
        self.fields = dict(zip(FIELDS, (star, mass.values, axis, e.values), strict=True))
        self.fields["period"] = period.values
        why = "no measured eccentricity" if columns.of("e_giant") else "no column of eccentricities"
        self.notes[f"{why}, so e_giant is the study's"] = np.isnan(e.values)
        marks, hints, cautions = read_flags(columns, self.names, mass, listed, period)
        self.notes |= {words: marks[mark] for mark, words in NOTED.items()} | hints
        self.notes |= {f"marked as {mark}, but included": marks[mark] for mark in include}
        self.is_default = columns.flag("default_flag", "pl_def")
        if self.is_default.any():
            self.notes["the default row is missing or unusable, so another is"] = ~self.is_default
        self.doubts: Reasons = {
            "no name": np.array([not name for name in self.names]),
            "a row of totals": np.array(
                [n.casefold().strip(":") in _SUMMARIES for n in self.names]
            ),
        }
        for mark in (mark for mark in LEFT_OUT if mark not in include):
            self.doubts[LEFT_OUT[mark]] = self.doubts.get(LEFT_OUT[mark], False) | marks[mark]
        unused = set(columns.of("period")) & columns.passed_over.keys()
        no_orbit = "no semi-major axis" + (
            ", nor a unit for the period" if unused else " or period"
        )
        self.faults: Reasons = self.doubts | {
            "the mass is only a limit": mass.limited,
            "no mass": np.isnan(mass.values),
            "no stellar mass": np.isnan(star),
            no_orbit: np.isnan(axis),
            **{f"impossible {name}": _impossible(self.fields[name], name) for name in FIELDS},
            **{NOTED[mark]: marks[mark] for mark in exclude},
        }
        self.repeats = self._repeats()
        self.cautions = cautions + self._unlike_repeats()

    def _axes(self, axis: np.ndarray, period: np.ndarray, total_mass: np.ndarray) -> np.ndarray:
        """The listed semi-major axes, or else those of Kepler's third law."""
        with np.errstate(all="ignore"):
            kepler = np.cbrt(G * total_mass * period * abs(period) / math.tau**2)
            at_odds = abs(np.log(kepler / axis)) > math.log(1.25)
        self.notes["a_giant follows from the period"] = np.isnan(axis)
        self.notes["a_giant is as listed, though the period gives one over 25% away"] = at_odds
        return np.where(np.isnan(axis), kepler, axis)

    def _repeats(self) -> np.ndarray:
        """All but each planet's best row: usable, then the default, then fullest, then first."""
        faulty = np.any(list(self.faults.values()), axis=0)
        best: dict[object, int] = {}
        for row in np.lexsort((np.isnan(self.fields["e_giant"]), ~self.is_default, faulty)):
            best.setdefault(self.names[row] or row, row)
        return ~np.isin(np.arange(len(self.names)), list(best.values()))

    def _unlike_repeats(self) -> list[str]:
        """A caution if rows that share a name look like different planets of one star."""
        if self.columns.has("pl_name"):
            return []
        axis = self.fields["a_giant"]
        kept = {self.names[row]: axis[row] for row in np.flatnonzero(~self.repeats)}
        for row in np.flatnonzero(self.repeats):
            pair = (axis[row], kept[self.names[row]])
            if max(pair) > 1.25 * min(pair):
                return [
                    f"rows named {shown(self.names[row])} have unlike orbits, yet count as one "
                    'planet. If that column names stars, say columns = { host = "..." }.'
                ]
        return []


def select_rows(reasons: Mapping[str, np.ndarray]) -> tuple[np.ndarray, Counter[str]]:
    """Where no reason holds, and how many rows went for each, by the first that applies."""
    kept = np.ones(len(next(iter(reasons.values()))), bool)
    left_out: Counter[str] = Counter()
    for why, mask in reasons.items():
        left_out[why] = int((kept & mask).sum())
        kept &= ~mask
    return kept, left_out


def _check_columns(columns: Columns) -> None:
    if not columns.of("m_giant") or not (columns.of("a_giant") or columns.of("period")):
        role, what, nasa = (
            ("a_giant", "semi-major axes or periods", "pl_orbsmax and pl_orbper")
            if columns.of("m_giant")
            else ("m_giant", "planets' masses", "pl_bmassj")
        )
        remedy = f'If one does, name it: columns = {{ {role} = "..." }}.'
        if columns.has("pl_name", "pl_hostname", "loc_rowid"):
            remedy = f"Download it from NASA's archive again, with {nasa}."
        raise InputError(
            f"it has no column of {what}: none of {shown(columns.table.header)} is known to hold "
            f"{role}. {remedy}"
        )
    if not columns.table.rows:
        raise InputError("it has a header but no rows. Check the export's filters.")


def _words(columns: Columns, column: int) -> list[str]:
    words = []
    for row, cell in enumerate(columns.cells(column)):
        with at(columns.table.place(row, column)):
            if "\ufffd" in cell:
                raise InputError("this name is not in UTF-8. Save the file as UTF-8.")
            words.append(cell and read_name(cell))
    return words


def _names_and_hosts(columns: Columns) -> tuple[list[str], list[str]]:
    """Each planet's name and its star's, from whichever of name, host and letter the table has."""
    count = len(columns.table.rows)
    letters = [i for i in columns.of("letter") if all(map(_LETTER.fullmatch, columns.cells(i)))]
    named = [i for i in columns.of("name") if i not in letters]
    if not (named or columns.of("host")):
        named, letters = columns.of("name"), []
    names = _words(columns, named[0]) if named else []
    hosts = [" ".join(c.split()) for i in columns.of("host")[:1] for c in columns.cells(i)]
    is_part = letters and (columns.names[letters[0]] == "mname" or len(set(names)) < count)
    if is_part and not columns.has("pl_name"):
        ends = [cell.removesuffix(".0") for cell in columns.cells(letters[0])]
        stars = names or _words(columns, columns.of("host")[0])
        if not all(star.endswith(f" {end}") for star, end in zip(stars, ends, strict=True)):
            hosts = hosts or stars
            names = [a and f"{a} {b}".strip() for a, b in zip(stars, ends, strict=True)]
    if not hosts:
        hosts = [_AFTER_HOST.sub("", name) * bool(_AFTER_HOST.search(name)) for name in names]
    return names or [f"row {row}" for row in range(1, count + 1)], hosts or [""] * count


def _impossible(values: np.ndarray, name: str) -> np.ndarray:
    info = THREE_BODY_FIELDS[name]
    return (values < info.low) | (values >= info.high)
