"""Running kinflock, and writing pictures."""

from __future__ import annotations

import io
import subprocess
from collections.abc import Sequence
from pathlib import Path
from typing import Any, Final

import matplotlib.figure
import PIL.Image

from reporting import RunError

MAXIMUM_COVERAGE: Final = 1  # the way to pick a palette that keeps thin lines' colours


def call(program: Sequence[str], *arguments: object) -> subprocess.CompletedProcess[str]:
    words = [*program, *map(str, arguments)]
    done = subprocess.run(words, stdin=subprocess.DEVNULL, capture_output=True, text=True,
                          check=False)
    if done.returncode:
        raise RunError(f"{' '.join(words)} exited with {done.returncode}:\n{done.stderr}")
    return done


def panels(title: str, rows: int, columns: int, size: tuple[float, float]) -> tuple[Any, Any]:
    """A figure, and its axes as a table."""
    figure = matplotlib.figure.Figure(figsize=size, constrained_layout=True)
    figure.suptitle(title)
    return figure, figure.subplots(rows, columns, squeeze=False)


def save(figure: Any, path: Path) -> None:
    """A palette makes the file a third of the size."""
    buffer = io.BytesIO()
    figure.savefig(buffer, format="png", dpi=90)
    image = PIL.Image.open(buffer).convert("RGB")
    image.quantize(256, method=MAXIMUM_COVERAGE).save(path, optimize=True)
