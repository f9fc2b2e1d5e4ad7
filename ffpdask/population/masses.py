"""Mass functions of lenses, and the paper's transformation of them into timescales."""

import os
from dataclasses import dataclass, replace
from functools import cache
from pathlib import Path
from typing import Literal, Self

import numpy as np
from numpy.typing import ArrayLike
from scipy.special import exprel

from ffpdask.constants import M_EARTH, M_JUPITER
from ffpdask.errors import InputError
from ffpdask.population._common import check_geometry, checked, spread
from ffpdask.population.curve_files import read_masses
from ffpdask.reading.checks import at, plain, shown
from ffpdask.reading.unit_parser import is_unit, read_quantity, split_quantity
from ffpdask.theory import einstein_time

EARTH = M_EARTH / M_JUPITER
SUN = 1 / M_JUPITER
_CELL_DEX = 0.02
LIGHTEST_STAR = 0.08 * SUN
# Birth masses, the share of those stars, and what is left of each, in solar masses: means over the
# relations in genulens for white dwarfs, then neutron stars, then black holes.
_REMNANTS = (
    (1.05, 2, 1, 0.55),
    (2, 4, 1, 0.69),
    (4, 9, 1, 1.01),
    (9, 15, 1, 1.45),
    (15, 21.7, 0.62, 1.65),
    (21.7, 120, 0.15, 1.7),
    (15, 21.7, 0.38, 6.3),
    (21.7, 120, 0.85, 11.3),
)


