"""`pytest.approx`, for expected values that are DataArrays."""

import numpy as np
import pytest


def approx(expected, rel=1e-6, abs=0.0):
    return pytest.approx(np.asarray(expected).tolist(), rel=rel, abs=abs)
