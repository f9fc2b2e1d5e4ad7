"""Values that may come several from one run, and so are not independent."""

from typing import Any, NamedTuple

import numpy as np


class RunValues(NamedTuple):
    """Values, and the rising number of each one's run. Without those, each has a run to itself."""

    values: np.ndarray
    run: np.ndarray | None = None

    @classmethod
    def of(cls, values: np.ndarray, counts: np.ndarray, good: Any = True) -> "RunValues":
        """The values that count in the good runs, from arrays by run or by run and body."""
        counts = (counts.T & good).T
        shared = counts.ndim == 2 and counts.shape[1] > 1
        return cls(values[counts], counts.nonzero()[0] if shared else None)


FEWEST_RUNS = 5
"""The scatter of fewer runs than this says too little for an error."""
