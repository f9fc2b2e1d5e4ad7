"""How soon the dashboard paints and answers, on 600,000 runs in the paper's grid.

    python benchmarks/dashboard.py

It needs the dev extra and Chromium. The store is real and its runs are random numbers. The server
and the browser share this machine. A control is timed inside the page, from its event to the frame
after the large plot's last repaint.
"""

import argparse
import statistics
import sys
import tempfile
from pathlib import Path

import psutil

sys.path.insert(0, str(Path(__file__).parents[1]))

from tests.views.browser import Visit, chromium, serving
from tests.views.stores import fill

# Notes when the large plot's canvas has had a first curve, or the prediction, stroked on it.
WATCH = """
const stroke = CanvasRenderingContext2D.prototype.stroke
CanvasRenderingContext2D.prototype.stroke = function (...args) {
  const predicted = this.strokeStyle == "#000000" && this.lineWidth > 2
  if (this.canvas.width > 600 && (predicted || /^(#440154|#482677|#3f4889)/.test(this.strokeStyle)))
    requestAnimationFrame(() => { window.painted = performance.now() })
  return stroke.apply(this, args)
}
for (const kind of ["click", "input", "keydown"])
  addEventListener(kind, () => { window.touched = performance.now(); window.painted = 0 }, true)
"""
SCANS = ["m_giant", "a_ratio", "e_planet_inner", "e_planet_outer", "e_giant_inner", "e_giant_outer"]
CUTS = ["|ΔE/E| ≤ 1e-8", "|ΔE/E| ≤ 1e-10", "none"]


def settle(visit: Visit) -> float:
    """The page's clock, in seconds, at the last repaint before it fell quiet."""
    visit.page.wait_for_function("window.painted > 0", polling=100, timeout=40_000)
    last, now = None, 0
    while last != (now := (visit.page.evaluate("window.painted"), visit.received)):
        last = now
        visit.page.wait_for_timeout(700)
    return now[0] / 1000


def cpu_seconds() -> dict[str, float]:
    """What the server and the browser have used so far."""
    used = {"server": 0.0, "browser": 0.0}
    for child in psutil.Process().children(recursive=True):
        try:
            name = "server" if "dashboard" in child.cmdline() else child.name().lower()
            if name == "server" or "chrom" in name:
                used["server" if name == "server" else "browser"] += sum(child.cpu_times()[:2])
        except psutil.NoSuchProcess:
            continue
    return used


def spent_since(before: dict[str, float], events: int = 1) -> list[float]:
    return [(now - before[name]) / events for name, now in cpu_seconds().items()]


def report(name: str, seconds: list[float], cpu: list[float], received: float) -> None:
    times = "".join(f"{1000 * t:13,.0f}" for t in (statistics.median(seconds), max(seconds), *cpu))
    print(f"{name:20}{times}{received / 1000:9,.0f}", flush=True)


def measure(url: str, visits: int) -> None:
    with chromium() as browser:
        paints = []
        for i in range(visits):  # Each has an empty cache. The last stays open for the controls.
            visit = Visit(browser, "about:blank")
            visit.page.add_init_script(WATCH)
            before = cpu_seconds()
            visit.page.goto(url, wait_until="commit")
            paints.append(settle(visit))
            if i < visits - 1:
                visit.context.close()
        report("first paint", paints, spent_since(before), visit.received)

        def nudge(slider: int) -> None:
            visit.page.locator(".noUi-handle >> visible=true").nth(slider).press("PageUp")

        controls = {
            "scan": [lambda s=scan: visit.choose("Scan", s) for scan in SCANS],
            "values": [lambda v=value: visit.press(v) for value in ("0.9", "0.8", "0.8", "0.9")],
            "density or survival": [lambda k=k: visit.press(k) for k in ("survival", "density")],
            "log or linear": [
                lambda a=axis: visit.press(a) for axis in ("speed", "probability") * 2
            ],
            "bins": [lambda: nudge(0)] * 4,
            "threshold": [lambda: nudge(1)] * 4,
            "quality cut": [lambda c=cut: visit.choose("Quality cut", c) for cut in CUTS],
            "large plot": [lambda q=q: visit.press(q) for q in ("v_inf", "t_eject", "v_kick")],
            "envelope": [lambda: visit.press("envelope")] * 2,
            "tail fit": [lambda: visit.press("tail fit")] * 2,
        }
        slider = visit.page.locator(".slide-e_giant .noUi-handle")
        controls["prediction"] = [lambda: slider.press("PageUp")] * 6
        for name, actions in controls.items():
            if name == "prediction":
                visit.page.goto(url + "?view=whatif", wait_until="commit")
                slider.wait_for()
                settle(visit)
            seconds, before, received = [], cpu_seconds(), visit.received
            for act in actions:
                act()
                seconds.append(settle(visit) - visit.page.evaluate("window.touched") / 1000)
            n = len(actions)
            report(name, seconds, spent_since(before, n), (visit.received - received) / n)
        if visit.problems:
            sys.exit(f"The page had problems: {visit.problems}")


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--visits", type=int, default=3, help="first paints to time")
    arguments = parser.parse_args()
    head = ("median ms", "slowest ms", "server CPU", "browser CPU")
    with tempfile.TemporaryDirectory() as folder:
        store = fill(Path(folder, "paper.zarr"), "paper")
        with serving(store) as url:
            print(f"{'':20}{''.join(f'{title:>13}' for title in head)}{'kB sent':>9}")
            measure(url, arguments.visits)


if __name__ == "__main__":
    main()
