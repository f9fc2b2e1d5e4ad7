"""The controls. Each reports a change of `Choice`, and is set again from the choice in force."""

import math
from collections.abc import Callable, Collection
from functools import partial
from typing import Any

import numpy as np
import panel as pn
import xarray as xr
from panel import widgets

from ffpdask.formatting import number, printable
from ffpdask.variables import ENERGY_CUT
from ffpdask.views.charts.distributions import KINDS, QUANTITIES
from ffpdask.views.charts.grids import STATISTICS, grids
from ffpdask.views.dashboard import theme
from ffpdask.views.dashboard.choice import BINS, FIRST
from ffpdask.views.dashboard.scene import Scene
from ffpdask.views.labels import as_plain
from ffpdask.views.scan import MOST_CURVES, ScanData, with_shown_time

_MOST_BUTTONS = 16
_MOST_LISTED = 150
_MOST_SNAPSHOTS = 500
_CUTS = (1e-12, 1e-10, 1e-8, ENERGY_CUT, 1e-4, math.inf)
_AXES = {"speed": "log_speed", "time": "log_time", "probability": "log_y"}
_OVERLAYS = {"envelope": "envelope", "tail fit": "tail", "errors": "errors"}
_UNBIASED = {"every finished run": False, "seeds up to the first pending": True}
_RESETS = {
    "scan": ("values", "value", "against", "fit", "replay"),
    "other_scan": ("other_value",),
    "against": ("fit",),
    "quantity": ("threshold",),
}
"""The choices that a control hands back to the page when it changes."""
_USUAL = "usual"
_LIST = f"""
:host {{ max-height: 190px; padding: 4px 8px; border: 1px solid #c9d1da; border-radius: 4px;
         overflow: hidden auto; }}
{theme.NARROW} {{ :host {{ grid-row: span 2; max-height: 104px; }} }}
"""
_TICK = f"{theme.NARROW} {{ :host {{ padding-top: 28px; }} }}"
_CARD = f"""
:host {{ gap: 9px; padding: 10px 14px 14px; }}
{theme.NARROW} {{
  :host {{ display: grid !important; gap: 6px 16px; --last: 1; --wide: 2 / -1;
           grid-template-columns: repeat(auto-fill, minmax(min(190px, 45%), 1fr)); }} }}
"""
# Each value's button is underlined in the colour of its curve, which comes as a CSS variable.
_CHIPS = """
:host { grid-column: var(--wide); }
.bk-btn-group { display: grid;
                grid-template-columns: repeat(auto-fill, minmax(var(--least), 1fr)); }
:host(.solid) .bk-btn.bk-btn-default { margin: 0; padding: 4px 2px; overflow: hidden; }
:host(.solid) .bk-btn.bk-btn-default.bk-active {
  border-color: #c9d1da; background: #f4f6f8; color: inherit;
  box-shadow: inset 0 -4px var(--curve) !important; }
""" + "".join(
    f".bk-btn:nth-child({i + 1}) {{ --curve: var(--c{i}); }}" for i in range(_MOST_BUTTONS)
)


