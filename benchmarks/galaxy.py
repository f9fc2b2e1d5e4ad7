"""The default Galaxy against genulens, OGLE and MOA.

    python benchmarks/galaxy.py [--write]

It needs genulens, from the `benchmarks` extra. With --write it also renews the tables that come
from genulens: its figures, for the tests, and the sources' luminosity function and reddening.
"""

import argparse
from pathlib import Path

import genulens
import numpy as np
import pandas as pd

from ffpdask.population import MassFunction, event_rate, ogle_timescales
from ffpdask.population.masses import SUN, objects_per_star

ROOT = Path(__file__).parents[1]
INPUTS = Path(genulens.__file__).parent / "share/genulens/input_files"
# Longitude, latitude, the faintest source in I, and OGLE's mean t_E in the nearest field
# (Mróz et al. 2019, ApJS 244, 29, Table 7, by way of a public transcription).
SIGHTS = [
    (1.09, -2.39, 21, 21.8),
    (1.0, -3.9, 21, 24.4),
    (1.19, -5.11, 21, 30.9),
    (3.28, -2.52, 21, 24.5),
    (-1.14, -2.25, 21, 20.8),
    (0.33, 2.82, 21, 21.8),
    (0.4, -1.2, 28, 18.8),
    (0.0, -0.125, 60, np.nan),
    (7.0, -3.0, 21, np.nan),
    (-6.0, -3.0, 21, np.nan),
]
# τ and Γ at |b| = 3°, each with its growth per degree towards the plane.
FITS = {"ogle": (1.36, 0.39, 13.4, 0.49), "moa": (1.75, 0.34, 16.08, 0.44)}
F146_AB_MINUS_VEGA = 1.04


def peer(longitude: float, latitude: float, faintest: float) -> dict[str, float]:
    config = genulens.Config(l=longitude, b=latitude, n_simu=100_000, seed=42)
    config.use_classic_source(i_min=14.0, i_max=faintest)
    config.use_genstars_extinction_map(extinction_law=1, extinction_map=1)
    config.observation.IL_err = 0.0
    config.sampling.remnant = 1  # By default, its mean t_E leaves out the remnants.
    found = genulens.compute_rate_summary(config)
    dust = genulens.GenstarsExtinctionMap.load_default().ejk_at(longitude, latitude)
    return {
        "longitude": longitude,
        "latitude": latitude,
        "faintest": faintest,
        "extinction": genulens.genstars_reference_extinction(longitude, latitude, dust).Imag,
        "optical_depth": found.tau,
        "total": found.event_rate_per_star_per_year,
        "mean_t_e": found.mean_tE_days,
    }


def compared(theirs: pd.DataFrame) -> pd.DataFrame:
    rows = {}
    for (lon, lat, faintest, ogle_t_e), row in zip(SIGHTS, theirs.itertuples(), strict=True):
        sight = {"longitude": lon, "latitude": lat, "faintest": faintest}
        results = {
            "ffpdask": event_rate(MassFunction.stellar(), **sight),
            "same dust": event_rate(MassFunction.stellar(), **sight, extinction=row.extinction),
            "genulens": row,
        }
        figures = {
            n: [1e6 * r.optical_depth, 1e6 * r.total, r.mean_t_e] for n, r in results.items()
        }
        for name, (depth, depth_rise, rate, rate_rise) in FITS.items():
            inward = 3 - abs(lat)
            t_e = ogle_t_e if name == "ogle" else np.nan
            figures[name] = [depth * np.exp(depth_rise * inward), rate * np.exp(rate_rise * inward)]
            figures[name].append(t_e)
        rows[f"{lon:g}, {lat:g}"] = {
            (quantity, name): float(values[i])
            for i, quantity in enumerate(["tau (1e-6)", "rate (1e-6/yr)", "mean t_E (d)"])
            for name, values in figures.items()
        }
    return pd.DataFrame(rows).T


def timescales() -> str:
    """OGLE's events beside the model's, scaled to the same number."""
    ogle, stars = ogle_timescales(), event_rate(MassFunction.stellar())
    log_t, seen = ogle.log10_t_E_days, ogle.events_all_fields
    model = np.interp(log_t, np.log10(stars.t_e), stars.rate) * ogle.efficiency_BLG505
    model *= seen.sum() / model.sum()
    long = log_t > np.log10(46)
    return (
        f"Of {seen.sum()} events, above 46 days: {model[long].sum():.0f} here, {seen[long].sum()} "
        f"in OGLE. Geometric mean: {10 ** np.average(log_t, weights=model):.1f} and "
        f"{10 ** np.average(log_t, weights=seen):.1f} days."
    )


