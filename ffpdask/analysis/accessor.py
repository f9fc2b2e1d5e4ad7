"""``ds.ffp``: the statistics of a store, or of any selection of it."""

from collections.abc import Callable, Iterable, Sequence
from typing import Any, ClassVar, Literal, Unpack

import pandas as pd
import xarray as xr

from ffpdask.analysis import display
from ffpdask.analysis.statistics import (
    against_theory,
    distributions,
    evolution,
    fastest_and_survivors,
    fates,
    paper,
    remains,
    resonances,
    scaling,
    tail_fits,
    times,
    tisserand,
)
from ffpdask.analysis.statistics.summary import summarise, tabulate
from ffpdask.emulator import Emulator, fit_emulator
from ffpdask.errors import InputError
from ffpdask.samples import selection
from ffpdask.samples.bodies import as_words
from ffpdask.samples.sample import Options, Sample


class Accessor:
    """Statistics for each configuration of a dataset, reached as ``ds.ffp``.

    Each reads only the variables that it needs, a piece at a time, and returns a small dataset in
    memory, on the selection's dimensions without ``seed``. Results carry ``provisional`` (runs are
    pending) and ``biased`` (many were cut or failed). The keywords of `Options` apply throughout.
    """

    _plots: ClassVar[Callable[[xr.Dataset], Any]]  # Given by `ffpdask._accessor`.

    def __init__(self, ds: xr.Dataset) -> None:
        self._source = ds

    def __repr__(self) -> str:
        return display.as_text(self._ds, [n for n in dir(type(self)) if n[0] != "_"])

    def _repr_html_(self) -> str:
        return display.as_html(self._ds, [n for n in dir(type(self)) if n[0] != "_"])

    @property
    def _ds(self) -> xr.Dataset:
        return selection.implied_body(self._source)

    @property
    def plot(self) -> Any:
        """The dashboard's plots, for a notebook."""
        return type(self)._plots(self._ds)

    @property
    def bodies(self) -> list[str]:
        """The names that `body` takes."""
        return selection.body_names(self._ds)

    def body(self, name: str | Iterable[str]) -> xr.Dataset:
        """The dataset for one body, or for a pool of bodies, in place of the first ejection.

        With one name, ``outcome``, ``v_inf``, ``v_kick``, ``t_eject`` and ``t_end`` become that
        body's. A run of three bodies ends at the first loss, so the other is ``bound`` then.

        Anything else makes a pool: ``"planets"``, ``"moons"``, ``"planetesimals"``, ``"all"``
        (those three), ``"stars"``, ``"visitors"``, the stem of a ``count`` (``"p"``), a pattern
        (``"p*"``), or a list of these and names. Every statistic then counts each of those bodies,
        with errors that allow for their sharing a run. The dataset stays lazy.
        """
        return selection.select_body(self._source, name)

    def named(self, name: str) -> xr.Dataset:
        """The configuration with this ``label``, such as a catalogue's planet. It stays lazy.

        Case and spaces are ignored. A dimension is kept only if the name recurs along it, as in a
        grid.
        """
        return selection.named(self._source, name)

    def compact(self) -> xr.Dataset:
        """The dataset without other scans' empty values, sorted by value. It stays lazy."""
        return selection.compact(self._source)

    def fields(self) -> xr.Dataset:
        """Each configuration's masses and elements, with NaN where one is drawn from a prior."""
        return selection.fixed_fields(self._ds)

    def summary(self, **options: Unpack[Options]) -> xr.Dataset:
        """Counts by outcome, the ejection fraction, and means, medians and maxima, with errors."""
        return summarise(self._ds, **options)

    def table(self, **options: Unpack[Options]) -> pd.DataFrame:
        """`summary` as a table with a row for each configuration."""
        return tabulate(summarise(self._ds, **options))

    def density(
        self,
        name: str = "v_kick",
        *,
        bins: Any = 50,
        range: tuple[float, float] | None = None,
        log: bool = True,
        per_dex: bool = False,
        **options: Unpack[Options],
    ) -> xr.Dataset:
        """``density``, ``density_err`` and ``n_events`` in bins that all configurations share.

        Parameters
        ----------
        name
            A variable, or a measure of each body: ``a_final``, ``e_final``, ``inc_final``,
            ``q_final``, ``m_final``, ``mutual_inc``, ``m_ejected``, ``q_min`` or ``r_min``, and at
            one time ``a``, ``e``, ``inc``, ``m`` or ``period_ratio``. ``v_inf`` and ``t_unbound``
            are each run's first ejection's unless bodies were chosen, and ``body_v_inf`` pools them
            all. The name is also the result's dimension, which holds the bins' centres.
        bins
            How many bins, or their edges.
        range
            What the bins span; by default, the data. Values outside still count in the total.
        log
            Whether bins are even in the logarithm.
        per_dex
            Whether the density is per decade instead of per unit.
        """
        return distributions.density(
            Sample(self._ds, [name], **options), name, bins, range, log, per_dex
        )

    def survival(
        self,
        name: str = "v_kick",
        *,
        at: Any = None,
        log: bool = True,
        confidence: float = 0.95,
        **options: Unpack[Options],
    ) -> xr.Dataset:
        """``survival``, the share above each point of ``at``, with its error and interval.

        By default the points span the data, evenly in the logarithm if ``log``.
        """
        sample = Sample(self._ds, [name], **options)
        at = distributions.grid(sample, name, at, log=log)
        result = distributions.exceedance(sample, name, name, at, confidence)
        return result.rename(fraction="survival", fraction_err="survival_err")

    def exceedance(
        self, name: str, threshold: Any, *, confidence: float = 0.95, **options: Unpack[Options]
    ) -> xr.Dataset:
        """The ``fraction`` of ejections above one threshold or several.

        ``low`` and ``high`` are the binomial interval. Where there are no events, ``upper_limit``
        is the one-sided limit at the same confidence.
        """
        sample = Sample(self._ds, [name], **options)
        return distributions.exceedance(sample, name, "threshold", threshold, confidence)

    def quantiles(
        self, name: str = "v_kick", q: Any = (0.16, 0.5, 0.84), **options: Unpack[Options]
    ) -> xr.Dataset:
        """Exact quantiles of a variable, under its own name, and their standard errors."""
        return distributions.quantiles(Sample(self._ds, [name], **options), name, q)

    def ejection_times(
        self, name: str | None = None, *, at: Any = None, **options: Unpack[Options]
    ) -> xr.Dataset:
        """The Kaplan–Meier curve ``remaining``, its ``km_median`` and its ``restricted_mean``.

        A run without an ejection is censored at ``t_max``, even if it ended sooner: a planet that
        has collided, or is ruled to stay, is never ejected. ``plain_mean`` is the paper's mean over
        the ejected runs, which depends on ``t_max``. ``horizon`` is each configuration's ``t_max``.

        ``name`` is ``"t_eject"`` or ``"t_unbound"``. By default it is the second in a study of many
        bodies whose runs all recorded it. ``attrs["of"]`` says which was used.
        """
        return times.ejection_times(self._ds, name, at, options)

    def instability_times(
        self,
        *,
        at: Any = None,
        units: Literal["yr", "orbits"] | None = None,
        **options: Unpack[Options],
    ) -> xr.Dataset:
        """As `ejection_times`, for ``t_unstable``: the first close encounter, merger or escape.

        This is how long systems survive, and no ``stop_at`` cuts it short. ``units`` are by default
        those of ``t_max``. Orbits are each run's own ``t_orbit``.
        """
        return times.instability_times(self._ds, at, units, options)

    def evolution(
        self, q: Any = (0.16, 0.5, 0.84), *, by_body: bool = False, **options: Unpack[Options]
    ) -> xr.Dataset:
        """Quantiles of ``a``, ``e``, ``inc``, ``m`` and ``period_ratio`` at each snapshot.

        They are of the planets, or the chosen bodies, that are bound then and not captured: pooled,
        or ``by_body``. ``period_ratio`` is that of the next one out about the same host. ``bound``
        is the mean number that are bound. ``n_bodies`` and ``n_runs`` say what each time rests on,
        and ``f_ended`` is the share of runs that had ended early or been stopped by then. Only a
        configuration's first million bodies are used.
        """
        return evolution.evolution(self._ds, q, by_body, options)

    def orbits(self, time: Any = None, n: int = 1000, **options: Unpack[Options]) -> pd.DataFrame:
        """A row for each planet that is bound at a snapshot, by default the last: its elements.

        Each configuration's first ``n`` runs are listed. ``attrs`` counts them as ``n_runs``, out
        of ``n_good``, and those of them that had ended by then as ``n_ended``.
        """
        return evolution.orbits(self._ds, time, n, options)

    def resonances(
        self,
        bodies: Sequence[str] | str | None = None,
        ratio: Sequence[Any] | str | None = None,
        **options: Unpack[Options],
    ) -> pd.DataFrame:
        """In how many runs each resonant angle librates, with its mean centre and amplitude.

        An angle is judged over all the selection's snapshots. It librates, circulates, is broken up
        if its bodies part, or gets "cannot tell" from snapshots that are too few or too sparse.

        Parameters
        ----------
        bodies
            Two names, for the angle with each one's pericentre, or three, for their Laplace angle.
            By default, every two and three planets that are neighbours at the first snapshot.
        ratio
            Of the periods, such as ``"3:2"``, or two of them for three bodies. By default, the
            nearest to each run's median.
        """
        return resonances.resonances(self._ds, bodies, ratio, options)

    def resonant_angles(
        self,
        bodies: Sequence[str] | str | None = None,
        ratio: Sequence[Any] | str | None = None,
        *,
        n: int = 10,
        **options: Unpack[Options],
    ) -> xr.Dataset:
        """The angles of `resonances` against time, in each configuration's first ``n`` runs.

        ``phi`` has a ``row`` for each angle of each run, with its ``verdict``, ``centre`` and
        ``amplitude`` in degrees.
        """
        return resonances.resonant_angles(self._ds, bodies, ratio, n, options)

    def scatterers(self, **options: Unpack[Options]) -> xr.Dataset:
        """The ``fraction`` of the ejected planets and moons that each ``scatterer`` unbound."""
        return fates.scatterers(self._ds, options)

    def remains(self, **options: Unpack[Options]) -> xr.Dataset:
        """Planets left and their orbits, instability, mergers, moons kept, and all ejected bodies.

        `summary` includes these where the dataset has a ``body`` axis.
        """
        return remains.remains(self._ds, options)

    def fates(self, **options: Unpack[Options]) -> xr.Dataset:
        """Each body's ``fraction`` of runs in each ``fate``, and its ``role`` at the start."""
        return fates.fates(self._ds, options)

    def multiplicity(self, *, confidence: float = 0.95, **options: Unpack[Options]) -> xr.Dataset:
        """The ``fraction`` of runs that end with ``n_left`` planets, with its exact interval."""
        return fates.multiplicity(self._ds, confidence, options)

    def planets_left(self, *, at: Any = None, **options: Unpack[Options]) -> xr.Dataset:
        """The mean number of planets ``left`` against time, and the share of runs ``whole``."""
        return times.planets_left(self._ds, at, options)

    def survivors(self, n: int = 10_000, **options: Unpack[Options]) -> pd.DataFrame:
        """A row for each planet that ends ``bound``: its host, ``a``, ``e``, ``inc`` and ``m``.

        Only each configuration's first ``n`` are listed. ``attrs["total"]`` counts them all.
        """
        return fastest_and_survivors.survivors(self._ds, n, options)

    def beyond(
        self,
        distance: Any,
        name: Literal["a_final", "q_final"] = "a_final",
        *,
        confidence: float = 0.95,
        **options: Unpack[Options],
    ) -> xr.Dataset:
        """Survivors whose semi-major axis, or pericentre, exceeds one distance in au or several.

        ``fraction`` is their share of the survivors, ``per_system`` their mean number, and
        ``f_systems`` the share of systems that have one.
        """
        if name not in ("a_final", "q_final"):
            raise InputError(f"The distance is that of 'a_final' or 'q_final', not {name!r}.")
        name_of_each = f"body_{name}"
        sample = Sample(self._ds, [name_of_each], **options)
        return remains.beyond(sample, name_of_each, distance, confidence)

    def moons(self, **options: Unpack[Options]) -> xr.Dataset:
        """The share of moons that stay with their hosts, ejected or not, and where the rest go."""
        return fates.moons(self._ds, options)

    def compare(
        self, other: xr.Dataset, name: str = "v_inf", **options: Unpack[Options]
    ) -> xr.Dataset:
        """The Kolmogorov–Smirnov ``distance`` and ``p_value`` against another dataset's values.

        Configurations are paired by their labels, or each is set against ``other`` if that is a
        single one. Bodies chosen here are chosen there too, unless it has a choice of its own.
        """
        ds, other = self._ds, selection.implied_body(other)
        if not (selection.selected_body(other) or selection.pooled(other)):
            chosen = selection.selected_body(ds) or as_words(selection.pooled(ds) or "")
            other = selection.select_body(other, chosen) if chosen else other
        return distributions.compare(ds, other, name, options)

    def scaling(
        self, name: str = "v_inf", *, against: str | None = None, **options: Unpack[Options]
    ) -> xr.Dataset:
        """A power law through the means of a variable, along ``value``, for each parameter.

        ``slope`` is weighted over the positive values that have five events or more, and
        ``endpoint_slope`` joins the first and last, as the paper does. Their errors and ``chi2``
        allow for the shared seeds. ``x``, ``y`` and ``fitted`` hold the points and the line.
        ``predicted_slope`` is that of the Hill speed for ``v_inf`` and of the secular time for
        ``t_eject``, along a scan of a mass or an axis. ``against`` names a field to use in place
        of ``value``, as a catalogue needs.
        """
        return scaling.scaling(self._ds, name.removeprefix("mean_"), against, options)

    def tail(
        self,
        name: str = "v_kick",
        *,
        cutoff: float | None = None,
        bootstrap: int = 200,
        seed: int = 0,
        at: Any = None,
        max_events: int = 200_000,
        **options: Unpack[Options],
    ) -> xr.Dataset:
        """Whether the largest values follow a power law; see `fit_tail` and `TailFit`.

        Given points ``at``, the result also has the fitted curves there. Only a configuration's
        first ``max_events`` events are fitted, and ``n`` says how many that was.
        """
        sample = Sample(self._ds, [name], **options)
        return tail_fits.tail(
            sample, name, at, max_events, cutoff=cutoff, bootstrap=bootstrap, seed=seed
        )

    def emulator(
        self,
        fields: Sequence[str] | str | None = None,
        *,
        max_runs: int = 500_000,
        seed: int = 0,
        **options: Unpack[Options],
    ) -> Emulator:
        """A smooth model of ``f_eject`` and of the speeds and times, over the fields that vary.

        ``fields`` names its inputs, and the other drawn fields are averaged over. By default they
        are all that are scanned or drawn, but for angles that every configuration draws alike. It
        is fitted to each configuration's first seeds, ``max_runs`` in all. ``seed`` fixes the fit.
        """
        return fit_emulator(self._ds, fields, max_runs=max_runs, seed=seed, **options)

    def by_tisserand(self, *, bins: int = 10, **options: Unpack[Options]) -> xr.Dataset:
        """``v_inf`` in equally full bins of the Tisserand parameter, and their rank correlation.

        The bins and the correlation come from at most the first million ejections.
        """
        return tisserand.by_tisserand(Sample(self._ds, ["v_inf", "tisserand"], **options), bins)

    def envelope(self) -> xr.Dataset:
        """The paper's envelope ``v_max`` for each configuration, and which ``kind`` it is.

        It is `theory.circular_envelope` or, for an eccentric giant, `theory.pericentre_envelope`.
        It is NaN outside the formula's domain, where a field that it needs is drawn from a prior,
        for the giant, and with further planets. ``v_strict`` is `theory.strict_bound`.
        """
        return against_theory.envelope(self._ds)

    def kozai(self, **options: Unpack[Options]) -> xr.Dataset:
        """The planet's highest eccentricity, against `theory.kozai_e_max`.

        ``e_max`` is the median over the runs (at most the first million), and ``inclination`` that
        of their initial mutual inclinations. ``applies`` is false where most runs met the giant,
        which ends the record of ``e_max``, or lasted less than one `theory.secular_time`.
        """
        return against_theory.kozai(self._ds, options)

    def compare_with_paper(self, **options: Unpack[Options]) -> pd.DataFrame:
        """Each value that Kramer & Profumo (2026) quote, beside the one ``measured`` here.

        A row is measured where the study has the ``paper`` preset's scan, with the same system.
        ``sigma`` is the difference over its error, which allows for the paper's sample of 10,000
        and for its rounding. ``attrs["changed"]`` names any settings that differ from the paper's.
        """
        return paper.compare(self._ds, options)

    def fastest(
        self, n: int = 10, name: str = "v_kick", **options: Unpack[Options]
    ) -> pd.DataFrame:
        """The ``n`` fastest ejections of all that have finished, with what a replay needs."""
        options.setdefault("all_finished", True)
        return fastest_and_survivors.fastest(self._ds, n, name, options)