class Sidebar:
    """All the controls, of which each view shows its own."""

    def __init__(self, choose: Callable[..., None]) -> None:
        self._choose, self._syncing = choose, False
        self._scene: Scene | None = None
        self.slot = theme.box(
            css=":host { grid-column: 1 / -1; order: var(--last); }", visible=False
        )
        select, radio, check = widgets.Select, widgets.RadioButtonGroup, widgets.CheckButtonGroup
        self._widgets = {
            "scan": _control(select, label="Scan"),
            "grid": _control(select, label="Grid"),
            "values": _control(check, title="Values", stylesheets=[_CHIPS]),
            "find": _control(widgets.TextInput, label="Values", placeholder="Find by name"),
            "list": _control(widgets.CheckBoxGroup, stylesheets=[theme.CONTROL, _LIST]),
            "value": _control(select, label="Configuration"),
            "time": _control(select, label="Snapshot"),
            "other_scan": _control(select),
            "other_value": _control(select, label="Its configuration"),
            "against": _control(select, label="Against"),
            "fit": _control(
                widgets.Checkbox, label="Fit a power law", stylesheets=[theme.CONTROL, _TICK]
            ),
            "statistic": _control(select, label="Statistic", options=list(STATISTICS)),
            "quantity": _control(radio, title="Large plot", options=list(QUANTITIES)),
            "kind": _control(radio, title="Curves", options=list(KINDS)),
            "axes": _control(check, title="Log axes", options=_AXES),
            "overlays": _control(check, title="Overlays", options=_OVERLAYS),
            "bins": _control(widgets.IntSlider, label="Bins", start=BINS[0], end=BINS[-1]),
            "body": _control(select, label="Body"),
            "cut": _control(select, label="Quality cut"),
            "unbiased": _control(select, label="While runs are pending, use", options=_UNBIASED),
        }
        for name, widget in self._widgets.items():
            if name != "find":
                widget.param.watch(partial(self._changed, name), "value")
        self._widgets["find"].param.watch(lambda _: self._narrow(), "value_input")
        first, *rest = self._widgets.values()
        self.layout = theme.card(first, self.slot, *rest, css=_CARD)

    def _changed(self, name: str, event: Any) -> None:
        if self._syncing:
            return
        name, value = "scan" if name == "grid" else name, event.new
        if name in ("values", "list"):
            self._choose(values=tuple(sorted(value)[:MOST_CURVES]))
        elif name in ("axes", "overlays"):
            keys = (_AXES if name == "axes" else _OVERLAYS).values()
            self._choose(**{key: key in value for key in keys})
        else:
            value = None if name == "cut" and value == _USUAL else value
            self._choose(**{name: value}, **dict.fromkeys(_RESETS.get(name, ())))

    def show(self, scene: Scene, wanted: Collection[str]) -> None:
        """Show the controls that a view wants, as the scene has them."""
        self._scene, self._syncing = scene, True
        try:
            states = self._states(scene, wanted)
            for name, widget in self._widgets.items():
                widget.param.update(**states.get(name, {}), visible=name in states)
        finally:
            self._syncing = False

    def _states(self, scene: Scene, wanted: Collection[str]) -> dict[str, dict[str, Any]]:
        choice, scan, reading = scene.choice, scene.scan, scene.reading
        cuts = {_cut_name(cut): cut for cut in sorted({*_CUTS, choice.cut or math.inf})}
        body = choice.body or reading.usual_body(choice.view) or FIRST
        bodies = [FIRST, *reading.pools, *reading.bodies[:_MOST_LISTED], body]
        states: dict[str, dict[str, Any]] = {
            "scan": {"options": {printable(p): p for p in reading.parameters}, "value": scan.name},
            "statistic": {"value": choice.statistic},
            "quantity": {"value": choice.quantity},
            "kind": {"value": choice.kind},
            "axes": {"value": [key for key in _AXES.values() if getattr(choice, key)]},
            "overlays": {"value": [key for key in _OVERLAYS.values() if getattr(choice, key)]},
            "body": {"options": {printable(name): name for name in bodies}, "value": body},
            "cut": {"options": {"each method's own": _USUAL} | cuts, "value": choice.cut or _USUAL},
        }
        states = {name: state for name, state in states.items() if name in wanted}
        if "quantity" in wanted:
            states["quantity"]["options"] = list(scene.quantities)
        if "statistic" in wanted:
            names = [*with_shown_time(STATISTICS, scan), choice.statistic]
            states["statistic"]["options"] = list(dict.fromkeys(names))
        if "time" in wanted:  # Snapshots are of the planets until other bodies are chosen.
            others = {printable(name): name for name in bodies if name not in (FIRST, "planets")}
            chosen = FIRST if choice.body in (None, "planets") else choice.body
            states["body"] = {"options": {"planets": FIRST} | others, "value": chosen}
            states["time"] = _snapshots(reading.ds["time"], choice.time)
        if "cut" in wanted and (reading.n_pending or choice.unbiased):
            states["unbiased"] = {"value": choice.unbiased}
        if "bins" in wanted:
            states["bins"] = {"value": scene.bins, "disabled": choice.kind != "density"}
        if "overlays" in wanted and "body_m_start" in reading.ds:  # It has no envelope.
            states["overlays"]["options"] = {k: v for k, v in _OVERLAYS.items() if v != "envelope"}
        if "value" in wanted and not scan.is_single:
            states["value"] = _configurations(scan, scene.value)
        if "other" in wanted:
            other, value = scene.counterpart
            states["other_scan"] = {
                "label": f"Beside {'scan' if scene.other is reading else scene.other.name}",
                "options": {printable(name): name for name in scene.other.parameters},
                "value": other.name,
            }
            if not other.is_single:
                states["other_value"] = _configurations(other, value)
        if "fit" in wanted and scan.varying:
            states["fit"] = {"value": scene.fits}
        if "against" in wanted and len(scan.varying) > 1:
            states["against"] = {
                "options": scan.varying,
                "value": choice.against or scan.varying[0],
            }
        if "grid" in wanted and (names := grids(reading.ds)):
            owners = reading.ds["scan"].values.tolist()
            rows = {g: str(reading.ds["parameter"].values[owners.index(g)]) for g in names}
            own = next(iter(grids(scan.ds)), names[0])
            states["grid"] = {"options": rows, "value": rows[own]}
        if "values" in wanted and not scan.is_single:
            if len(scan.values) <= _MOST_BUTTONS:
                options = dict(zip(scan.names, scan.values, strict=True))
                states["values"] = {
                    "options": options,
                    "value": list(scene.values),
                    "styles": _chip_styles(scene),
                }
            else:
                hint = f"Find among {len(scan.values):,}"
                states |= {"find": {"placeholder": hint}, "list": self._listed(scene)}
        return states

    def _listed(self, scene: Scene) -> dict[str, Any]:
        """A long scan's chosen values, then the first of those that match what is typed."""
        typed = (self._widgets["find"].value_input or "").strip().casefold()
        pairs = list(zip(scene.scan.names, scene.scan.values, strict=True))
        chosen = [pair for pair in pairs if pair[1] in scene.values]
        found = [pair for pair in pairs if typed in pair[0].casefold()][:_MOST_LISTED]
        options = dict(found + chosen if typed else chosen + found)
        return {"options": options, "value": [value for _, value in chosen]}

    def _narrow(self) -> None:
        if self._scene is not None:
            self._syncing = True
            with pn.io.hold():
                self._widgets["list"].param.update(**self._listed(self._scene))
            self._syncing = False


