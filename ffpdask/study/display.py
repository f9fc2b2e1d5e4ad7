"""A study at a glance, in a terminal and in a notebook."""

import re
from collections.abc import Mapping
from html import escape
from typing import Any

from ffpdask.constants import M_JUPITER
from ffpdask.formatting import counted, listed
from ffpdask.study.catalogue.scans import read_report
from ffpdask.study.fields import KINDS, THREE_BODY_FIELDS, FieldInfo
from ffpdask.study.syntax.system_table import read_value, write_value

_ALWAYS_SHOWN = list(THREE_BODY_FIELDS)[:7]
_MOST_ROWS = 70
_SAID_FIRST = ("count", "m", "r", "a", "period", "spacing", "period_ratio", "q", "v_inf")
_LIGHTEST_STAR = 75
_SETTINGS = [
    "engine",
    "collisions",
    "elements",
    "accuracy",
    "shortcuts",
    "early_endings",
    "end_settled",
    "stop_at",
]
_QUIET = {"elements": "jacobi", "accuracy": 1.0, "shortcuts": True}


def as_text(study: dict[str, Any], fields: Mapping[str, FieldInfo]) -> str:
    """Describe the result of `Study.to_dict` in aligned lines."""
    rows = _rows(study, fields)
    width = max(len(key) for key, _ in rows)
    return "\n".join([_title(study), *(f"  {key:<{width}}  {text}" for key, text in rows)])


def as_html(study: dict[str, Any], fields: Mapping[str, FieldInfo]) -> str:
    """The same as a table."""
    left = 'style="text-align:left"'
    rows = "".join(
        f"<tr><th {left}>{escape(key)}</th><td {left}>{escape(text)}</td></tr>"
        for key, text in _rows(study, fields)
    )
    head = f'<thead><tr><th colspan="2" {left}>{_title(study)}</th></tr></thead>'
    return f'<table class="tex2jax_ignore mathjax_ignore">{head}<tbody>{rows}</tbody></table>'


def _title(study: dict[str, Any]) -> str:
    size = sum(
        len(scan["values"]) * (len(scan["grid"]["values"]) if "grid" in scan else 1)
        for scan in study.get("scan", [{"values": [0]}])
    )
    seeds = study["seeds"]
    return f"Study: {counted(size, 'configuration')} of {counted(seeds, 'seed')}"


def _rows(study: dict[str, Any], fields: Mapping[str, FieldInfo]) -> list[tuple[str, str]]:
    t_max, _, unit = str(study["t_max"]).partition(" ")
    rows = [("t_max", f"{float(t_max):g} {unit or 'yr'}")]
    if "snapshots" in study:
        rows.append(("snapshots", _times(study["snapshots"])))
    for key in _SETTINGS:
        if key in study and study[key] != _QUIET.get(key):
            rows.append((key, str(study[key]).lower()))
    if "r_eject" in study:
        rows.append(("r_eject", f"{study['r_eject']:g} au"))
    if "stop_distance" in study:
        rows.append(("stop_distance", f"{study['stop_distance']:g} mutual Hill radii"))
    always = () if "body" in study else _ALWAYS_SHOWN
    values = {
        name: _amount(value, fields[name])
        for name, value in study["system"].items()
        if name in always or not _is_default(value, name, fields[name])
    }
    if "visitors" in study:
        rows.append(("visitors", listed(study["visitors"], 8) or "none"))
    if "setup" in study:
        names = [body["name"] for body in study["body"]]
        rows += [("setup", study["setup"]["function"]), ("bodies", listed(names, 8))]
    else:
        rows += [_body(body, values) for body in study.get("body", [])[:_MOST_ROWS]]
    rest = list(values.items())
    rows += rest[:_MOST_ROWS] + [("...", f"{len(rest) - _MOST_ROWS:,} more")] * (
        len(rest) > _MOST_ROWS
    )
    return rows + [(f"scan {scan['name']}", _scan(scan, fields)) for scan in study.get("scan", [])]


def _times(snapshots: dict[str, Any]) -> str:
    values, units = snapshots["values"], snapshots["units"]
    if len(values) <= 8:
        return f"{', '.join(f'{time:g}' for time in values)} {units}"
    return f"{len(values):,} times from {values[0]:g} to {values[-1]:g} {units}"


def _is_default(value: float | str, name: str, info: FieldInfo) -> bool:
    return info.default is not None and value == write_value(read_value(info.default, name, info))


def _body(table: dict[str, Any], values: dict[str, str]) -> tuple[str, str]:
    """One table's row. Its fields are taken out of ``values``."""
    name, parts = table["name"], []
    if around := table.get("around"):
        parts.append(f"around {around if isinstance(around, str) else ' + '.join(around)}")
    for kind in dict.fromkeys((*_SAID_FIRST, *KINDS)):
        if f"{kind}_{name}" in values:
            once = " (one draw)" * (kind in table.get("shared", ()))
            parts.append(f"{kind} = {values.pop(f'{kind}_{name}')}{once}")
    room = table.get("max_count", 0)
    return f"{name}1 to {name}{room}" if room > 1 else name + "1" * room, ", ".join(parts)


def _amount(value: float | str, info: FieldInfo) -> str:
    if str(value).endswith(" Mjup") and (mass := info.read(value)) > _LIGHTEST_STAR:
        return f"{mass * M_JUPITER:g} Msun"
    text = re.sub(r"\d+\.\d+(e-?\d+)?", lambda number: f"{float(number[0]):g}", str(value))
    text = text.replace(f" {info.units}", "") if info.units != "1" else text
    plain = info.units == "1" or re.search(r" ([am]_\w+|Rhill)$|^absent$", text)
    return text if plain else f"{text} {info.units}"


def _axis(axis: dict[str, Any], fields: Mapping[str, FieldInfo]) -> str:
    values = [f"{float(str(value).split()[0]):g}" for value in axis["values"]]
    text = ", ".join(values if len(values) <= 8 else [*values[:3], "...", values[-1]])
    if "parameter" in axis:
        text = f"{axis['parameter']} = {_amount(text, fields[axis['parameter']])}"
    return text + f" ({len(values):,} values)" * (len(values) > 8)


def _scan(scan: dict[str, Any], fields: Mapping[str, FieldInfo]) -> str:
    parts = [read_report(scan["source"]).headline if "source" in scan else _axis(scan, fields)]
    if "grid" in scan:
        parts.append(f"by {_axis(scan['grid'], fields)}")
    if "along" in scan and "source" not in scan:
        parts.append(f"moving {', '.join(scan['along'])}")
    held = [f"{name} = {_amount(v, fields[name])}" for name, v in scan.get("system", {}).items()]
    return "; ".join(parts + [f"at {', '.join(held)}"] * bool(held))
