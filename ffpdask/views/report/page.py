"""Write blocks into a folder: each figure and table as files, and all of them as one page."""

import base64
import html
import re
import unicodedata
from collections.abc import Callable, Iterable
from importlib.resources import files
from pathlib import Path

from ffpdask.formatting import printable, to_csv
from ffpdask.views.in_print.sheet import save
from ffpdask.views.report.blocks import Element, Figure, Heading, Table, Text
from ffpdask.views.report.typesetting import MOST_ROWS, prose_html, to_html, to_latex

PAGE = "index.html"
SIGNATURE = '<meta name="generator" content="ffpdask">'
_LONGEST_NAME = 60
_LONGEST_TABLE = 50


def write_page(
    blocks: Iterable[Element], folder: Path, title: str, progress: Callable[[str], None]
) -> None:
    """Write each block's files as it comes, and then the page."""
    body: list[str] = []
    links: list[str] = []
    taken: set[str] = set()
    for block in blocks:
        match block:
            case Heading(text):
                progress(text)
                anchor, text = f"section{len(links) + 1}", html.escape(printable(text))
                links.append(f'<a href="#{anchor}">{text}</a>')
                body.append(f'<h2 id="{anchor}">{text}</h2>')
            case Text(text, _, True):
                body.append(f"<pre>{html.escape(text)}</pre>")
            case Text(text, warning):
                body.append(f'<p class="{"warning" * warning}">{prose_html(text)}</p>')
            case Figure():
                body.append(_figure(block, folder, _file_name("figures", block.name, taken)))
            case Table():
                body.append(_table(block, folder, _file_name("tables", block.name, taken)))
    title = html.escape(printable(title))
    style = files(__package__).joinpath("page.css").read_text("utf-8")
    lines = [
        '<!doctype html>\n<html lang="en">\n<head>\n<meta charset="utf-8">',
        SIGNATURE,
        '<meta name="viewport" content="width=device-width, initial-scale=1">',
        '<meta http-equiv="Content-Security-Policy" '
        "content=\"default-src 'none'; img-src data:; style-src 'unsafe-inline'\">",
        f'<link rel="icon" href="data:,">\n<title>{title}</title>\n<style>\n{style}</style>',
        f"</head>\n<body>\n<h1>{title}</h1>\n<nav>{' '.join(links)}</nav>",
        *body,
        "</body>\n</html>\n",
    ]
    (folder / PAGE).write_text("\n".join(lines), "utf-8")


def _file_name(folder: str, name: str, taken: set[str]) -> str:
    """A path that is safe on every system, and differs from the others even ignoring case."""
    plain = unicodedata.normalize("NFKD", name).encode("ascii", "ignore").decode()
    stem = f"{folder}/" + re.sub(r"[^A-Za-z0-9-]+", "_", plain)[:_LONGEST_NAME].strip("_")
    path, copy = stem, 1
    while path.lower() in taken:
        copy += 1
        path = f"{stem}_{copy}"
    taken.add(path.lower())
    return path


def _links(path: str, *suffixes: str) -> str:
    return " ".join(f'<a href="{path}.{suffix}">{suffix.upper()}</a>' for suffix in suffixes)


def _figure(figure: Figure, folder: Path, path: str) -> str:
    png, pdf = (folder / f"{path}.{suffix}" for suffix in ("png", "pdf"))
    png.parent.mkdir(exist_ok=True)
    inches = save(figure.charts, png, pdf, titled=figure.titled, columns=figure.columns)
    caption = f"{prose_html(figure.caption)} {_links(path, 'pdf', 'png')}"
    return (
        f'<figure><img width="{round(150 * inches)}" alt="{html.escape(figure.caption)}" '
        f'src="data:image/png;base64,{base64.b64encode(png.read_bytes()).decode()}">\n'
        f"<figcaption>{caption}</figcaption></figure>"
    )


def _table(table: Table, folder: Path, path: str) -> str:
    (folder / path).parent.mkdir(exist_ok=True)
    (folder / f"{path}.csv").write_text(to_csv(table.frame), "utf-8", newline="")
    (folder / f"{path}.tex").write_text(to_latex(table), "utf-8")
    rows = len(table.frame)
    shown = f"The first {MOST_ROWS} of {rows:,}" if rows > MOST_ROWS else f"Its {rows}"
    long = rows > _LONGEST_TABLE
    caption = prose_html(table.caption) + f" {shown} rows scroll below." * long
    return (
        f"<figure><figcaption>{caption} {_links(path, 'csv', 'tex')}</figcaption>\n"
        f'<div class="rows{" long" * long}" tabindex="0">{to_html(table)}</div></figure>'
    )
