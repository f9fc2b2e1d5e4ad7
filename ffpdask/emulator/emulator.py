"""An emulator: a model, where it holds, and how well."""

import os
import warnings
from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any, Unpack

import numpy as np
import pandas as pd
import xarray as xr

from ffpdask.emulator import files, scoring, training
from ffpdask.emulator.arguments import read_system
from ffpdask.emulator.coverage import Coverage
from ffpdask.emulator.model import Model
from ffpdask.emulator.prediction import Prediction, PredictionWarning
from ffpdask.emulator.runs import choose_space, read_runs
from ffpdask.errors import InputError
from ffpdask.formatting import printable
from ffpdask.samples.sample import Options
from ffpdask.variables import MEASURES

MAX_RUNS = 500_000


@dataclass(frozen=True, repr=False, eq=False)
class Emulator:
    """A smooth model of a store's ejections. Call it with fields for a `Prediction`.

    Attributes
    ----------
    errors
        `score` for the store's own runs, each judged by a network that was fitted without its seed.
    made_from
        The runs' number, settings and provenance.
    """

    _model: Model
    _coverage: Coverage
    errors: pd.DataFrame
    made_from: dict[str, Any]

    def __call__(self, *, t_max: Any = None, warn: bool = True, **fields: Any) -> Prediction:
        """Predict for numbers, quantities or arrays, which broadcast.

        Parameters
        ----------
        t_max
            The years within which ejections count. By default it is the store's, or, with a
            warning, as far as the runs reach if that is less.
        warn
            Whether to issue a `PredictionWarning` where one is due.
        fields
            One that is left out has the value that most configurations had.
        """
        coverage, usual = self._coverage, self.made_from["t_max"]
        system = read_system(self._model.space, fields, usual if t_max is None else t_max)
        shape, flat = system["t_max"].shape, {name: v.ravel() for name, v in system.items()}
        coverage.check_fixed(flat)
        latest = coverage.latest(flat)
        if t_max is None and (short := flat["t_max"] > latest).any():
            flat["t_max"] = np.minimum(flat["t_max"], latest)
            if warn:
                instead = coverage.time(flat, latest, int(short.argmax()))
                warnings.warn(
                    f"The emulator's runs do not reach {usual:.4g} years here, so t_max is "
                    f"{instead}. Later ejections are left out.",
                    PredictionWarning,
                    stacklevel=2,
                )
        coverage.check_time(flat, latest)
        system["t_max"] = flat["t_max"].reshape(shape)
        basis, events = self.made_from["summary"], self.made_from["ejections"]
        return Prediction(self._model, system, basis=basis, events=events, warn=warn)

    def __repr__(self) -> str:
        lines = [f"An emulator of f_eject, v_inf, v_kick and t_eject. {self.made_from['summary']}"]
        lines += ["", str(self._coverage)]
        if self._model.space.scaled:
            lines.append("  m_star and a_giant may be anything: they only set the units.")
        e = self.errors
        sizes = {f"KS distance in {name}": e[f"ks_{name}"] for name in MEASURES}
        sizes |= {"KS distance by chance alone": e["ks_chance"]}
        sizes |= {"error in f_eject": (e["f_eject"] - e["f_predicted"]).abs()}
        lines += ["", f"{'On runs that it did not see':32}{'median':>8}{'worst':>8}"]
        for name, values in sizes.items():
            worst = printable(values.idxmax())
            lines.append(f"  {name:30}{values.median():8.3f}{values.max():8.3f}  {worst}")
        return "\n".join(lines)

    @property
    def fields(self) -> list[str]:
        """The fields that predictions depend on."""
        return self._model.space.fields

    @property
    def ranges(self) -> dict[str, tuple[float, float]]:
        """The span of each input over all scans. Not every combination within them need be covered.

        Where ``m_star`` only sets the units, masses are those for a star of one solar mass.
        """
        return self._coverage.ranges()

    def score(
        self, ds: xr.Dataset, *, max_runs: int = MAX_RUNS, **options: Unpack[Options]
    ) -> pd.DataFrame:
        """Compare with other runs, such as some between the values of a scan.

        Each configuration gets a row. ``f_eject`` stands beside ``f_predicted``. ``ks_v_inf``,
        ``ks_v_kick`` and ``ks_t_eject`` are Kolmogorov–Smirnov distances, of which a perfect model
        would have ``ks_chance`` on average. ``tail_v_inf`` and ``tail_v_kick`` are the worst ratios
        of a measured exceedance to the predicted one, from 0.3 down to ``tail_level``: 1e-3, or as
        far as leaves 25 events.
        """
        runs = read_runs(ds, max_runs, options)
        if missing := [name for name in self.fields if name not in runs.fields]:
            raise InputError(f"These runs have no field {missing[0]}, which the emulator needs.")
        self._coverage.check_time(runs.fields, self._coverage.latest(runs.fields))
        return scoring.score(runs, [self._model], np.zeros(len(runs), int))

    def save(self, path: str | os.PathLike[str], *, overwrite: bool = False) -> None:
        """Write a NumPy ``.npz`` file of plain arrays and JSON. It holds no pickle."""
        files.write(path, (self._model, self._coverage, self.errors, self.made_from), overwrite)

    @classmethod
    def load(cls, path: str | os.PathLike[str]) -> "Emulator":
        """Read a file that `save` wrote."""
        return cls(*files.read(path))


def fit_emulator(
    ds: xr.Dataset,
    fields: Sequence[str] | str | None = None,
    *,
    max_runs: int = MAX_RUNS,
    seed: int = 0,
    **options: Unpack[Options],
) -> Emulator:
    """See `Accessor.emulator`."""
    runs = read_runs(ds, max_runs, options)
    space = choose_space(ds, runs, [fields] if isinstance(fields, str) else fields)
    model = training.fit_model(space, runs, seed)
    members = [model.member(index) for index in range(training.MEMBERS)]
    ejected = runs.results["ejected"]
    summary = (
        f"It is fitted to {len(runs):,} runs {'with' if runs.collisions else 'without'} collisions"
    )
    summary += f", and averaged over their {', '.join(space.averaged)}." if space.averaged else "."
    made_from = {
        "summary": summary,
        "runs": len(runs),
        "ejections": int(ejected.sum()),
        "t_max": float(runs.fields["t_max"].max()),
        **{key: str(ds.attrs[key]) for key in ("engine", "provenance") if key in ds.attrs},
    }
    errors = scoring.score(runs, members, training.folds(runs))
    return Emulator(model, training.find_coverage(space, runs), errors, made_from)