def luminosity_function() -> pd.DataFrame:
    """The bar's isochrone under the birth masses, in classes of 0.2 magnitudes."""
    roman, prime = (
        np.loadtxt(INPUTS / f"source_photometry/parsec_cmd/normalized/bar_{system}_parsec.dat")[:-1]
        for system in ("roman", "prime")
    )
    steps = np.linspace(0, len(roman) - 1, 200_001)
    edges = np.interp(steps, np.arange(len(roman)), roman[:, 0])
    mass, turn = (edges[:-1] + edges[1:]) / 2, 1.0
    per_dex = MassFunction.stellar()(np.minimum(mass, turn) * SUN) * objects_per_star()
    share = per_dex * np.maximum(mass / turn, 1) ** -1.3228 * np.diff(np.log10(edges))
    stars = pd.DataFrame(
        {
            "M_F146_AB": np.interp(mass, roman[:, 0], roman[:, 9]) + F146_AB_MINUS_VEGA,
            "M_I": np.interp(mass, prime[:, 0], prime[:, 6]),
            "radius_Rsun": np.interp(mass, roman[:, 0], roman[:, 2]),
        }
    )
    group = np.floor(stars.M_F146_AB / 0.2)
    total = pd.Series(share).groupby(group).sum()
    return stars.mul(share, axis=0).groupby(group).sum().div(total, axis=0).assign(share=total)


def reddening() -> pd.DataFrame:
    """The median E(J−Ks) about each point of a coarse grid. The south stands in beyond b = +4°."""
    lon, lat, value = np.loadtxt(INPUTS / "EJK_G12_S20_LR.dat", usecols=(0, 1, 2)).T
    outer = np.array([3.5, 4, 5, 6, 8, 10])
    longitudes = np.r_[-10:-4, -4:4:0.25, 4:11]
    rows = []
    for b in [*-outer[::-1], *np.arange(-3, 3.1, 0.25), *outer]:
        strip = abs(lat - (b if b < 4.1 else -b)) < (0.125 if abs(b) < 3.1 else 0.25)
        near, values = lon[strip], value[strip]
        cells = {at: values[abs(near - at) < (0.125 if abs(at) < 4 else 0.55)] for at in longitudes}
        rows.append({"latitude": b} | {at: np.median(v).round(2) for at, v in cells.items()})
    return pd.DataFrame(rows)


def write(table: pd.DataFrame, path: str, *credits: str) -> None:
    text = table.to_csv(index=False, float_format="%.4g", lineterminator="\n")
    (ROOT / path).write_text("".join(f"# {line}\n" for line in credits) + text, encoding="utf-8")


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    parser.add_argument("--write", action="store_true")
    args = parser.parse_args()
    theirs = pd.DataFrame([peer(*sight[:3]) for sight in SIGHTS])
    if args.write:
        write(
            luminosity_function(),
            "ffpdask/population/galaxy/luminosity_function.csv",
            "Made by benchmarks/galaxy.py from a PARSEC isochrone of 9 Gyr and solar metallicity",
            "(Bressan et al. 2012, MNRAS 427, 127), as genulens ships it, and the birth masses of",
            "Koshimoto et al. (2021). The share is of all stars that burn hydrogen.",
        )
        write(
            reddening(),
            "ffpdask/population/galaxy/reddening.csv",
            "Median E(J-Ks) by latitude and longitude. Made by benchmarks/galaxy.py from the",
            "maps of Gonzalez et al. (2012, A&A 543, 13) and Surot et al. (2020, A&A 644, 140),",
            "as genulens ships them.",
        )
        write(
            theirs,
            "tests/population/lensing/data/genulens.csv",
            "Made by benchmarks/galaxy.py with genulens 2.0.0a4 (Koshimoto et al. 2021).",
        )
    print(compared(theirs).to_string(float_format="{:.3g}".format, na_rep="-"))
    print(timescales())


if __name__ == "__main__":
    main()
