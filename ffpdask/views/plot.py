"""``ds.ffp.plot``: the dashboard's plots, for a notebook."""

from collections.abc import Mapping, Sequence
from typing import Any, Unpack

import holoviews as hv
import numpy as np
import panel as pn
import xarray as xr

from ffpdask.errors import InputError
from ffpdask.samples.sample import Options
from ffpdask.samples.selection import implied_body
from ffpdask.views.charts import comparison, evolution, grids, instability, means, outcomes, remains
from ffpdask.views.charts.distributions import ALL_QUANTITIES, KINDS, Look, distribution_chart
from ffpdask.views.on_screen.notebook import prepare_notebook
from ffpdask.views.on_screen.overlay import layout, overlay
from ffpdask.views.scan import (
    MOST_CURVES,
    ScanData,
    of_body,
    one_of,
    parameters,
    store_name,
    with_axes,
)

__all__ = ["Plots"]

Values = Sequence[float | str] | float | str | None


class Plots:
    """Interactive plots of a store, or of any selection of it. Calling it gives `distribution`.

    Each plot is a HoloViews object: overlay it with ``*``, lay several out with ``+``, adjust the
    result with ``.opts``, or save it with ``holoviews.save``.

    In all of them ``parameter`` names the scan (by default the first), ``body`` one body or a pool
    such as ``"all"`` (by default whichever left first), and the keywords of ``ds.ffp``'s
    statistics, such as ``energy_cut``, apply.
    """

    def __init__(self, ds: xr.Dataset) -> None:
        self._ds = ds
        prepare_notebook()

    def __repr__(self) -> str:
        return f"<ds.ffp.plot: {', '.join(name for name in dir(type(self)) if name[0] != '_')}>"

    def __call__(self, name: str = "v_kick", **keywords: Any) -> hv.Overlay:
        return self.distribution(name, **keywords)

    def distribution(
        self,
        name: str = "v_kick",
        *,
        parameter: str | None = None,
        values: Values = None,
        kind: str = "density",
        log_x: bool = True,
        log_y: bool = True,
        bins: int = 40,
        envelope: bool = False,
        tail: bool = False,
        threshold: float | None = None,
        errors: bool = False,
        body: str | None = None,
        **options: Unpack[Options],
    ) -> hv.Overlay:
        """The distribution of ``v_kick``, ``v_inf``, ``t_eject`` or ``t_unbound``, value by value.

        Parameters
        ----------
        values
            The scan's values, or a catalogue's names. By default all of up to 12, or else 6.
        kind
            ``"density"``, or ``"survival"`` for the share of ejections above each point.
        log_x, log_y
            Whether the axes are logarithmic. Bins are even along the x axis, and on a logarithmic
            one the density of a time is per dex.
        envelope, tail
            Whether to add the analytic envelope of ``v_inf`` and the power-law fit to a speed.
        threshold
            Where to draw a vertical line; ``ds.ffp.exceedance`` gives the share beyond it.
        errors
            Whether each curve lies in a band of one standard error.
        """
        one_of(name, ALL_QUANTITIES, "quantity")
        one_of(kind, KINDS, "kind")
        scan = self._scan(parameter, body, options)
        chosen = scan.default_values if values is None else _find(scan, values)
        look = Look(kind, log_x, log_y, bins, envelope, tail, threshold, errors)
        return overlay(distribution_chart([scan.pick(chosen)] if chosen else [], name, look))

    def scaling(
        self,
        name: str = "v_kick",
        *,
        parameter: str | None = None,
        against: str | None = None,
        fit: bool | None = None,
        body: str | None = None,
        **options: Unpack[Options],
    ) -> hv.Overlay:
        """A quantity's mean along a scan, with the fitted and the predicted power law.

        ``against`` names a field to use in place of the scanned one, as a catalogue needs.
        By default ``fit`` holds for a mass or a length, and not for an eccentricity or an angle.
        """
        name = one_of(name.removeprefix("mean_"), ALL_QUANTITIES, "quantity")
        scan = self._scan(parameter, body, options)
        fit = means.invites_a_fit(scan, against) if fit is None else fit
        return overlay(means.means_chart(scan, f"mean_{name}", against, fit=fit))

    def outcomes(
        self, *, parameter: str | None = None, body: str | None = None, **options: Unpack[Options]
    ) -> hv.Overlay:
        """How the runs of each configuration ended, as shares of its seeds."""
        chart = outcomes.outcome_chart(self._scan(parameter, body, options))
        return overlay(chart, height=outcomes.bar_height(chart))

    def fates(
        self,
        *,
        parameter: str | None = None,
        value: float | str | None = None,
        body: str | None = None,
        **options: Unpack[Options],
    ) -> hv.Overlay:
        """How each body ended in one configuration, by default the scan's last."""
        scan = self._scan(parameter, body, options)
        chart = outcomes.fate_chart(scan.pick((_one(scan, value),)))
        return overlay(chart, height=outcomes.bar_height(chart))

    def survivors(
        self,
        *,
        parameter: str | None = None,
        values: Values = None,
        body: str | None = None,
        **options: Unpack[Options],
    ) -> hv.Overlay:
        """The survivors' final a and e, coloured by value, or for one value, by body."""
        return overlay(
            remains.survivors_chart([_some(self._scan(parameter, body, options), values)])
        )

    def planets_left(
        self,
        *,
        parameter: str | None = None,
        values: Values = None,
        body: str | None = None,
        **options: Unpack[Options],
    ) -> hv.Overlay:
        """The mean number of planets against time, in a band of one standard error."""
        scan = _some(self._scan(parameter, body, options), values)
        return overlay(remains.planets_left_chart([scan]))

    def multiplicity(
        self,
        *,
        parameter: str | None = None,
        values: Values = None,
        body: str | None = None,
        **options: Unpack[Options],
    ) -> hv.Overlay:
        """The share of systems that end with each number of planets."""
        scan = _some(self._scan(parameter, body, options), values)
        return overlay(remains.multiplicity_chart([scan]))

    def evolution(
        self,
        name: str = "a",
        *,
        parameter: str | None = None,
        values: Values = None,
        by_body: bool | None = None,
        body: str | None = None,
        **options: Unpack[Options],
    ) -> hv.Overlay:
        """``a``, ``e``, ``inc``, ``m``, ``period_ratio`` or the number ``bound``, against time.

        A line is the median, and its band the central 68%. It is dashed once runs have ended. By
        default one configuration of up to 12 bodies is drawn ``by_body``, and anything else pooled.
        """
        one_of(name, list(evolution.BANDS), "quantity")
        scan = _some(self._scan(parameter, body, options), values)
        return overlay(evolution.band_chart(scan, name, by_body))

    def orbits(
        self,
        time: Any = None,
        *,
        parameter: str | None = None,
        values: Values = None,
        body: str | None = None,
        **options: Unpack[Options],
    ) -> hv.Overlay:
        """The a–e plane at a snapshot, by default the last, coloured as in `survivors`."""
        scan = _some(self._scan(parameter, body, options), values)
        return overlay(evolution.plane_chart(scan, _hashable(time)))

    def resonant_angles(
        self,
        bodies: Sequence[str] | str | None = None,
        ratio: Sequence[Any] | str | None = None,
        *,
        parameter: str | None = None,
        value: float | str | None = None,
        body: str | None = None,
        **options: Unpack[Options],
    ) -> hv.Layout:
        """Up to four angles of ``ds.ffp.resonances`` in one configuration, by default the last.

        Each is drawn for one run of each verdict, above the number of runs that have it.
        """
        scan = self._scan(parameter, body, options)
        one = scan.pick((_one(scan, value),))
        charts = evolution.angle_charts(one, _hashable(bodies), _hashable(ratio))
        return layout([overlay(chart, height=260) for chart in charts], 1)

    def instability(
        self,
        *,
        parameter: str | None = None,
        against: str | None = None,
        units: str | None = None,
        **options: Unpack[Options],
    ) -> hv.Overlay:
        """Each run's time to instability against a field, with each configuration's median.

        The field is by default the scanned one, or else one that is drawn from a prior. ``units``
        are ``"yr"`` or ``"orbits"``, and by default those of ``t_max``.
        """
        scan = self._scan(parameter, None, options)
        return overlay(instability.survival_time_chart(scan, against, units))

    def stable(
        self,
        *,
        parameter: str | None = None,
        values: Values = None,
        units: str | None = None,
        **options: Unpack[Options],
    ) -> hv.Overlay:
        """The share of systems not yet unstable against time, in a band of one standard error."""
        scan = _some(self._scan(parameter, None, options), values)
        return overlay(instability.stable_chart(scan, units))

    def compare(
        self,
        other: xr.Dataset,
        *,
        parameter: str | None = None,
        value: float | str | None = None,
        kind: str = "density",
        bins: int = 40,
        body: str | None = None,
        **options: Unpack[Options],
    ) -> hv.Layout:
        """One configuration beside another dataset's: distributions, fates and survivors.

        It is by default the scan's last. The other's is the same one if it has that, and else the
        last of its first scan; select from ``other`` to choose.
        """
        if not isinstance(other, xr.Dataset):
            raise InputError("compare() takes a dataset, such as ffpdask.open('other.zarr').")
        ours, other = (
            self._scan(parameter, body, options),
            with_axes(of_body(implied_body(other), body)),
        )
        theirs = ScanData.of(other, ours.name if ours.name in parameters(other) else None, options)
        at = _one(ours, value)
        values = at, comparison.counterpart(ours, at, theirs, same_store=False)
        pair = comparison.pair((ours, theirs), values, (store_name(self._ds), store_name(other)))
        look = Look(one_of(kind, KINDS, "kind"), bins=bins, errors=True)
        charts = [*comparison.overlaid_charts(pair, pair, look), *comparison.facing_charts(pair)]
        return layout(
            [overlay(c, legend=i not in (0, 2, 3), height=320) for i, c in enumerate(charts)], 2
        )

    def heatmap(
        self,
        statistic: str = "f_eject",
        *,
        scan: str | None = None,
        body: str | None = None,
        **options: Unpack[Options],
    ) -> hv.Overlay:
        """A column of ``ds.ffp.summary()`` over a two-field grid, by default the first."""
        summary = grids.grid_summary(with_axes(of_body(self._ds, body)), scan, options)
        return overlay(grids.heat_chart(summary, statistic))

    def replay(
        self,
        *,
        parameter: str | None = None,
        value: float | str | None = None,
        seed: int | None = None,
        body: str | None = None,
    ) -> hv.Layout:
        """Run one seed again and draw its history. Without a seed, it is the fastest ejection."""
        from ffpdask._replay import replay
        from ffpdask.views.replay import replay_figure

        scan = self._scan(parameter, body, {})
        scan = scan if value is None else scan.pick(_find(scan, value))
        follow = None if scan.is_pool else scan.body
        if seed is None:
            fastest = scan.ask("fastest", 1)
            if fastest.empty:
                raise InputError("Nothing was ejected here. Name the run with value= and seed=.")
            at, seed = float(fastest["value"].iloc[0]), int(fastest["seed"].iloc[0])
            follow = str(fastest["body"].iloc[0]) if scan.is_pool else follow
        elif len(scan.values) > 1:
            raise InputError("A seed has a run at each value of the scan. Name one with value=.")
        else:
            at = scan.values[0]
        history = replay(with_axes(self._ds), parameter=scan.name, value=at, seed=seed)
        return replay_figure(history, body=follow)

    def population(
        self,
        *,
        scan: str | None = None,
        prior: str | Mapping[str, str] | None = None,
        mass_function: Any = None,
        body: str | None = None,
        **options: Unpack[Options],
    ) -> hv.Layout:
        """The population's P(v_inf), its lenses by timescale and its microlensing events.

        ``scan`` and ``prior`` go to `ffpdask.population.weigh`, and ``mass_function`` to
        `ffpdask.population.estimate`.
        """
        from ffpdask.population import estimate, weigh
        from ffpdask.views.charts.population import population_charts

        ejections = weigh(of_body(self._ds, body), scan=scan, prior=prior, **options)
        charts = population_charts({"planets": estimate(ejections, mass_function=mass_function)})
        return layout([overlay(chart, height=300) for chart in charts], 1)

    def detections(
        self,
        *,
        survey: Any = "roman",
        scan: str | None = None,
        prior: str | Mapping[str, str] | None = None,
        body: str | None = None,
        **options: Unpack[Options],
    ) -> hv.Layout:
        """A survey's detections in the t_E–θ_E plane, with the known short events, and by mass.

        The curves are for these ejections, and for all the planets of Sumi et al. (2023). The
        plane's contours hold 50% and 90% of each. See `ffpdask.population.survey_yield`.
        """
        from ffpdask.population import survey_yield, weigh
        from ffpdask.views.charts.detections import OBSERVED, OWN, detection_charts

        ejections = weigh(of_body(self._ds, body), scan=scan, prior=prior, **options)
        lenses: dict[str, Any] = {OBSERVED: "sumi", OWN: ejections}
        charts = detection_charts({k: survey_yield(given, survey) for k, given in lenses.items()})
        return layout([overlay(chart, height=400) for chart in charts], 1)

    def dashboard(
        self, *, other: xr.Dataset | None = None, follow: bool = False, what_if: bool = True
    ) -> pn.viewable.Viewable:
        """The whole dashboard, inline.

        Parameters
        ----------
        other
            A second dataset, for the view that compares.
        follow
            Whether to show the whole store that this dataset came from, as it fills, in place of
            the dataset as it is now.
        what_if
            Whether to offer the panel that runs new systems.
        """
        from ffpdask.views.dashboard.app import Dashboard
        from ffpdask.views.dashboard.feed import Feed

        if follow and "source" not in self._ds.encoding:
            raise InputError("follow=True needs a dataset straight from ffpdask.open().")
        feed = Feed(self._ds.encoding["source"] if follow else self._ds)
        dashboard = Dashboard(feed, other=None if other is None else Feed(other), what_if=what_if)
        dashboard.follow()
        return dashboard.layout

    def _scan(self, parameter: str | None, body: str | None, options: Options) -> ScanData:
        return ScanData.of(of_body(self._ds, body), parameter, options)


