"""The runs that a statistic may use, read a bounded piece at a time from any selection."""

import inspect
import itertools
import math
import warnings
from collections.abc import Callable, Hashable, Iterable, Iterator, Sequence
from typing import Generic, TypedDict, TypeVar

import numpy as np
import xarray as xr

from ffpdask.errors import InputError
from ffpdask.formatting import configuration_name
from ffpdask.reading.checks import suggestion
from ffpdask.samples import reductions, run_settings, stops
from ffpdask.samples.bodies import BodySet, pooled, selected_body
from ffpdask.samples.body_arrays import FOR_UNFOLLOWED, BodyArrays, RunArrays, unfollowed
from ffpdask.samples.measures import AT_A_TIME, OF_BODIES, OF_THE_PATH, Measure, of_bodies
from ffpdask.samples.quality_cut import Cut, Limit
from ffpdask.samples.run_values import RunValues
from ffpdask.samples.seed_counts import SeedCounts, SeedFilter
from ffpdask.samples.stops import Reach
from ffpdask.samples.three_body_layout import ELEMENTS
from ffpdask.variables import MEASURES, VARIABLES, EarlyEnding, Outcome

PIECE = 1 << 20
"""The most runs that are in memory at once, or bodies where those are read."""

FOR_T_MAX = ("t_end", "t_orbit", "ended_early", "run_outcome", "method")
"""What to read, where a dataset has it, so that ``t_max`` is checked against the runs."""

UNFOLLOWED = (
    "Bodies that were proved unable to leave were not followed, and have no final orbit. The "
    "statistics of orbits describe only the others. For all, set early_endings = false."
)
ENDED_BY_THEN = (
    "Some runs had ended early or been stopped by then, and have no snapshot. The orbits are those "
    "of the others, which are no fair sample. For all, set early_endings = false and no stop_at."
)
_PATH_CUT_SHORT = (
    "Some runs ended early, so their least distances are upper limits and their encounters lower "
    "limits. For the whole paths, set early_endings = false."
)
_PARTLY_RECORDED = (
    "Runs from before format 3 did not record this, and are left out. If the store was carried on "
    "to a later t_max, the others are no fair sample."
)
_KEEP_IT = "Open a store with ffpdask.open(), and keep this variable when you select."
_STATISTICS = ("ffpdask.samples", "ffpdask.analysis", "ffpdask.emulator")

Index = tuple[int, ...]
Reader = Callable[[Sequence[str]], Iterator[RunArrays]]
T = TypeVar("T")


class BiasWarning(UserWarning):
    """A statistic may be off by more than its error, as when many runs were cut or failed."""


class Options(TypedDict, total=False):
    """The keywords that every statistic of ``ds.ffp`` takes.

    Attributes
    ----------
    energy_cut
        Runs with a larger ``energy_error`` are left out. The default, ``"auto"``, is the limit of
        each run's method of integration. ``None`` keeps every run, unless ``planet_cut`` is a
        number.
    planet_cut
        The same for ``planet_error``, the error on the scale of any one body's own energy.
    all_finished
        Use every finished run of an unfinished configuration, although quick ejections finish
        first. By default only the seeds before the first pending one are used.
    warn
        Whether to issue a `BiasWarning` where one is due. Default: true.
    """

    energy_cut: Limit
    planet_cut: Limit
    all_finished: bool
    warn: bool


class Pieces(Generic[T]):
    """An iterable that can be gone through more than once."""

    def __init__(self, generate: Callable[[], Iterator[T]]) -> None:
        self._generate = generate

    def __iter__(self) -> Iterator[T]:
        return self._generate()


