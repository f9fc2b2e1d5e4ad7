"""Ticks for Bokeh, which leaves most of a short logarithmic axis bare and writes 2.000e+5."""

from bokeh import models

_MULTIPLES = """
const [low, high] = [cb_data.start, cb_data.end].sort((a, b) => a - b)
if (!(low > 0 && high > low && high < Infinity)) return []
const decades = Math.log10(high / low)
const multiples = (factors, every = 1) => {
  const ticks = []
  for (let power = Math.floor(Math.log10(low)); power <= Math.log10(high); power++)
    if (power % every == 0) ticks.push(...factors.map((factor) => Number(`${factor}e${power}`)))
  return ticks.filter((tick) => tick >= low * (1 - 1e-12) && tick <= high * (1 + 1e-12))
}
"""
_MAJOR = """
if (decades > 3) return multiples([1], Math.ceil(decades / 7))
if (decades > 1.9) return multiples([1, 3])
if (decades > 0.9) return multiples([1, 2, 5])
if (decades > 0.5) return multiples([1, 1.5, 2, 3, 5, 7])
const rough = (high - low) / 4.5, unit = 10 ** Math.floor(Math.log10(rough))
const step = unit * [1, 2, 5, 10].find((factor) => factor * unit >= rough)
const ticks = Array.from({length: 8}, (_, i) => (Math.ceil(low / step) + i) * step)
return ticks.filter((tick) => tick <= high)
"""
_MINOR = "return multiples(decades > 7 ? [1] : [1, 2, 3, 4, 5, 6, 7, 8, 9])"
_LABEL = """
const plain = ticks.every((t) => t == 0 || (Math.abs(t) >= 1e-3 && Math.abs(t) < 1e5))
if (plain) return (tick || 0).toLocaleString("en-US", {maximumSignificantDigits: 10})
const [digits, power] = tick.toExponential(9).split("e").map(Number)
if (power >= -1 && power <= 1) return String(Number(tick.toPrecision(10)))
const raised = [...String(power)].map((c) => (c == "-" ? "⁻" : "⁰¹²³⁴⁵⁶⁷⁸⁹"[c])).join("")
return (digits == 1 ? "" : `${digits}×`) + "10" + raised
"""


def log_ticker() -> models.Ticker:
    """Decades on a long axis, then 1, 2, 5 and so on as the visitor zooms in."""
    return models.CustomJSTicker(major_code=_MULTIPLES + _MAJOR, minor_code=_MULTIPLES + _MINOR)


def number_formatter() -> models.TickFormatter:
    """Plain numbers where all of them are short, and otherwise powers of ten."""
    return models.CustomJSTickFormatter(code=_LABEL)
