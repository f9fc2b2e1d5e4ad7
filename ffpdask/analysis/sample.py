"""The runs that a statistic may use, read a bounded piece at a time from any selection."""

import difflib
import itertools
import math
import numbers
from collections.abc import Callable, Hashable, Iterable, Iterator, Sequence
from dataclasses import dataclass
from typing import Generic, TypedDict, TypeVar

import numpy as np
import xarray as xr

from ffpdask.errors import InputError
from ffpdask.variables import ENERGY_CUT, VARIABLES, Outcome

PIECE = 1 << 20
"""The most runs that are in memory at once."""

NOTABLE_SHARE = 0.01
"""A larger share of doubtful runs always brings a warning."""

MEASURES = ("v_inf", "v_kick", "t_eject")
"""What is measured of an ejection."""

Runs = dict[str, np.ndarray]
Index = tuple[int, ...]
Reader = Callable[[Sequence[str]], Iterator[Runs]]
T = TypeVar("T")


class Options(TypedDict, total=False):
    """The keywords that every statistic of ``ds.ffp`` takes.

    Attributes
    ----------
    energy_cut
        Runs with a larger ``energy_error`` are left out; ``None`` keeps them. Default: 1e-6.
    all_finished
        Use every finished run of an unfinished configuration, although quick ejections finish
        first. By default only the seeds before the first pending one are used.
    warn
        Whether to issue a `BiasWarning` where one is due. Default: true.
    """

    energy_cut: float | None
    all_finished: bool
    warn: bool


def passes_cut(
    outcome: np.ndarray, energy_error: np.ndarray | None, cut: float | None = ENERGY_CUT
) -> np.ndarray:
    """Whether each run finished, did not fail, and kept its energy to within ``cut``."""
    good = (outcome > Outcome.PENDING) & (outcome != Outcome.FAILED)
    return good if cut is None or energy_error is None else good & (energy_error <= cut)


def has_value(runs: Runs, name: str) -> np.ndarray:
    """Whether each run is good and has a value of the variable."""
    return runs["ejected" if name in MEASURES else "good"] & np.isfinite(runs[name])


@dataclass
class Tally:
    """Where the seeds of one configuration stand."""

    n_seeds: int = 0
    n_pending: int = 0
    n: int = 0
    n_good: int = 0
    n_ejected: int = 0

    @property
    def biased(self) -> bool:
        """Whether the runs cut or failed exceed 1%, or could move f_eject by its error."""
        lost = self.n - self.n_good
        if lost > NOTABLE_SHARE * self.n or not lost:
            return lost > 0
        f = self.n_ejected / self.n_good
        return lost > 1 and lost / self.n * max(f, 1 - f) > math.sqrt(f * (1 - f) / self.n_good)


class Pieces(Generic[T]):
    """An iterable that can be gone through more than once."""

    def __init__(self, generate: Callable[[], Iterator[T]]) -> None:
        self._generate = generate

    def __iter__(self) -> Iterator[T]:
        return self._generate()


