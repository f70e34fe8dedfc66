"""Writes pictures: each to its own PNG file, or all to one PDF, SVG or PNG file."""

from __future__ import annotations

import io
from collections.abc import Iterable
from pathlib import Path
from typing import Any
from xml.etree import ElementTree

import PIL.Image
from matplotlib.backends.backend_pdf import PdfPages

SVG = "http://www.w3.org/2000/svg"


def rendered(figure: Any, kind: str, **options: Any) -> io.BytesIO:
    picture = io.BytesIO()
    figure.savefig(picture, format=kind, **options)
    picture.seek(0)
    return picture


def _write_pdf(figures: list[Any], path: Path) -> None:
    with PdfPages(path) as pages:
        for figure in figures:
            pages.savefig(figure, dpi=200)


def _write_svg(figures: list[Any], path: Path) -> None:
    ElementTree.register_namespace("", SVG)
    ElementTree.register_namespace("xlink", "http://www.w3.org/1999/xlink")
    sheet, widest, top = ElementTree.Element(f"{{{SVG}}}svg"), 0.0, 0.0
    for figure in figures:
        width, height = 72 * figure.get_size_inches()
        part = ElementTree.parse(rendered(figure, "svg", dpi=200)).getroot()
        part.attrib.update(y=f"{top:g}", width=f"{width:g}", height=f"{height:g}")
        sheet.append(part)
        widest, top = max(widest, width), top + height
    sheet.attrib.update(width=f"{widest:g}pt", height=f"{top:g}pt",
                        viewBox=f"0 0 {widest:g} {top:g}")
    ElementTree.ElementTree(sheet).write(path, encoding="utf-8", xml_declaration=True)


def _write_png(figures: list[Any], path: Path) -> None:
    parts = [PIL.Image.open(rendered(figure, "png")) for figure in figures]
    size = max(part.width for part in parts), sum(part.height for part in parts)
    sheet, top = PIL.Image.new("RGB", size, "white"), 0
    for part in parts:
        sheet.paste(part, (0, top))
        top += part.height
    sheet.save(path, format="png")


WRITERS = {".pdf": _write_pdf, ".svg": _write_svg, ".png": _write_png}


def is_picture(path: Path) -> bool:
    return path.suffix.lower() in WRITERS and not path.is_dir()


def save(figures: Iterable[tuple[str, Any]], place: Path, together: bool) -> None:
    """`place` is the file for them all, or else the directory."""
    files = ([(place, [figure for _, figure in figures])] if together else
             ((place / f"{name}.png", [figure]) for name, figure in figures))
    for path, contents in files:
        path.parent.mkdir(parents=True, exist_ok=True)
        WRITERS[path.suffix.lower()](contents, path)
        print(path)
