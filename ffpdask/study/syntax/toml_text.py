"""Parsing TOML as people type it."""

import re
import tomllib
from typing import Any

from ffpdask.errors import InputError
from ffpdask.reading.checks import shown
from ffpdask.reading.unit_parser import Typed

_TOKEN = re.compile(
    r"""(?P<kept>\#[^\n]*|```[^\n]*|"{3}.*?"{3}|'{3}.*?'{3}|"(?:[^"\\\n]|\\.)*"|'[^'\n]*')
    |[“”„](?P<curly>[^“”„"\n]{0,999})[“”]|[‘’](?P<single>[^‘’"\n]{0,999})[‘’]
    |(?P<flag>\b(?i:true|false)\b)
    |(?P<space>[\u00a0\u2000-\u200b\u202f\u3000\ufeff])
    |(?P<minus>−)
    |(?P<no_zero>(?<=[\s=,\[+-])\.(?=\d))
    |(?P<no_decimal>(?<=\d)\.(?=[\s,\]}]|[eE][+-]?\d|\Z))""",
    re.VERBOSE | re.DOTALL,
)
_LATEX = re.compile(r"[\d\s_{^$]\\(?:rm|mathrm|text|textrm|times|odot|oplus|circ|cdot)(?![a-z])")
_REPLACEMENTS = {"space": " ", "minus": "-", "no_zero": "0.", "no_decimal": ".0"}
_ADVICE = (
    (r'"[^"]*\\', "In double quotes a backslash escapes: put a Windows path in single quotes."),
    (r"=\s*-?\d+,\d", "Write numbers with a decimal point and no thousands separator."),
    (
        r"=\s*(?!true|false)[A-Za-z]|=[^\"'#]*\d\s*[A-DF-Za-df-z]",
        'Put words and units in quotes, as in "2 Myr".',
    ),
    (r"=[^\"'#]*\d\s*(\^|\*|×|[⁰¹²³⁴-⁹⁻])", 'Write a power as 1e6, or in quotes as "10^6".'),
    (r"^\s*\w+\s*:", "Write key = value."),
    (r"(?i)^\s*\[(scan|planet|body)\]", "Start each scan or body with double brackets: [[scan]]."),
)
_OTHER_FORMS = {
    "JSON": r"\{|\[\s*\{",
    "YAML": r"---|%YAML|[\w-]+\s*:(\s|$)",
    "XML or HTML": r"<[?!\w]",
    "a Python script": r"import \w|from [\w.]+ import ",
    "a table (name it in a [[scan]], as a catalogue)": r"(?!.*=)[^\[].*?[,;\t|].*?[,;\t|]",
}


def parse_toml(text: str) -> dict[str, Any]:
    """Parse TOML, mending what can only mean one thing: curly quotes, ``True``, ``.5``."""
    text = _TOKEN.sub(_mended, text)
    for number, line in enumerate(text.split("\n"), 1):
        if "\ufffd" in line:
            raise InputError(f"line {number} is not in UTF-8. Save the file as UTF-8.")
    try:
        return tomllib.loads(text, parse_float=_float)
    except tomllib.TOMLDecodeError as error:
        raise InputError(_explained(str(error), text)) from None
    except (RecursionError, ValueError):
        raise InputError(
            "a value is too long or too deeply nested to be part of a study."
        ) from None


def _float(text: str) -> float:
    """A float, with its text if the point could be a thousands separator."""
    return Typed(text) if re.fullmatch(r"\d{1,3}\.\d{3}", text) else float(text)


def _mended(match: re.Match[str]) -> str:
    kind = match.lastgroup
    if kind == "kept":
        if re.fullmatch(r'"(?!")[^\n]*"', match[0]) and _LATEX.search(match[0]):
            return re.sub(r'\\([\\"])?', lambda m: m[0] if m[1] else "\\\\", match[0])
        return "" if match[0].startswith(("#", "`")) else match[0]
    if kind in ("curly", "single"):
        return f'"{match[kind]}"'
    return match[0].lower() if kind == "flag" else _REPLACEMENTS[str(kind)]


def _explained(message: str, text: str) -> str:
    lines = text.split("\n")
    found = re.search(r"\(at line (\d+)", message)
    number = int(found[1]) if found else len(text.rstrip().split("\n"))
    line = lines[number - 1].strip()[:200]
    first = next((line for line in map(str.strip, lines) if line), "")
    for form, pattern in _OTHER_FORMS.items():
        if re.match(pattern, first[:200]) and (
            form != "YAML" or not re.search(r"(?m)^\w+ *=", text)
        ):
            return (
                f"it is {form}, but a study file is TOML. Write key = value on each line; "
                "`ffpdask init` writes an example."
            )
    cause = message.rpartition(" (at ")[0]
    advice = next((words for pattern, words in _ADVICE if re.search(pattern, line)), "")
    if "overwrite" in cause and not line.startswith("["):
        advice = "This key is already given above. Keep one."
    advice = advice or "Check its quotes, commas and brackets; `ffpdask init` writes an example."
    return f"line {number}, {shown(line)}, is not valid TOML ({cause}). {advice}"
