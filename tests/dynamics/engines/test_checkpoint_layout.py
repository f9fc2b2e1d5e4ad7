"""Saved runs are raw bytes, so they load only into the layout that wrote them."""

import numpy as np
import pytest

from ffpdask.dynamics import restore
from ffpdask.dynamics.engines import base
from ffpdask.errors import FfpdaskError
from tests.dynamics.ensembles import ENGINES, begin


def changed(dtype, **parts):
    names = dtype.names
    formats, offsets = zip(*(dtype.fields[name] for name in names), strict=True)
    whole = {"names": names, "formats": formats, "offsets": offsets, "itemsize": dtype.itemsize}
    return np.dtype(whole | {part: change(whole[part]) for part, change in parts.items()})


CHANGES = {
    "reordered": {"names": lambda names: [*names[:-2], names[-1], names[-2]]},
    "retyped": {"formats": lambda formats: [*formats[:-1], ("u8", formats[-1].shape)]},
    "byte order": {"formats": lambda formats: [each.newbyteorder() for each in formats]},
}


def assert_refused(arrays, settings):
    with pytest.raises(FfpdaskError, match="saved by another version of the engine"):
        restore(arrays, settings)


@pytest.mark.parametrize("change", CHANGES)
@pytest.mark.parametrize("record", ["RUN", "BODY", "SAVED_STATE"])
def test_other_fields_of_the_same_size_are_refused(monkeypatch, record, change):
    runs = begin(2)
    arrays = runs.to_arrays()
    assert restore(arrays, runs.settings).bodies.tobytes() == runs.bodies.tobytes()
    monkeypatch.setattr(base, record, changed(getattr(base, record), **CHANGES[change]))
    assert_refused(arrays, runs.settings)


def test_another_number_of_saved_steps_is_refused(monkeypatch):
    runs = begin(2)
    arrays = runs.to_arrays()
    monkeypatch.setattr(base, "SAVED_STEPS", base.SAVED_STEPS + 1)
    assert_refused(arrays, runs.settings)


@pytest.mark.parametrize("engine", ENGINES)
def test_a_format_that_gives_only_sizes_is_refused(engine):
    runs = begin(2, engine=engine)
    words = runs._format().split()
    words[2:3] = str(base.RUN.itemsize), str(base.BODY.itemsize)
    assert_refused(runs.to_arrays() | {"format": np.array(" ".join(words))}, runs.settings)
