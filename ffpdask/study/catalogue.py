"""Giants from a table of planets."""

from collections.abc import Collection
from typing import Any

from pydantic import BaseModel

CATALOGUE_KEYS = ("catalogue", "columns", "units", "where")


class CatalogueReport(BaseModel):
    """Which rows of a catalogue were used."""


def read_report(given: object) -> CatalogueReport:
    raise NotImplementedError


def scan_of_catalogue(table: dict[str, Any], *, held: Collection[str]) -> dict[str, Any]:
    raise NotImplementedError