@dataclass(frozen=True, eq=False)
class MassFunction:
    """How many lenses there are per star at each mass. Masses are in Jupiter masses.

    Attributes
    ----------
    masses, per_dex
        dN/dlog10 M per star at rising masses. It is a power law from each point to the next, and
        zero beyond the ends. Beside a point that is zero, it is zero.
    name
        For legends and tables.
    spikes
        Further lenses at single masses, as (mass, number per star).
    per
        What the numbers are counted against. A ``"star"`` burns hydrogen, here as everywhere in
        ffpdask. An ``"object"`` may also be a brown dwarf or a remnant, as is usual in
        microlensing; there are 1.7 of them to a star.
    """

    masses: np.ndarray
    per_dex: np.ndarray
    name: str = "custom"
    spikes: tuple[tuple[float, float], ...] = ()
    per: Literal["star", "object"] = "star"

    def __post_init__(self) -> None:
        masses = checked("A lens mass", self.masses, "Mjup", at_most=1e9)
        per_dex = checked("dN/dlog M", self.per_dex, zero=True)
        checked("A spike's mass and number", self.spikes)
        if self.per not in ("star", "object"):
            raise InputError(f"per must be 'star' or 'object', not {self.per!r}.")
        if masses.ndim != 1 or masses.shape != per_dex.shape:
            raise InputError("A mass function needs one dN/dlog M for each mass.")
        if np.any(np.diff(masses) <= 0):
            raise InputError("The masses of a mass function must rise, each standing once.")
        object.__setattr__(self, "masses", masses)
        object.__setattr__(self, "per_dex", per_dex)
        if not self.number() > 0:
            raise InputError(
                "This mass function holds no lenses. Give two neighbouring masses or more at "
                "which dN/dlog M is above 0."
            )

    @classmethod
    def power_law(
        cls, slope: float, *, low: float = 1e-5, high: float = 10.0, name: str | None = None
    ) -> Self:
        """dN/dlog10 M = (M / M_J)^slope from ``low`` to ``high``: 1 at one Jupiter mass."""
        ends = checked("A lens mass", [low, high], "Mjup")
        return cls(ends, ends**slope, name or f"slope {slope:g}")

    @classmethod
    def flat(cls) -> Self:
        """The paper's flat case, from 10⁻⁵ to 10 M_J."""
        return cls.power_law(0.0, name="flat")

    @classmethod
    def rising(cls) -> Self:
        """The paper's rising case, dN/dlog M ∝ M^−0.5, from 10⁻⁵ to 10 M_J."""
        return cls.power_law(-0.5, name="rising")

    @classmethod
    def sumi(cls) -> Self:
        """Sumi et al. (2023): 2.18 (M / 8 M_earth)^−0.96 per star, over 0.33–6660 M_earth.

        It counts the free-floating planets that are observed, whatever set them free. It was
        fitted beside the timescales of all lenses, so its stars are taken to be ``"object"``s.
        """
        earths = np.array([0.33, 6660.0])
        return cls(earths * EARTH, 2.18 * (earths / 8) ** -0.96, "sumi", per="object")

    @classmethod
    def single(cls, mass: float) -> Self:
        """One lens per star, all of one mass."""
        return cls(np.empty(0), np.empty(0), f"{mass:g} M_J", ((mass, 1.0),))

    @classmethod
    def stellar(cls) -> Self:
        """Brown dwarfs, stars and remnants of the old bulge, one object in all.

        At birth dN/dM falls with the slopes of Koshimoto et al. (2021): 0.18 from 0.001 M_sun, 1.13
        from 0.08 and 2.32 from 0.86 to 120. Stars born above 1.05 M_sun are now remnants.
        """
        breaks = np.array([0.001, 0.08, 0.8598, 1.05, 120.0]) * SUN
        steps = (breaks[1:] / breaks[:-1]) ** (1 - np.array([0.1759, 1.1345, 2.3228, 2.3228]))
        birth = cls(breaks, np.cumprod([1.0, *steps]))
        remnants = tuple(
            (now * SUN, share * birth.number(low * SUN, high * SUN))
            for low, high, share, now in _REMNANTS
        )
        return cls(breaks[:-1], birth.per_dex[:-1], "stars", remnants, "object").with_number(1.0)

    @classmethod
    def read(cls, path: str | os.PathLike) -> Self:
        """Read a CSV, ECSV or VOTable with a column of masses and a column ``dN_dlogM``.

        The first names its unit, as in ``mass_Mearth``, ``mass (Mjup)`` or ``log10_mass_Msun``.
        The second is per star and per decade of mass.
        """
        with at(os.fspath(path)):
            return cls(*read_masses(path), Path(path).stem)

    def __call__(self, mass: ArrayLike) -> np.ndarray:
        """dN/dlog10 M per star at any masses, without the spikes."""
        log_mass = np.log(checked("mass", mass, "Mjup"))
        if not self.masses.size:
            return np.zeros_like(log_mass)
        knots = np.log(self.masses)
        # Round-off must not push a mass that is meant to be an end over that end.
        inside = (log_mass >= knots[0] - 1e-12) & (log_mass <= knots[-1] + 1e-12)
        log_density = np.log(np.where(self.per_dex > 0, self.per_dex, 1.0))
        filled = np.interp(log_mass, knots, self.per_dex == 0) == 0
        return np.exp(np.interp(log_mass, knots, log_density)) * (inside & filled)

    def _between(self, edges: np.ndarray) -> np.ndarray:
        """The number between neighbouring edges, which must include every bend."""
        density = self(edges)
        both = (density[:-1] > 0) & (density[1:] > 0)
        growth = np.diff(np.log(np.where(density > 0, density, 1.0)))
        return both * density[:-1] * np.diff(np.log10(edges)) * exprel(growth)

    def number(self, low: float = 0.0, high: float = np.inf) -> float:
        """Lenses per star between two masses."""
        if not low <= high:
            raise InputError(f"The mass range must rise, but runs from {low:g} to {high:g}.")
        number = sum(count for mass, count in self.spikes if low <= mass <= high)
        if self.masses.size and low < self.masses[-1] and high > self.masses[0]:
            number += self._between(np.unique(np.clip(self.masses, low, high))).sum()
        return float(number)

    def with_number(self, per_star: float) -> Self:
        """The same shape, holding this many lenses per star."""
        factor = float(checked("per_star", per_star)) / self.number()
        spikes = tuple((mass, count * factor) for mass, count in self.spikes)
        return replace(self, per_dex=self.per_dex * factor, spikes=spikes)

    def per_star(self) -> Self:
        """The same lenses, counted against the stars that burn hydrogen."""
        if self.per == "star":
            return self
        return replace(self.with_number(self.number() * objects_per_star()), per="star")

    def ejected(self, f_eject: ArrayLike, *, masses: ArrayLike = 1.0) -> Self:
        """The planets that leave, if this counts those that are born: f_eject(M) × dN/dlog M.

        ``f_eject`` is one number, or is measured at ``masses``. It is then interpolated in log M,
        and keeps its last value beyond them.
        """
        measured = np.atleast_1d(checked("masses", masses, "Mjup"))
        fraction = np.atleast_1d(checked("f_eject", f_eject, zero=True))
        if measured.shape != fraction.shape:
            raise InputError("Give one f_eject, or one for each of `masses`.")
        order = np.argsort(measured)

        def share(mass: ArrayLike) -> np.ndarray:
            return np.interp(np.log(mass), np.log(measured[order]), fraction[order])

        knots = self.masses
        if knots.size:
            knots = np.union1d(knots, np.clip(measured, knots[0], knots[-1]))
        spikes = tuple((mass, count * float(share(mass))) for mass, count in self.spikes)
        return replace(self, masses=knots, per_dex=self(knots) * share(knots), spikes=spikes)

    def cells(self, up_to: float = np.inf) -> tuple[np.ndarray, np.ndarray]:
        """Masses at most 0.02 dex apart and the lenses per star at each, for integrals."""
        mass, count = np.reshape([s for s in self.spikes if s[0] <= up_to * 1.0001], (-1, 2)).T
        if not self.masses.size or up_to <= self.masses[0]:
            return mass, count
        low, high = self.masses[0], min(self.masses[-1], up_to)
        even = np.geomspace(low, high, 2 + int(np.log10(high / low) / _CELL_DEX))
        edges = np.union1d(even, self.masses[self.masses < high])
        centres = np.sqrt(edges[:-1] * edges[1:])
        return np.concatenate([centres, mass]), np.concatenate([self._between(edges), count])