class ConfigurationRuns:
    """One configuration. Iterating gives its usable runs, as arrays by name, a piece at a time.

    Besides the variables asked for, a piece has ``seed``, ``outcome``, ``good`` (finished, not
    failed and not cut), ``ejected`` (good and ejected), ``stopped`` (by ``stop_at``) and ``offset``
    (the run's place among the seeds that the piece spans). ``counts``, ``settings`` and ``t_max``
    are valid after one pass.
    """

    def __init__(self, sample: "Sample", index: Index, raw: RunArrays | Reader) -> None:
        self.index, self.counts, self.sample = index, SeedCounts(), sample
        stated = {name: values[index] for name, values in sample.stated.items()}
        self.settings = run_settings.RunSettings(stated, sample.ds.attrs)
        self._limit: float | None = None
        self._source: list[RunArrays] | Reader = (
            raw if callable(raw) else list(self._scan([raw], sample.each))
        )

    def __iter__(self) -> Iterator[RunArrays]:
        return self._pieces(self.sample.names, self.sample.each)

    @property
    def t_max(self) -> float:
        """The configuration's own, which after a join need not be the dataset's attribute."""
        return self.settings.t_max

    def reading(self, *names: str) -> Iterator[RunArrays]:
        """The pieces, with no more read again than these variables or measures need."""
        if self._limit is None:
            return iter(self)
        return self._pieces(*self.sample.needs(names))

    def batches(self, name: str) -> Iterable[RunValues]:
        """The values of a variable or measure in the good runs, with the run that each is from."""
        pieces = Pieces(lambda: (self.sample.batch(runs, name) for runs in self.reading(name)))
        return pieces if callable(self._source) else list(pieces)

    def values(self, name: str) -> Iterable[np.ndarray]:
        """The same values alone."""
        batches = self.batches(name)
        return Pieces(lambda: (batch.values for batch in batches))

    def _pieces(self, names: Sequence[str], each: Sequence[str]) -> Iterator[RunArrays]:
        if callable(self._source):
            return self._scan(self._source(names), each)
        return iter(self._source)

    def _scan(self, pieces: Iterable[RunArrays], each: Sequence[str]) -> Iterator[RunArrays]:
        sample, first = self.sample, self._limit is None
        # A live store grows between passes, so later ones stop where the first did.
        counts, seed_filter = SeedCounts(), SeedFilter(self._limit, sample.all_finished)
        for raw in pieces:
            if first:
                reductions.check_whole(raw)
                reductions.check_complete(raw)
            if raw["outcome"].dtype.kind == "f":
                raw["outcome"] = np.rint(raw["outcome"])
            used = seed_filter.admit(raw, raw.get("n_seeds", sample.n_seeds[self.index]), counts)
            runs = dict(raw) if used.all() else {name: raw[name][used] for name in raw}
            runs["offset"] = np.flatnonzero(used)
            runs["good"] = (runs["outcome"] != Outcome.FAILED) & sample.cut.passes(runs)
            runs["ejected"] = runs["good"] & (runs["outcome"] == Outcome.EJECTED)
            runs["stopped"] = stops.stopped(runs, sample.ds.attrs)
            if stops.censored(runs, sample.reach).any():
                name, marked = describe(sample, self.index), "ended_early" in runs
                raise stops.refusal(name, sample.reach, sample.ds.attrs, marked)
            if each:
                runs |= sample.body_arrays.read(runs, each)
            if first:
                timed = {k: v for k, v in runs.items() if k != "ended_early" or sample.checks_t_max}
                self.settings.add(timed, pooled=sample.seeds_pooled)
                if seed_filter.relabelled and reductions.are_copies(runs):
                    sample.caution(
                        "Many of the pooled runs are exact copies, so the errors are too small. A "
                        "seed always gives the same run: for more, raise `seeds` in one store."
                    )
            counts.n += len(runs["good"])
            counts.n_good += int(np.count_nonzero(runs["good"]))
            counts.n_ejected += int(np.count_nonzero(runs["ejected"]))
            counts.n_stopped += int(np.count_nonzero(runs["good"] & runs["stopped"]))
            yield runs
        if first:
            self._limit, self.counts = seed_filter.limit, counts


