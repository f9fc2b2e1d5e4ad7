"""docs/format.md lists the arrays as they are declared."""

from pathlib import Path

from ffpdask.store.format.layout import COORDINATES, PROVENANCE
from ffpdask.variables import VARIABLES

PAGE = Path(__file__).parents[3] / "docs" / "format.md"


def variables_table():
    rows = ["| Variable | Type | Units | Meaning |", "|---|---|---|---|"]
    for v in (*VARIABLES.values(), PROVENANCE):
        flags = ", ".join(f"{flag.value} `{flag.name.lower()}`" for flag in v.flags or ())
        meaning = f"{v.long_name}: {flags}" if flags else v.long_name
        name, units = (
            f"`{v.name}`{('', ' †', ' ‡')[v.since - 1]}",
            "" if v.units == "1" else v.units,
        )
        rows.append(f"| {name} | {v.dtype} | {units} | {meaning} |")
    return "\n".join(rows)


def coordinates_table():
    rows = ["| Coordinate | Dimensions | Meaning |", "|---|---|---|"]
    rows += [
        f"| `{n}` | {', '.join(dims)} | {text} |" for n, (_, dims, text) in COORDINATES.items()
    ]
    return "\n".join(rows)


def test_the_tables_follow_the_declarations():
    page = PAGE.read_text(encoding="utf-8")
    for table in (variables_table(), coordinates_table()):
        assert f"\n\n{table}\n\n" in page, f"docs/format.md should hold:\n\n{table}"