class Cell:
    """One configuration. Iterating gives its usable runs, as arrays by name, a piece at a time.

    Besides the variables asked for, a piece has ``seed``, ``outcome``, ``good`` (finished, not
    failed and not cut), ``ejected`` (good and ejected) and ``offset`` (the run's place among the
    seeds that the piece spans). ``tally`` is valid after one pass.
    """

    def __init__(self, sample: "Sample", index: Index, raw: Runs | Reader) -> None:
        self.index, self.tally, self._sample = index, Tally(), sample
        self._limit: float | None = None
        self._source: list[Runs] | Reader = raw if callable(raw) else list(self._scan([raw]))

    def __iter__(self) -> Iterator[Runs]:
        return self._pieces(self._sample.names)

    def values(self, name: str) -> Iterable[np.ndarray]:
        """The values of a variable in the good runs that have one."""
        names = [n for n in self._sample.names if n in ("outcome", "energy_error", name)]
        pieces = Pieces(lambda: (r[name][has_value(r, name)] for r in self._pieces(names)))
        return pieces if callable(self._source) else list(pieces)

    def _pieces(self, names: Sequence[str]) -> Iterator[Runs]:
        return self._scan(self._source(names)) if callable(self._source) else iter(self._source)

    def _scan(self, pieces: Iterable[Runs]) -> Iterator[Runs]:
        tally, position = Tally(), 0
        # A live store grows between passes, so later ones stop where the first did.
        limit = math.inf if self._limit is None else self._limit
        for raw in pieces:
            outcome = raw["outcome"]
            # `Dataset.where` leaves NaN in the runs that it deselects.
            asked = (raw["seed"] < self._sample.n_seeds[self.index]) & (outcome == outcome)
            pending = asked & (outcome == Outcome.PENDING)
            if self._limit is None and not self._sample.all_finished and pending.any():
                limit = min(limit, position + int(pending.argmax()))
            used = asked & ~pending
            if limit < position + len(used):
                used[max(int(limit) - position, 0) :] = False
            position += len(used)

            runs = dict(raw) if used.all() else {name: raw[name][used] for name in raw}
            runs["offset"] = np.flatnonzero(used)
            runs["good"] = passes_cut(runs["outcome"], runs.get("energy_error"), self._sample.cut)
            runs["ejected"] = runs["good"] & (runs["outcome"] == Outcome.EJECTED)
            tally.n_seeds += int(np.count_nonzero(asked))
            tally.n_pending += int(np.count_nonzero(pending))
            tally.n += len(runs["good"])
            tally.n_good += int(np.count_nonzero(runs["good"]))
            tally.n_ejected += int(np.count_nonzero(runs["ejected"]))
            yield runs
        if self._limit is None:
            self._limit, self.tally = limit, tally


