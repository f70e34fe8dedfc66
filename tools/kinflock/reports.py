"""What the user is told without asking: the progress of long work, and warnings."""

from __future__ import annotations

import re
import sys
import time
import warnings
from collections.abc import Iterable

QUIET_SECONDS = 2.0
FIGURES = re.compile(r"^at t = \S+, |\. In (the flock|species \S+), [^,]* has reached .*$")


class Progress:
    """A line on standard error, once the work has taken a while. On a terminal it is rewritten.
    In a log or a notebook the lines thin out, to one every five minutes."""

    def __init__(self, speaks: bool = True) -> None:
        self._began = time.monotonic()
        self._due = self._began + QUIET_SECONDS if speaks and sys.stderr else float("inf")
        self._open = False

    def __enter__(self) -> Progress:
        return self

    def __exit__(self, *_: object) -> None:
        if self._open:
            print("\r\033[K", end="", file=sys.stderr, flush=True)

    @property
    def due(self) -> bool:
        return time.monotonic() >= self._due

    def show(self, text: str, share: float | None = None) -> None:
        """With the share of the work that is done, it adds the time taken and the time left."""
        elapsed = time.monotonic() - self._began
        if share is not None:
            left = f", about {_duration(elapsed * (1 - share) / share)} left" if share > 0 else ""
            text += f"  {_duration(elapsed)} so far{left}"
        self._open = sys.stderr.isatty()
        print(f"\r\033[K{text}" if self._open else f"{text}\n", end="", file=sys.stderr, flush=True)
        self._due = self._began + elapsed + (0.25 if self._open else min(max(elapsed / 2, 2), 300))


def _duration(seconds: float) -> str:
    return (f"{seconds:.0f} s" if seconds < 100 else f"{seconds / 60:.0f} min" if seconds < 6000
            else f"{seconds / 3600:.1f} h")


def warn(lines: Iterable[str], given: set[str], stacklevel: int, prefix: str = "") -> None:
    """Issues those not yet `given` as RuntimeWarnings. Their times and sizes are left out, so that
    Python shows each only once in a loop of simulations."""
    for line in lines:
        gist = FIGURES.sub("", line)
        if gist not in given:
            given.add(gist)
            warnings.warn(prefix + gist, RuntimeWarning, stacklevel + 1)
