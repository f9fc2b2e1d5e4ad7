"""The figures and numbers of docs/gallery.md.

python benchmarks/gallery.py [NAME ...] [--stores gallery] [--images docs/images]

Each preset runs at its figure's size, into a store that is kept, so a second call only draws.
"""

import argparse
from dataclasses import replace
from itertools import pairwise
from pathlib import Path

import numpy as np
from scipy.stats import linregress

import ffpdask
from ffpdask.constants import M_EARTH, R_JUPITER
from ffpdask.study import parse_prior
from ffpdask.variables import Outcome, passes_cut
from ffpdask.views.charts.model import Axis, Chart, Legend, Line, Points, Tag
from ffpdask.views.colors import CATEGORIES, INK, MUTED, sequence
from ffpdask.views.in_print.sheet import save

SHARE = (0.0, 1.04)
OBERTAS = Path(__file__).with_name("obertas2017_binned.csv")


def runs(ds, **place):
    """One configuration's runs that pass the quality cut."""
    cell = ds.sel(place).squeeze()
    return cell.isel(seed=good(cell).values)


def good(ds):
    ended = (ds.outcome != Outcome.PENDING) & (ds.outcome != Outcome.FAILED)
    return ended & passes_cut(ds.energy_error.values, ds.planet_error.values, ds.method.values)


def mean(values):
    """A mean over runs, and its standard error."""
    values = np.asarray(values, float)
    return values.mean(), values.std(ddof=1) / np.sqrt(len(values))


def ratio(top, bottom):
    """The ratio of two sums over runs, with an error that allows for bodies sharing a run."""
    top, bottom = np.asarray(top, float), np.asarray(bottom, float)
    value = top.sum() / bottom.sum()
    return value, np.sqrt(((top - value * bottom) ** 2).sum()) / bottom.sum()


def say(what, *estimates):
    print(f"  {what}: " + ", ".join(f"{value:.3g} ± {error:.2g}" for value, error in estimates))


def with_bars(x, estimates, label, color, **style):
    y, error = np.transpose(estimates)
    return Points(np.asarray(x), y, label, color, bars=(y - error, y + error), **style)


def cumulative(values, label, color):
    x = np.sort(np.ravel(values))
    return Line(np.repeat(x, 2), np.repeat(np.arange(len(x) + 1), 2)[1:-1] / len(x), label, color)


def chart(x, y, corner="", title="", heading="", **layers):
    keys = [mark.key for marks in layers.values() for mark in marks if mark.label]
    return Chart(title, x, y, legend=Legend(keys, heading, corner), **layers)


def two_planets(ds):
    lines, all_e = [], []
    for beta, color in zip(ds.value.values, sequence(ds.sizes["value"]), strict=True):
        cell = runs(ds, value=beta)
        one_left = (cell.n_ejected == 1) & (cell.n_mergers == 0)
        e = cell.body_e_final.max("body")[one_left].values
        all_e.append(e)
        lines.append(cumulative(e, f"{beta:g}", color))
        say(
            f"beta {beta:g}: ejected, merged, mean e", *map(mean, (one_left, cell.n_mergers > 0, e))
        )
    e = np.concatenate(all_e)
    print(f"  {len(e)} survivors: {(e > 0.8).sum()} above e = 0.8, the largest at {e.max():.3f}")
    y = Axis("Cumulative share", SHARE)
    lines.append(Line.upright(0.8, y, "", MUTED, "dashed"))
    return [chart(Axis("Survivor's eccentricity", (0, 1)), y, heading="β", lines=lines)]


def three_giants(ds):
    cell = runs(ds)
    planets = cell.isel(body=slice(1, None))
    left = (planets.body_outcome == Outcome.BOUND).sum("body")
    say("three, two and one planets left", *(mean(left == n) for n in (3, 2, 1)))
    scattered = planets.isel(seed=((left < 3) & (left > 0)).values)
    inner = scattered.body_a_final.fillna(np.inf).argmin("body")
    e = scattered.body_e_final.isel(body=inner).values
    observed, grid = parse_prior("kipping2013_long", field="e_p"), np.linspace(0, 1, 200)
    say(f"mean e of {len(e)} inner survivors", mean(e))
    quartiles = np.array([0.25, 0.5, 0.75])
    print("  quartiles", np.quantile(e, quartiles).round(2), observed.ppf(quartiles).round(2))
    lines = [
        cumulative(e, "Inner survivors", CATEGORIES[0]),
        Line(grid, observed.cdf(grid), "Observed (Kipping 2013)", INK, "dashed", 1.3),
    ]
    axes = Axis("Eccentricity", (0, 1)), Axis("Cumulative share", SHARE)
    return [chart(*axes, "lower right", lines=lines)]