def chosen_lenses(choice: MassFunction | str | os.PathLike) -> MassFunction:
    """A mass function as it is, or from ``"sumi"``, a file or one mass such as "1 Mearth"."""
    if isinstance(choice, MassFunction):
        return choice
    if not isinstance(choice, str | os.PathLike):
        raise InputError(f"Expected a MassFunction, a name or a path, not {shown(choice)}.")
    text = os.fspath(choice)
    if plain(text) == "sumi":
        return MassFunction.sumi()
    if os.path.exists(os.path.expanduser(text)):
        return MassFunction.read(choice)
    if (parts := split_quantity(text)) and is_unit(parts[1]):
        with at("The mass function"):
            return replace(MassFunction.single(read_quantity(text, "Mjup")), name=text)
    if plain(text) in ("flat", "rising", "store"):
        raise InputError(
            f"The mass function {text!r} takes its planets per star from a store. Give one, or "
            "give the number, as in MassFunction.flat().with_number(0.05)."
        )
    raise InputError(
        f"The mass function {text!r} is neither a file, nor a mass with its unit, nor one of "
        "store, flat, rising, sumi."
    )


@cache
def objects_per_star() -> float:
    """Brown dwarfs, stars and remnants for each star that burns hydrogen."""
    return 1 / replace(MassFunction.stellar(), spikes=()).number(LIGHTEST_STAR)


@cache
def mass_per_star() -> float:
    """The solar masses in those objects. It turns a density of mass into one of stars."""
    mass, count = MassFunction.stellar().per_star().cells()
    return float(mass @ count) / SUN


def timescale_distribution(
    t_e: ArrayLike,
    mass_function: MassFunction,
    *,
    d_lens: float = 4.0,
    d_source: float = 8.0,
    mu_rel: float = 8.0,
) -> np.ndarray:
    """dN/dlog10 t_E per star, if every lens had the same distance and proper motion.

    Since t_E ∝ √M, it is twice dN/dlog10 M at the mass that gives each timescale. It counts
    lenses; `event_rate` counts events.

    Parameters
    ----------
    t_e
        In days.
    d_lens, d_source, mu_rel
        The distances in kpc, and the relative proper motion in mas/yr.
    """
    check_geometry(d_lens, d_source, mu_rel)
    jupiter = einstein_time(1.0, d_lens=d_lens, d_source=d_source, mu_rel=mu_rel)
    return 2 * mass_function((checked("t_e", t_e, "d") / jupiter) ** 2)


def binned_timescales(t_e: np.ndarray, lenses: MassFunction, **geometry: float) -> np.ndarray:
    """`timescale_distribution` on an even grid of log t_E, with single masses put into its bins."""
    log_t, (mass, count) = np.log10(t_e), np.reshape(lenses.spikes, (-1, 2)).T
    single = count @ spread(np.log10(einstein_time(mass, **geometry)), log_t)
    return timescale_distribution(t_e, lenses, **geometry) + single / (log_t[1] - log_t[0])