def _hashable(given: Any) -> Any:
    """An argument as `ScanData.ask` can remember it."""
    if isinstance(given, list | tuple):
        return tuple(map(_hashable, given))
    if isinstance(given, xr.DataArray) or type(given) is np.ndarray:
        return _hashable(np.asarray(given).tolist())
    return str(given) if isinstance(given, np.ndarray) else given  # A quantity keeps its unit.


def _one(scan: ScanData, value: float | str | None) -> float:
    return scan.values[-1] if value is None else _find(scan, value)[0]


def _some(scan: ScanData, values: Values) -> ScanData:
    if not (chosen := scan.default_values if values is None else _find(scan, values)):
        raise InputError("values is empty. Name some, or leave it out.")
    return scan.pick(chosen)


def _find(scan: ScanData, values: Sequence[float | str] | float | str) -> tuple[float, ...]:
    """The scan's own numbers for some values or labels, forgiving round-off such as 0.1 * 3."""
    found = []
    for value in np.atleast_1d(np.asarray(values, object)):
        if not isinstance(value, str):
            nearest = min(scan.values, key=lambda stored: abs(stored - value))
            if np.isclose(nearest, value, rtol=1e-9, atol=0):
                found.append(nearest)
                continue
        found.append(scan.values[scan.names.index(one_of(str(value), scan.names, "value"))])
    if len(found) > MOST_CURVES:
        raise InputError(f"One plot takes up to {MOST_CURVES} values, not {len(found):,}.")
    return tuple(found)
