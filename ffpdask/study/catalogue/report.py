"""The account of a catalogue's rows, which a study prints and keeps."""

from pydantic import BaseModel, ConfigDict, ValidationError

from ffpdask.errors import InputError
from ffpdask.reading.checks import shown


class CatalogueReport(BaseModel):
    """What became of a catalogue's rows.

    Attributes
    ----------
    file
        The file's name.
    used
        How many rows became configurations.
    left_out
        How many did not, by reason.
    notes
        How many of those used needed an assumption, by assumption.
    read
        The columns that each field was read from, with their units.
    cautions
        What the table does not tell, and what of it was not understood.
    """

    model_config = ConfigDict(frozen=True, extra="forbid")

    file: str
    used: int
    left_out: dict[str, int] = {}
    notes: dict[str, int] = {}
    read: dict[str, str] = {}
    cautions: list[str] = []

    @property
    def headline(self) -> str:
        """The totals, in one line."""
        out = sum(self.left_out.values())
        return f"{self.file}: {self.used:,} of {self.used + out:,} rows used, {out:,} left out"

    def __str__(self) -> str:
        lines = [f"{n:>8,} left out: {why}" for why, n in self.left_out.items()]
        lines += [f"{n:>8,} used: {how}" for how, n in self.notes.items()]
        if self.read:
            lines.append("  Read " + "; ".join(f"{k} from {v}" for k, v in self.read.items()) + ".")
        lines += [f"  Note: {caution}" for caution in self.cautions]
        return "\n".join([self.headline, *lines])


def read_report(given: object) -> CatalogueReport:
    """A report that `Study.to_dict` wrote."""
    try:
        report = CatalogueReport.model_validate(given)
    except ValidationError:
        raise InputError('it is not a record that ffpdask wrote. Use catalogue = "..."') from None
    words = (*report.left_out, *report.notes, *report.read, *report.read.values(), *report.cautions)
    for text in (report.file, *words):
        if not text.isprintable():
            raise InputError(f"{shown(text)} holds control characters. Remove them.")
    return report