def holman_wiegert(body, e, mu=0.3):
    if body == "s":
        return 0.464 - 0.38 * mu - 0.631 * e + 0.586 * mu * e + (0.15 - 0.198 * mu) * e**2
    quadratic = (4.61 * mu**2 - 2.22) * e**2 - 5.09 * mu**2
    return 1.6 + 5.1 * e + 4.12 * mu - 4.27 * e * mu + quadratic


def binary_stability(ds):
    charts = []
    for body, title in (("s", "About one star"), ("p", "About both")):
        rows = ds.isel(parameter=(ds.field == f"a_{body}").values)
        rows = rows.isel(value=(rows.n_seeds > 0).all("parameter").values).sortby("value")
        own = rows.sel(body=body)
        # Every run counts here: one that is too rough for the cut has left its orbit anyway.
        drift = abs(own.body_a_final / rows.value - 1)
        share = ((own.body_outcome == Outcome.BOUND) & (drift < 0.5)).mean("seed").values
        a, e = np.meshgrid(rows.value, rows.grid_value)
        for row, eccentricity in zip(share == 1, e[:, 0], strict=True):
            # Stable and unstable orbits interleave, so the limit is a range.
            safe, lost = (a[0][row], a[0][~row])
            ends = (lost.min(), safe.max()) if body == "s" else (safe.min(), lost.max())
            fit = holman_wiegert(body, eccentricity)
            print(
                f"  {body}, e = {eccentricity}: changes at {ends[0]} and {ends[1]}; fit {fit:.3f}"
            )
        kinds = {
            "All last": (share == 1, CATEGORIES[0], True),
            "Some last": ((share > 0) & (share < 1), CATEGORIES[1], True),
            "None lasts": (share == 0, MUTED, False),
        }
        points = [
            Points(a[mask], e[mask], label, color, 6, filled=filled)
            for label, (mask, color, filled) in kinds.items()
        ]
        grid = np.linspace(0, 0.55, 50)
        curve = Line(holman_wiegert(body, grid), grid, "Holman & Wiegert's fit", INK, width=1.3)
        x = Axis.around("Planet's axis over the binary's", [a])
        y = Axis("Binary's eccentricity", (-0.05, 0.55))
        charts.append(chart(x, y, title=title, lines=[curve], points=points))
    return charts


def circumbinary(ds):
    cells = [runs(ds, value=e).sel(body="p") for e in ds.value.values]
    lost = [cell.body_outcome != Outcome.BOUND for cell in cells]
    say("lost", *map(mean, lost))
    fates = {
        "Ejected": [cell.body_outcome == Outcome.EJECTED for cell in cells],
        **{
            f"Hit the {name}": [c.body_m_final.isnull() & (c.body_host == host) for c in cells]
            for host, name in enumerate(("primary", "secondary"))
        },
    }
    points = []
    for (label, found), color in zip(fates.items(), CATEGORIES, strict=False):
        shares = [ratio(*pair) for pair in zip(found, lost, strict=True)]
        say(f"{label} (last: all)", *shares, ratio(np.concatenate(found), np.concatenate(lost)))
        points.append(with_bars(ds.value, shares, label, color))
    x = Axis("Binary's eccentricity", (-0.05, 0.55))
    published = Line(np.array(x.limits), np.full(2, 0.8), "Published ejections", MUTED, "dashed", 1)
    y = Axis("Share of unstable planets", SHARE)
    return [chart(x, y, "center", lines=[published], points=points)]