def _control(kind: type, title: str = "", **params: Any) -> Any:
    if title:
        caption = f':host::before {{ content: "{title}"; display: block; }}'
        params["stylesheets"] = [theme.CONTROL, caption, *params.get("stylesheets", ())]
    return theme.control(kind, visible=False, **params)


def _configurations(scan: ScanData, value: float) -> dict[str, Any]:
    return {
        "options": dict(zip(map(as_plain, scan.long_names), scan.values, strict=True)),
        "value": value,
    }


def _snapshots(time: xr.DataArray, chosen: float | None) -> dict[str, Any]:
    """Every time, or of very many an even spread and the one that a link has named."""
    times = np.sort(np.ravel(time))
    chosen = float(times[-1]) if chosen is None else chosen
    listed = sorted({*times[:: 1 + len(times) // _MOST_SNAPSHOTS].tolist(), times[-1], chosen})
    units = time.attrs.get("units", "yr")
    return {"options": {f"{t:,.7g} {units}": float(t) for t in listed}, "value": chosen}


def _chip_styles(scene: Scene) -> dict[str, str]:
    scan, shown = scene.scan, scene.scan.pick(scene.values)
    colors = zip(shown.values, shown.colors, strict=True)
    least = min(max(14 + 7 * max(map(len, scan.names)), 40), 190)
    return {"--least": f"{least}px"} | {f"--c{scan.values.index(v)}": color for v, color in colors}


def _cut_name(cut: float) -> str:
    if cut == math.inf:
        return "none"
    return f"|ΔE/E| ≤ {number(cut, zeros=False)}" + " (the paper's)" * (cut == ENERGY_CUT)
