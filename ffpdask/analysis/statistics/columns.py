"""The variables of a statistic's result."""

from collections.abc import Hashable
from dataclasses import dataclass
from typing import Any

import numpy as np


@dataclass(frozen=True)
class Column:
    """One variable of a result. Its ``empty`` value also sets its type."""

    long_name: str
    units: str = "1"
    empty: Any = np.nan
    dims: tuple[Hashable, ...] = ()

    @property
    def attrs(self) -> dict[str, str]:
        """The variable's CF attributes."""
        return {"units": self.units, "long_name": self.long_name}


def with_errors(**estimates: tuple[Any, Any]) -> dict[str, Any]:
    """Values and their errors, under the names that `measured` gives them."""
    row: dict[str, Any] = {}
    for name, (value, error) in estimates.items():
        row |= {name: value, f"{name}_err": error}
    return row


def count(long_name: str, dims: tuple[Hashable, ...] = ()) -> Column:
    """A column of integers."""
    return Column(long_name, empty=0, dims=dims)


def measured(
    name: str, long_name: str, units: str = "1", dims: tuple[Hashable, ...] = ()
) -> dict[str, Column]:
    """A column and its standard error."""
    return {
        name: Column(long_name, units, dims=dims),
        f"{name}_err": Column(f"standard error of the {long_name}", units, dims=dims),
    }