def detached(ds):
    planets = runs(ds).isel(body=slice(1, None))
    bound = planets.body_outcome == Outcome.BOUND
    ejected = (planets.body_outcome == Outcome.EJECTED).sum("body")
    a, e = planets.body_a_final, planets.body_e_final
    wide = (bound & (a > 10)).sum("body")
    say("ejected, bound, and beyond 10 au", mean(ejected), mean(bound.sum("body")), mean(wide))
    say("wide over wide and ejected", ratio(wide, wide + ejected))
    print("  systems by planets left:", np.bincount(bound.sum("body")))
    rank = (
        a.fillna(np.inf).argsort(axis=a.get_axis_num("body")).argsort(axis=a.get_axis_num("body"))
    )
    groups = {"Innermost": bound & (rank == 0), "The others": bound & (rank > 0)}
    points = [
        Points(a.values[mask], (a * (1 - e)).values[mask], label, color, 6)
        for (label, mask), color in zip(groups.items(), CATEGORIES, strict=False)
    ]
    print("  median a:", [f"{np.median(p.x):.3g}" for p in points], f"widest {a.max():.3g}")
    x = Axis.around("Semi-major axis (au)", [p.x for p in points], log=True)
    y = Axis.around("Pericentre (au)", [p.y for p in points], log=True)
    circular = Line(np.array(x.limits), np.array(x.limits), "", MUTED, width=0.8)
    return [chart(x, y, "lower right", lines=[circular], points=points)]


def moons(ds):
    cell = runs(ds)
    moon, host = cell.sel(body="moon"), list(ds.body.values).index("p2")
    freed = cell.body_outcome.sel(body="p2") == Outcome.EJECTED
    kept = freed & (moon.body_outcome == Outcome.EJECTED) & (moon.body_host == host)
    alone = freed & ~kept & (moon.body_outcome == Outcome.EJECTED)
    a, edges = moon.body_a_start / R_JUPITER, np.geomspace(20, 200, 5)
    bins = [(a >= low) & (a < high) for low, high in pairwise(edges)]
    shares = [ratio(kept & inside, freed & inside) for inside in bins]
    print(f"  {int(freed.sum())} hosts ejected; the widest moon kept began at {a[kept].max():.0f}")
    say(f"kept between {edges.round()} Jupiter radii", *shares)
    say("kept, and ejected by itself", ratio(kept, freed), ratio(alone, freed))
    print("  quartiles of e", moon.body_e_final[kept].quantile([0.25, 0.5, 0.75]).values.round(2))
    print(f"  {int((moon.body_inc_final[kept] > 90).sum())} of {int(kept.sum())} are retrograde")
    points = with_bars(np.sqrt(edges[1:] * edges[:-1]), shares, "", CATEGORIES[0])
    x = Axis("Moon's first semi-major axis (Jupiter radii)", (20, 200), log=True)
    return [chart(x, Axis("Share of ejected hosts that keep it", SHARE), points=[points])]


def flyby(ds):
    counts = {name: [] for name in ("Freed", "Left alone with the host", "Carried off", "pairs")}
    for q in ds.value.values:
        planets = runs(ds, value=q).sel(body=["inner", "outer"])
        fate = planets.body_outcome
        pair = (fate == Outcome.EJECTED) & (planets.body_host > 0)
        found = (
            (fate == Outcome.EJECTED).sum("body") - 2 * pair.sum("body"),
            (fate == Outcome.BOUND).sum("body") == 1,
            (fate == Outcome.EXCHANGED).sum("body"),
            pair.sum("body"),
        )
        for estimates, values in zip(counts.values(), found, strict=True):
            estimates.append(mean(values))
    # With gravitational focusing, passages are spread evenly in pericentre.
    total = {
        k: (np.sum(v, axis=0)[0], np.hypot.reduce(np.array(v)[:, 1])) for k, v in counts.items()
    }
    for name, (value, error) in total.items():
        say(f"{name}, over the freed", (value / total["Freed"][0], error / total["Freed"][0]))
    print(f"  pairs: at most {max(value for value, _ in counts.pop('pairs')):.2%} of the passages")
    points = [
        with_bars(ds.value / 100, estimates, label, color, size=6)
        for (label, estimates), color in zip(counts.items(), CATEGORIES, strict=False)
    ]
    x = Axis("Pericentre over the outer planet's axis", (0, 3))
    y = Axis.around("Planets per passage", [p.bars[1] for p in points]).from_zero()
    return [chart(x, y, "upper right", points=points)]


