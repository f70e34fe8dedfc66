"""What tools/paper and tools/benchmark share: finding kinflock, and the tables in docs/."""

from __future__ import annotations

import os
import re
from collections.abc import Iterable, Mapping, Sequence
from pathlib import Path

ROOT = Path(__file__).resolve().parents[1]


class RunError(Exception):
    """kinflock did not finish."""


def default_program() -> str:
    built = os.environ.get("KINFLOCK", str(ROOT / "build" / "kinflock"))
    return built if Path(built).exists() else "kinflock"


def scientific(value: float, digits: int = 2) -> str:
    mantissa, exponent = f"{value:.{digits - 1}e}".split("e")
    return f"{mantissa}e{int(exponent)}"


def grid_text(counts: Iterable[Sequence[int]]) -> str:
    """Cells and nodes along each axis, as in 40·56 × 20·24."""
    return " × ".join("·".join(map(str, each)) for each in counts)


def change(before: float, after: float) -> str:
    return f"{before:.3g} → {after:.3g} (×{after / before:.2f})"


def markdown(header: Sequence[str], rows: Iterable[Sequence[object]]) -> str:
    lines = [header, ["---"] * len(header), *rows]
    return "".join(f"| {' | '.join(map(str, line))} |\n" for line in lines)


def update_page(page: Path, tables: Mapping[str, str]) -> None:
    """Each table of a page follows a comment that holds its title. Those not given are kept."""
    text = page.read_text(encoding="utf-8")
    for title, table in tables.items():
        place = re.search(rf"(?<=<!-- {re.escape(title)} -->\n)\n*(\|.*\n)*\n*", text)
        if not place:
            raise OSError(f"{page} has no comment <!-- {title} -->")
        text = f"{text[:place.start()]}\n{table}\n{text[place.end():]}"
    page.write_text(text.rstrip("\n") + "\n", encoding="utf-8")