class Sample:
    """The configurations of a selection: every dimension but ``seed`` tells them apart.

    Parameters
    ----------
    ds
        A store's dataset, or any selection of it.
    names
        The variables to read. Those in ``optional`` are read if the selection has them.
    """

    def __init__(
        self,
        ds: xr.Dataset,
        names: Sequence[str] = (),
        *,
        optional: Sequence[str] = (),
        energy_cut: float | None = ENERGY_CUT,
        all_finished: bool = False,
        warn: bool = True,
    ) -> None:
        if energy_cut is not None and not (isinstance(energy_cut, numbers.Real) and energy_cut > 0):
            raise InputError(f"The energy cut must be a positive number, not {energy_cut!r}.")
        self.cut = None if energy_cut == math.inf else energy_cut
        self.all_finished, self.warn, self.ds = all_finished, warn, ds
        needed = ["outcome", *names, *([] if self.cut is None else ["energy_error"])]
        require(ds, needed)
        outcome = ds.variables["outcome"]
        self.dims = tuple(dim for dim in outcome.dims if dim != "seed")
        self.shape = tuple(outcome.sizes[dim] for dim in self.dims)
        self.frame = frame(ds, self.dims)
        self.length = outcome.sizes.get("seed", 1)
        sizes = {**dict(zip(self.dims, self.shape, strict=True)), "seed": self.length}
        self._variables = {}
        for name in dict.fromkeys([*needed, *(name for name in optional if name in ds)]):
            variable = ds.variables[name]
            if extra := set(variable.dims) - set(sizes):
                raise InputError(
                    f"'{name}' also has the dimension '{extra.pop()}'. Select one entry of it; "
                    "for a body, use ds.ffp.body(name)."
                )
            self._variables[name] = variable
        self._sizes, self.names = sizes, list(self._variables)
        self.n_seeds = np.full(self.shape, np.inf)
        if "n_seeds" in self.frame.coords:
            self.n_seeds = np.nan_to_num(self.per_cell(self.frame.variables["n_seeds"]) * 1.0)

    def per_cell(self, variable: xr.Variable) -> np.ndarray:
        """A variable without a seed axis, as an array with an entry for each configuration."""
        return computed(variable).set_dims({dim: self._sizes[dim] for dim in self.dims}).values

    def __iter__(self) -> Iterator[Cell]:
        """The configurations that the study asked for."""
        for lead in np.ndindex(self.shape[:-1]):
            indices = [(*lead, int(j)) for j in np.flatnonzero(self.n_seeds[lead] > 0)]
            if not self.dims:
                indices = [()] * len(indices)
            if self.length > PIECE:
                yield from (self._streamed(index, PIECE) for index in indices)
            else:
                yield from self._whole(indices)

    def side_by_side(self, lead: Index, last: np.ndarray) -> list[Cell]:
        """Configurations along the last dimension, whose pieces span the same seeds."""
        indices = [(*lead, int(j)) for j in last]
        if len(indices) * self.length <= PIECE:
            return list(self._whole(indices))
        return [self._streamed(index, max(2 * PIECE // len(indices), 1)) for index in indices]

    def _whole(self, indices: list[Index]) -> Iterator[Cell]:
        """Configurations that fit in a piece, read as many neighbours at a time as fit."""
        together = PIECE // max(self.length, 1)
        for _, members in itertools.groupby(indices, lambda index: sum(index[-1:]) // together):
            group = list(members)
            for index, raw in zip(group, self._read(group, slice(None), self.names), strict=True):
                yield Cell(self, index, raw)

    def _streamed(self, index: Index, size: int) -> Cell:
        """A configuration that is read again on each pass, ``size`` seeds at a time."""

        def pieces(names: Sequence[str]) -> Iterator[Runs]:
            for start in range(0, self.length, size):
                window = slice(start, start + size)
                asked = self._seeds(window).min() < self.n_seeds[index]
                yield self._read([index], window if asked else slice(0), names)[0]

        return Cell(self, index, pieces)

    def _seeds(self, window: slice) -> np.ndarray:
        labels = self.ds.variables.get("seed")
        if labels is None or labels.dims not in ((), ("seed",)):
            return np.arange(*window.indices(self.length))
        return np.atleast_1d(computed(labels.isel(seed=window, missing_dims="ignore")).values)

    def _read(self, group: list[Index], window: slice, names: Sequence[str]) -> list[Runs]:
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
        parts = {name: self._variables[name].isel(where, missing_dims="ignore") for name in names}
        # `outcome` is written last and read first, so a finished run is never half read.
        parts["outcome"] = computed(parts["outcome"])
        if any(part.chunks for part in parts.values()):
            loaded = xr.Dataset(parts).compute(scheduler="threads").variables
            parts = {name: loaded[name] for name in parts}
        blocks = {
            name: part.set_dims(sizes).values.reshape(rows[-1] + 1, len(seeds))
            for name, part in parts.items()
        }
        return [{"seed": seeds, **{name: blocks[name][row] for name in blocks}} for row in rows]


def computed(variable: xr.Variable) -> xr.Variable:
    """A variable in memory. It is read here even if a cluster, blind to this disk, is active."""
    return variable if variable.chunks is None else variable.compute(scheduler="threads")


def require(ds: xr.Dataset, names: Iterable[str]) -> None:
    """Refuse a dataset that lacks one of the variables."""
    for name in names:
        if name not in ds.variables:
            known = name in VARIABLES
            close = difflib.get_close_matches(name, list(map(str, ds.variables)), n=1)
            fix = "Open a store with ffpdask.open(), and keep this variable when you select."
            if known and "body" in ds.coords and "body" not in ds.dims:
                fix = "Encounters are recorded only for the body 'planet'."
            fix = f"Did you mean {close[0]!r}?" if close and not known else fix
            raise InputError(f"The dataset has no variable {name!r}. {fix}")


def frame(ds: xr.Dataset, dims: Sequence[Hashable]) -> xr.Dataset:
    """An empty dataset with the coordinates that lie on ``dims``, in memory."""
    coords = xr.Dataset(coords=ds.coords)
    coords = coords.drop_dims([dim for dim in coords.dims if dim not in dims])
    return coords.drop_vars("seed", errors="ignore").compute(scheduler="threads")