def five_earths(ds):
    cell = ds.squeeze()
    cell = cell.isel(seed=(cell.outcome != Outcome.FAILED).values)
    # On both sides, a run that lasts past 1e7 orbits counts as 1e7.
    ours = np.log10((cell.t_unstable / cell.t_orbit).fillna(1e7).values)
    spacing = cell.spacing_p.values
    middle, n, theirs, spread = np.loadtxt(OBERTAS, delimiter=",", unpack=True)
    place = ((spacing - 2) // 0.05).astype(int)
    shift = ours - theirs[place]
    theirs_error = np.linalg.norm(np.bincount(place, minlength=len(n)) * spread / np.sqrt(n))
    print(f"  {len(ours)} runs, of which {int(cell.t_unstable.isnull().sum())} last 1e7 orbits")
    say("shift in log t", (shift.mean(), np.hypot(mean(shift)[1], theirs_error / len(ours))))
    edges = (2, 3.5, 5, 6.5, 8.4)
    parts = [(spacing >= low) & (spacing < high) for low, high in pairwise(edges)]
    say(f"the same between {edges}", *(mean(shift[part]) for part in parts))
    print(f"  scatter: {shift.std():.2f}, and theirs {np.sqrt(np.mean(spread[place] ** 2)):.2f}")
    # Each side's departure from their straight line. A slope of 1 means dips of the same depth.
    wide = spacing >= 3.5
    trend = np.polyval(np.polyfit(middle[middle > 3.5], theirs[middle > 3.5], 1), middle)
    fit = linregress((theirs - trend)[place[wide]], (ours - trend[place])[wide])
    say("depth of the dips over theirs", (fit.slope, fit.stderr))
    x = Axis("Spacing (mutual Hill radii)", (2, 8.4))
    y = Axis("log (orbits to the first encounter)", (-0.5, 7.9))
    lines = [Line(middle, theirs, "Obertas et al.'s mean", INK, width=1.3)]
    tags = []
    for k in range(6, 11):
        axes = ((k + 1) / k) ** (2 / 3)
        at = 2 * (axes - 1) / (axes + 1) / np.cbrt(2 * M_EARTH / 3)
        lines.append(Line(np.full(2, at), np.array([2, 7.3]), "", MUTED, "dotted", 0.8))
        tags.append(Tag(at, 7.5, f"{k + 1}:{k}", align="center"))
    points = [Points(spacing, ours, "Here", CATEGORIES[0], 3.5)]
    drawn = chart(x, y, "lower right", lines=lines, points=points)
    return [replace(drawn, tags=tags)]


ENTRIES = {
    "two-planets": (two_planets, 48),
    "three-giants": (three_giants, 96),
    "binary-stability": (binary_stability, 2),
    "circumbinary": (circumbinary, 200),
    "detached": (detached, 4),
    "moons": (moons, 256),
    "flyby": (flyby, 1000),
    "five-earths": (five_earths, 512),
}


def main():
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    parser.add_argument("names", nargs="*", metavar="NAME", help=", ".join(ENTRIES))
    parser.add_argument("--stores", type=Path, default=Path("gallery"))
    parser.add_argument("--images", type=Path, default=Path("docs/images"))
    parser.add_argument("--workers", type=int)
    args = parser.parse_args()
    if unknown := set(args.names) - ENTRIES.keys():
        parser.error(f"no entry is named {min(unknown)}")
    for name in args.names or ENTRIES:
        draw, seeds = ENTRIES[name]
        store = args.stores / f"{name}.zarr"
        ds = ffpdask.run(name, store, seeds=seeds, workers=args.workers).compute()
        total = int(ds.n_seeds.sum())
        print(f"{name}: {total:,} runs, of which the cut removes {total - int(good(ds).sum()):,}")
        charts = draw(ds)
        save(charts, args.images / f"gallery-{name}.png", titled=len(charts) > 1)


if __name__ == "__main__":
    main()
