"""Reading keys and words forgivingly, and saying where and why input is refused."""

import difflib
import re
import reprlib
import unicodedata
import warnings
from collections import Counter
from collections.abc import Collection, Iterable, Iterator, Mapping
from contextlib import contextmanager
from contextvars import ContextVar
from typing import Any

import numpy as np

from ffpdask.errors import InputError
from ffpdask.formatting import listed

MAX_NAME = 100

_SHORT = reprlib.Repr()
_SHORT.maxstring = _SHORT.maxother = 80
_SHORT.maxlist = 12
shown = _SHORT.repr
"""A user's value for a message: quoted, escaped and of bounded length."""


_PLACES: ContextVar[tuple[str, ...]] = ContextVar("places", default=())
_SHORT_FORMS = {
    word: words.split()[0]
    for words in (
        "m mass",
        "r radius rad",
        "a axis sma semimajor semi_major_axis",
        "e ecc eccen eccentricity",
        "inc i incl inclination",
        "omega w argp",
    )
    for word in words.split()
}


class InputWarning(UserWarning):
    """Input was read in a way that its writer may not have meant. The message says how."""


@contextmanager
def at(place: str) -> Iterator[None]:
    """Put ``place`` in front of the message of any `InputError` or `warn` inside."""
    token = _PLACES.set((*_PLACES.get(), place))
    try:
        yield
    except InputError as error:
        raise InputError(f"{place}: {error}") from None
    finally:
        _PLACES.reset(token)


def warn(message: str) -> None:
    """Issue an `InputWarning` that names the place being read."""
    warnings.warn(": ".join([*_PLACES.get(), message]), InputWarning, stacklevel=2)


def plain(word: object) -> str:
    """A key or keyword in its one spelling: lower case, with underscores."""
    return re.sub(r"[\s-]+", "_", str(word).strip().casefold())


def cased(word: object) -> str:
    """As `plain`, but in its own letter case."""
    return re.sub(r"[\s-]+", "_", str(word).strip())


def stored_names(words: Iterable[str]) -> dict[str, str]:
    """Each name in lower case, except those that only their case tells apart."""
    distinct = set(words)
    alike = Counter(word.casefold() for word in distinct)
    return {word: word if alike[word.casefold()] > 1 else word.casefold() for word in distinct}


def known_as(word: object, known: Collection[str]) -> str:
    """The known name that a word spells in any letter case, or else the word made `plain`."""
    own, folded = cased(word), plain(word)
    if own in known:
        return own
    alike = [name for name in known if name.casefold() == folded]
    if len(alike) > 1:  # The case of a key's ending, which names a body, then decides.
        endings = (own[i:] for i in range(1, len(own)) if own[i - 1] == "_")
        found = ([name for name in alike if name.endswith(end)] for end in endings)
        if len(chosen := next(filter(None, found), [])) != 1:
            raise InputError(f"{shown(word)} could be {listed(alike, last='or')}. Match its case.")
        return chosen[0]
    return alike[0] if alike else folded


def suggestion(word: str, known: Collection[str], *, otherwise: str = "") -> str:
    """A sentence that names the known word that was probably meant, or else all of them."""
    word, spelt = str(word)[:MAX_NAME].casefold(), {name.casefold(): name for name in known}
    head, gap, tail = word.rpartition("_")
    near = [
        name
        for name in (_SHORT_FORMS.get(word), _SHORT_FORMS.get(head, head) + gap + tail)
        if name in spelt
    ] or [n for n in difflib.get_close_matches(word, spelt, n=5) if not _differs_in_sense(word, n)]
    if near:
        return f"Did you mean {spelt[near[0]]!r}?"
    return otherwise or f"Choose from {listed(known, 80)}."


def _differs_in_sense(word: str, name: str) -> bool:
    """Whether two names look alike just because they share a part, as q_giant and e_giant do."""
    parts = [text.split("_", 1) for text in (word, name)]
    return all(len(both) == 2 for both in parts) and any(
        difflib.SequenceMatcher(None, *pair).ratio() < 0.6 for pair in zip(*parts, strict=True)
    )


def read_choice(given: object, known: Collection[str], what: str) -> str:
    """One of the ``known`` words, in any letter case."""
    if (word := known_as(given, known)) not in known:
        raise InputError(f"unknown {what} {shown(given)}. {suggestion(word, known)}")
    return word


def read_table(
    given: object,
    known: Collection[str],
    *,
    aliases: Mapping[str, str] | None = None,
    hints: Mapping[str, str] | None = None,
) -> dict[str, Any]:
    """A mapping with its keys made `plain`. ``hints`` explain keys that belong elsewhere."""
    if not isinstance(given, Mapping):
        raise InputError(f"expected a table of keys and values, not {shown(given)}.")
    table: dict[str, Any] = {}
    for written, value in given.items():
        key = (aliases or {}).get(plain(written)) or known_as(written, known)
        if key not in known:
            advice = (hints or {}).get(key) or suggestion(key, known)
            raise InputError(f"unknown key {shown(written)}. {advice}")
        if key in table:
            raise InputError(f"{key} is given twice. Keep one.")
        table[key] = value
    return table


def is_list(given: object) -> bool:
    """Whether something holds several values in order, as a list, a range or an array does."""
    return isinstance(given, list | tuple | range) or getattr(given, "ndim", 0) > 0


def read_flag(given: object) -> bool:
    """True or false, quoted or not."""
    if isinstance(given, bool | np.bool_):
        return bool(given)
    if plain(given) in ("true", "yes", "on", "1"):
        return True
    if plain(given) in ("false", "no", "off", "0"):
        return False
    raise InputError(f"expected true or false, not {shown(given)}.")


def read_name(given: object) -> str:
    """A label of the user's own, which keeps its letter case."""
    name = unicodedata.normalize("NFC", " ".join(given.split())) if isinstance(given, str) else ""
    if not 0 < len(name) <= MAX_NAME or not re.sub("[\u200c\u200d]", "", name).isprintable():
        raise InputError(
            f"a name is quoted text of 1 to {MAX_NAME} printable characters, not {shown(given)}."
        )
    return name