class Sample:
    """The configurations of a selection: every dimension but ``seed`` tells them apart.

    Parameters
    ----------
    ds
        A store's dataset, or any selection of it.
    names
        The variables, or measures of bodies, to read. Those in ``optional`` are read if the
        selection has them.
    each
        Results to give for every body, as `BodyArrays.read` does: ``"a_final"``, ``"host"``, ...
    reach
        Runs that were stopped short of this are refused. By default it follows from ``names`` and
        ``each``.
    """

    def __init__(
        self,
        ds: xr.Dataset,
        names: Sequence[str] = (),
        *,
        optional: Sequence[str] = (),
        each: Sequence[str] = (),
        reach: Reach | None = None,
        energy_cut: Limit = "auto",
        planet_cut: Limit = "auto",
        all_finished: bool = False,
        warn: bool = True,
    ) -> None:
        self.cut, self.all_finished, self.warn = Cut.of(energy_cut, planet_cut), all_finished, warn
        self.ds, self._cautions = ds, set[str]()
        require(ds, ["outcome", *names, *({"energy_error"} & {*self.cut.reads})])
        outcome = ds.variables["outcome"]
        self.dims = tuple(dim for dim in outcome.dims if dim != "seed")
        self.shape = tuple(outcome.sizes[dim] for dim in self.dims)
        self.length = outcome.sizes.get("seed", 1)
        self._sizes = dict(zip(self.dims, self.shape, strict=True))
        for doubt in reductions.label_warnings(ds):
            self.caution(doubt)
        if "planet_error" in self.cut.reads and "planet_error" not in ds and "study" in ds.attrs:
            self.caution(
                "The selection lacks planet_error, so runs that are inaccurate for a light body "
                "pass the cut. Keep that variable, or give planet_cut=None."
            )
        self.frame, self.body_arrays = frame(ds, self.dims), BodyArrays(ds)
        self.n_seeds = self._seeds_asked()
        seeds = ds.indexes.get("seed")
        self.seeds_pooled = bool(
            seeds is not None
            and seeds.dtype.kind in "iuf"
            and (not seeds.is_unique or seeds.max() >= self.n_seeds.max(initial=0))
        )
        self.stated = {
            name: self.per_cell(ds.variables[name])
            for name in run_settings.SETTINGS
            if name in ds and set(ds[name].dims) <= set(self.dims)
        }
        self._always = ["outcome", *(n for n in (*self.cut.reads, "ended_early") if n in ds)]
        self._always += ["n_seeds"] * ("n_seeds" in ds.coords and "seed" in ds["n_seeds"].dims)
        asked = [*names, *(name for name in (*optional, *self._checks()) if has(ds, name))]
        self.checks_t_max = {"t_end", "ended_early"} <= set(asked)
        self.measures = {name: m for name in asked if (m := of_bodies(ds, name))}
        reaches = [*map(self._reach_of, names), *[Reach.END] * bool(each)]
        self.reach = max(reaches, default=Reach.FIRST_EJECTION) if reach is None else reach
        self.names, self.each = self.needs(asked, each)
        if self.each and outcome.dtype.kind == "f":  # For `check_complete`.
            self.names, self.each = self.needs(asked, [*each, "v_inf"])
        if self.each and not self.body_arrays.records("outcome"):
            require(ds, ["body_outcome" if "body" in ds.coords else "ejected_body"])
        for name in self.names:
            allowed = {*self.dims, "seed", *["body"] * bool(self.each)}
            if extra := set(ds.variables[name].dims) - allowed:
                raise InputError(
                    f"'{name}' also has the dimension '{extra.pop()}'. Select one entry of it."
                )
        self.piece = max(PIECE // (len(self.body_arrays.names) if self.each else 1), 1)

    def _reach_of(self, name: str) -> Reach:
        measure = self.measures.get(name)
        if measure is None or not measure.needs:
            return stops.reach_of(name, self.ds.variables[name].attrs)
        if measure in AT_A_TIME.values():
            return Reach.STOP
        return Reach.FIRST_EJECTION if measure.first else Reach.END

    def _seeds_asked(self) -> np.ndarray:
        """Each configuration's ``n_seeds``; infinite where a join has left it unknown."""
        stated = self.ds.variables.get("n_seeds")
        if stated is None or not set(stated.dims) <= {*self.dims, "seed"}:
            return np.full(self.shape, np.inf)
        if "seed" in stated.dims:
            stated = computed(stated).fillna(0).reduce(np.max, "seed", initial=0)
            self.frame = self.frame.assign_coords(n_seeds=stated)
        return np.nan_to_num(self.per_cell(stated) * 1.0, nan=np.inf)

    def _checks(self) -> list[str]:
        """What else to read of a dataset that has been worked on."""
        names = [name for name in run_settings.SETTINGS if name not in self.stated]
        names += ["t_orbit"] * run_settings.in_orbits(self.ds.attrs)
        if self.ds["outcome"].dtype.kind == "f":
            names += [*reductions.WHOLE_NUMBERS, *({"v_inf", "t_eject"} & set(self.ds))]
        return [*names, *FOR_T_MAX * self.seeds_pooled]

    def needs(self, names: Iterable[str], each: Sequence[str] = ()) -> tuple[list[str], list[str]]:
        """The variables to read for these names, and the results of bodies to read."""
        reads, wanted = list(self._always), list(each)
        for name in names:
            measure = self.measures.get(name)
            wanted += ["outcome", *measure.needs] if measure else []
            reads += [] if measure and measure.needs else [name]
            if measure and measure.first and not self.body_arrays.single:
                require(self.ds, ["ejected_body"])
                reads += ["ejected_body"]
            reads += [n for n in FOR_UNFOLLOWED if n in self.ds and str(name).startswith(ELEMENTS)]
        reads += self.body_arrays.reads(wanted) if wanted else []
        return list(dict.fromkeys(reads)), list(dict.fromkeys(wanted))

    def chosen(self, runs: RunArrays, default: BodySet) -> np.ndarray:
        """Whether each body of each run is among those selected, or else in the default set."""
        return (self.body_arrays.choice or default).among(runs["body_role"], runs["body_present"])

    def measure(self, runs: RunArrays, name: str) -> tuple[np.ndarray, np.ndarray]:
        """A name's values in a piece, by run or by run and body, and which count if not cut."""
        measure = self.measures.get(name)
        of_orbit = set(measure.needs) & set(ELEMENTS) if measure else name.startswith(ELEMENTS)
        if of_orbit and (runs["good"] & (runs.get("ended_early", 0) == EarlyEnding.CONFINED)).any():
            self.caution(UNFOLLOWED)
        if measure:
            self._warn_of_gaps(runs, measure)
            return measure.of(runs, self.chosen(runs, measure.default))
        counts = np.isfinite(runs[name])
        if of_orbit:
            counts &= ~unfollowed(runs)
        if name in MEASURES:
            counts &= runs["outcome"] == Outcome.EJECTED
        elif name in VARIABLES and VARIABLES[name].missing:
            counts &= runs[name] != VARIABLES[name].missing
        return runs[name], counts

    def _warn_of_gaps(self, runs: RunArrays, measure: Measure) -> None:
        """Warn if good runs lack some or all of what format 3 records."""
        stored = VARIABLES.get(f"body_{measure.needs[0]}") if measure.needs else None
        if stored is None or stored.since < 3 or stored.name == "body_scatterer":
            return
        good, values = runs["good"], runs[stored.name]
        early, known = good & (runs.get("ended_early", 0) > 0), values >= 0
        if stored.per_time:
            if (early & np.isnan(runs["body_a"]).all(axis=1)).any():
                self.caution(ENDED_BY_THEN)
        elif measure in OF_THE_PATH.values():
            if early.any():
                self.caution(_PATH_CUT_SHORT)
            if stored.name != "body_r_min" and (good & ~early & ~known.any(axis=1)).any():
                self.caution(_PARTLY_RECORDED)
        elif (good & ((runs["body_outcome"] == Outcome.EJECTED) & ~known).any(axis=1)).any():
            self.caution(_PARTLY_RECORDED)

    def batch(self, runs: RunArrays, name: str) -> RunValues:
        """A name's values in the good runs of a piece."""
        return RunValues.of(*self.measure(runs, name), runs["good"])

    def caution(self, text: str) -> None:
        """Warn once, in the name of the first caller outside `_STATISTICS`."""
        if self.warn and text not in self._cautions:
            self._cautions.add(text)
            caller, depth = inspect.currentframe(), 1
            while caller and str(caller.f_globals.get("__package__")).startswith(_STATISTICS):
                caller, depth = caller.f_back, depth + 1
            warnings.warn(text, BiasWarning, stacklevel=depth)

    def per_cell(self, variable: xr.Variable) -> np.ndarray:
        """A variable without a seed axis, as an array with an entry for each configuration."""
        return computed(variable).set_dims(self._sizes).values

    def __iter__(self) -> Iterator[ConfigurationRuns]:
        """The configurations that the study asked for."""
        for lead in np.ndindex(self.shape[:-1]):
            indices = [(*lead, int(j)) for j in np.flatnonzero(self.n_seeds[lead] > 0)]
            if not self.dims:
                indices = [()] * len(indices)
            if self.length > self.piece:
                yield from map(self.cell, indices)
            else:
                yield from self._whole(indices)

    def cell(self, index: Index) -> ConfigurationRuns:
        """One configuration, which is read on each pass."""
        return self._streamed(index, self.piece)

    def side_by_side(self, lead: Index, last: np.ndarray) -> list[ConfigurationRuns]:
        """Configurations along the last dimension, whose pieces span the same seeds."""
        indices = [(*lead, int(j)) for j in last]
        if len(indices) * self.length <= self.piece:
            return list(self._whole(indices))
        size = max(2 * self.piece // max(len(indices), 1), 1)
        return [self._streamed(index, size) for index in indices]

    def _whole(self, indices: list[Index]) -> Iterator[ConfigurationRuns]:
        """Configurations that fit in a piece, read as many neighbours at a time as fit."""
        together = self.piece // max(self.length, 1)
        for _, members in itertools.groupby(indices, lambda index: sum(index[-1:]) // together):
            group = list(members)
            for index, raw in zip(group, self._read(group, slice(None), self.names), strict=True):
                yield ConfigurationRuns(self, index, raw)

    def _streamed(self, index: Index, size: int) -> ConfigurationRuns:
        """A configuration that is read again on each pass, ``size`` seeds at a time."""

        def pieces(names: Sequence[str]) -> Iterator[RunArrays]:
            for start in range(0, self.length, size):
                yield self._read([index], slice(start, start + size), names)[0]

        return ConfigurationRuns(self, index, pieces)

    def _seeds(self, window: slice) -> np.ndarray:
        labels = self.ds.variables.get("seed")
        if labels is None or labels.dims not in ((), ("seed",)):
            return np.arange(*window.indices(self.length))
        return np.atleast_1d(computed(labels.isel(seed=window, missing_dims="ignore")).values)

    def _read(self, group: list[Index], window: slice, names: Sequence[str]) -> list[RunArrays]:
        """Read configurations that differ only along the last dimension."""
        seeds = self._seeds(window)
        where: dict = {**dict(zip(self.dims, group[0], strict=True)), "seed": window}
        sizes: dict = {"seed": len(seeds)}
        rows = [0]
        if self.dims:
            # A slice over any gaps costs Dask far less than picking the rows would.
            rows = [index[-1] - group[0][-1] for index in group]
            where[self.dims[-1]] = slice(group[0][-1], group[-1][-1] + 1)
            sizes = {self.dims[-1]: rows[-1] + 1, **sizes}
        parts = {name: self.ds.variables[name].isel(where, missing_dims="ignore") for name in names}
        # `outcome` is written last and read first, so a finished run is never half read.
        parts["outcome"] = computed(parts["outcome"])
        if not parts["outcome"].values.any():
            for name in parts.keys() - {"outcome", "n_seeds"}:
                blank = np.broadcast_to(np.zeros((), parts[name].dtype), parts[name].shape)
                parts[name] = xr.Variable(parts[name].dims, blank)
        if any(part.chunks for part in parts.values()):
            loaded = xr.Dataset(parts).compute(scheduler="threads").variables
            parts = {name: loaded[name] for name in parts}
        blocks = {}
        for name, part in parts.items():
            across = {dim: n for dim, n in part.sizes.items() if dim not in sizes}
            block = part.set_dims(sizes | across).values
            blocks[name] = block.reshape(rows[-1] + 1, len(seeds), *across.values())
        return [{"seed": seeds, **{name: blocks[name][row] for name in blocks}} for row in rows]


def computed(variable: xr.Variable) -> xr.Variable:
    """A variable in memory. It is read here even if a cluster, blind to this disk, is active."""
    return variable if variable.chunks is None else variable.compute(scheduler="threads")


def has(ds: xr.Dataset, name: str) -> bool:
    """Whether the dataset has this variable, or what this measure of its bodies needs."""
    if name in ds.variables:
        return True
    measure = of_bodies(ds, name)
    return measure is not None and BodyArrays(ds).records(measure.needs[0])


def require(ds: xr.Dataset, names: Iterable[str]) -> None:
    """Refuse a dataset that lacks one of the variables or measures."""
    for name in names:
        if not isinstance(name, str):
            raise InputError(f"Name a variable, such as 'v_inf', not {name!r}.")
        if not has(ds, name):
            raise InputError(f"The dataset has no variable {name!r}. {_remedy(ds, name)}")


def _remedy(ds: xr.Dataset, name: str) -> str:
    variable = VARIABLES.get(name)
    if name.endswith("mutual_inc"):
        return "It needs the survivors' nodes, which format 1 did not record."
    if name.removeprefix("body_") in AT_A_TIME:
        return "It needs a study with `snapshots`. Keep the variables on `time` when you select."
    if name.removeprefix("body_") in ("t_unbound", "scatterer", "q_min", "r_min"):
        return "Format 3 records it in stores that have a `body` axis. Keep the body_ variables."
    if variable is None and name not in OF_BODIES:
        return suggestion(name, [*map(str, ds.variables), *OF_BODIES], otherwise=_KEEP_IT)
    elif variable and variable.of_pair and (selected_body(ds) or pooled(ds)):
        return "Encounters are recorded only for a body named 'planet', beside a 'giant'."
    elif variable and variable.of_pair and "body" in ds.dims:
        return "It is recorded only in studies with bodies named 'giant' and 'planet'."
    elif variable and variable.since > ds.attrs.get("format_version", math.inf):
        return "The store's format did not record it. Run the study into a new store."
    return _KEEP_IT


def frame(ds: xr.Dataset, dims: Sequence[Hashable]) -> xr.Dataset:
    """An empty dataset with the coordinates that lie on ``dims``, in memory."""
    coords = xr.Dataset(coords=ds.coords)
    coords = coords.drop_dims([dim for dim in coords.dims if dim not in dims])
    stale = ["seed", *["time"] * ("time" not in dims and "body_a" in ds)]
    return coords.drop_vars(stale, errors="ignore").compute(scheduler="threads")


def warn_of_bias(sample: Sample, biased: np.ndarray) -> None:
    """Issue one warning for all the configurations that are marked."""
    if sample.warn and biased.any():
        first = describe(sample, tuple(np.argwhere(biased)[0]))
        others = f" and {biased.sum() - 1} more" if biased.sum() > 1 else ""
        sample.caution(
            f"Enough runs were cut or failed to bias the statistics of {first}{others}. "
            "See n_cut and n_failed in ds.ffp.summary(), and run again with a higher `accuracy`."
        )


def describe(sample: Sample, index: Index) -> str:
    """A configuration's name, for a message."""
    at = sample.frame.isel(dict(zip(sample.dims, index, strict=True)), missing_dims="ignore")
    keys = [key for key in ("parameter", "value", "label") if key in at.coords]
    return configuration_name(**{key: at[key].item() for key in keys})
