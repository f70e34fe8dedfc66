"""The search for a resolution: a method climbs a ladder of them until it meets a case's
tolerances or runs out of time."""

from __future__ import annotations

import subprocess
import sys
import time
from collections.abc import Callable, Iterable, Mapping
from dataclasses import dataclass, replace

import numpy as np

from kinflock.reader import Array
from reporting import RunError, scientific

from .random_decks import JUDGED

RUNGS = 16
# The step shrinks with the cells. The box is part of the case, and no grid mends it.
CAUSES = {"space": ("space", "step"), "velocity": ("velocity",)}


@dataclass(frozen=True)
class Attempt:
    size: str
    seconds: float
    error: float       # the worst of the judged errors, each over its tolerance
    search: float = 0  # the seconds of the whole climb


Method = Callable[[int, float], Attempt]  # of a rung and a time limit


def climb(method: Method, cap: float, rungs: int = RUNGS) -> Attempt | None:
    """The first attempt that meets the tolerances, or else the most accurate."""
    attempts: list[Attempt] = []
    began = time.perf_counter()
    for rung in range(rungs):
        left = began + cap - time.perf_counter()
        if left <= 0 or attempts and (attempts[-1].error <= 1 or attempts[-1].seconds > left):
            break
        try:
            attempts.append(method(rung, left))
        except (TimeoutError, subprocess.TimeoutExpired):
            break
        except (RunError, ArithmeticError) as error:
            print(f"warning: trying a finer resolution, since {error}", file=sys.stderr)
    return best(replace(attempt, search=time.perf_counter() - began) for attempt in attempts)


def best(attempts: Iterable[Attempt | None]) -> Attempt | None:
    """The fastest of those that meet the tolerances, or else the most accurate."""
    ranked = sorted(filter(None, attempts), key=lambda each: (max(each.error, 1), each.seconds))
    return ranked[0] if ranked else None


def describe(attempt: Attempt | None) -> str:
    if not attempt:
        return "no run finished"
    if attempt.error > 1:
        return f"misses by {attempt.error:.3g}×"
    return f"{duration(attempt.seconds)} ({attempt.size})"


def duration(seconds: float) -> str:
    return f"{float(f'{seconds:.2g}'):g} s" if seconds < 1e5 else f"{scientific(seconds, 1)} s"


def limiting_axes(estimates: Mapping[str, Array], tolerance: Mapping[str, float]) -> str:
    """Space or velocity: the one whose errors in errors.csv take more of a tolerance."""
    def share(axes: str) -> float:
        return float(np.nanmax([sum(estimates[f"{name}_{cause}"] for cause in CAUSES[axes]) /
                                tolerance[name] for name in JUDGED]))

    return max(CAUSES, key=share)
