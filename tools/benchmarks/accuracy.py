"""Time to equal accuracy: the methods that solve a reference case, and their tables."""

from __future__ import annotations

import json
import math
from collections.abc import Iterator
from functools import partial

import numpy as np
import numpy.typing as npt
import yaml

import kinflock
import particles
from reporting import grid_text, markdown, scientific

from .ladder import RUNGS, Attempt, Method, best, climb, describe, duration, limiting_axes
from .random_decks import JUDGED
from .runner import CASES, INDIVIDUALS, Runner

NAMES = ("smooth-1d", "collision-1d", "swirl-2d", "crossing-2d", "swirl-3d",
         "individuals/folding-1d")
NOISY = ("swarming/noisy-1d", "swarming/band-1d", "swarming/vicsek-2d", "swarming/faint-2d")
SAMPLES, SEEDS = 100_000, 3  # of the runs from which the time of Monte Carlo is extrapolated
GRID_COLUMNS = ("case", "grid", "its search", "`frame: fixed`")
MONTE_CARLO = "Monte Carlo, extrapolated"
FEWEST = {"space": 6, "velocity": 8}


class Case:
    """A reference case, and the methods that can solve it."""

    def __init__(self, runner: Runner, name: str) -> None:
        self.runner, self.name = runner, name
        self.deck = {"velocity": {"cells": [128]},  # the default in 1D
                     **yaml.safe_load((CASES / f"{name}.yaml").read_bytes())}
        self.reference = json.loads((CASES / f"{name}.json").read_bytes())

    def guided(self, frame: str) -> Method:
        """From a quarter of the deck's cells and nodes. Each rung refines space or velocity,
        whichever `kinflock verify` blames, and whatever the last run's warnings asked for."""
        coarse = {axes: _refined(self.deck[axes]["cells"], -4, FEWEST[axes]) for axes in FEWEST}
        rungs = dict.fromkeys(FEWEST, -1)
        warnings: list[str] | None = None  # until a run has finished

        def method(_: int, limit: float) -> Attempt:
            nonlocal warnings
            last, warnings = warnings, None
            for axes in FEWEST if last is None else self._blamed(last, limit):
                rungs[axes] += 1
            attempt, warnings = self._on_grid(frame, limit, {
                axes: _refined(coarse[axes], rungs[axes], 0) for axes in FEWEST})
            return attempt

        return method

    def even(self, frame: str, rung: int, limit: float) -> Attempt:
        """Each rung refines space and velocity together."""
        return self._on_grid(frame, limit, {
            axes: _refined(self.deck[axes]["cells"], rung - 4, least)
            for axes, least in (("space", 6), ("velocity", 12))})[0]

    def _blamed(self, warnings: list[str], limit: float) -> set[str]:
        self.runner.verify(limit)
        estimates = kinflock.Run(self.runner.output).errors
        return {limiting_axes(estimates, self.reference["tolerance"]),
                *(axes for axes in FEWEST if f"{axes}.cells" in "".join(warnings))}

    def _on_grid(self, frame: str, limit: float,
                 counts: dict[str, list[int]]) -> tuple[Attempt, list[str]]:
        keys = (f"{axes}.cells={count}" for axes, count in counts.items())
        run = self.runner.run(CASES / f"{self.name}.yaml", "method=grid", f"frame={frame}", *keys,
                              limit=limit)
        errors = particles.run_errors(self.runner.output, self.reference)
        return self._judge(grid_text(counts.values()), run.seconds, errors), run.warnings

    def individuals(self, rung: int, limit: float) -> Attempt:
        """Each rung has four times as many, and steps half as long."""
        return self._sampled("quadrature", 4000 * 4**rung, limit,
                             f"time.tolerance={1e-6 / 8**rung}")

    def extrapolated(self, sampling: str, count: int) -> Attempt:
        """As many individuals as would meet the tolerances, if the error falls as N^(-1/2) and the
        time grows as N."""
        tries = [self._sampled(sampling, count, None, f"individuals.seed={seed}")
                 for seed in range(SEEDS)]
        factor = float(np.mean([each.error**2 for each in tries]))
        return Attempt(scientific(count * factor), min(each.seconds for each in tries) * factor, 1)

    def _sampled(self, sampling: str, count: int, limit: float | None, key: str) -> Attempt:
        run = self.runner.run(CASES / f"{self.name}.yaml", INDIVIDUALS,
                              f"individuals.sampling={sampling}", f"individuals.count={count}", key,
                              limit=limit)
        errors = particles.run_errors(self.runner.output, self.reference)
        return self._judge(scientific(count), run.seconds, errors)

    def _judge(self, size: str, seconds: float, errors: dict[str, float]) -> Attempt:
        worst = np.max([errors[name] / self.reference["tolerance"][name] for name in JUDGED])
        return Attempt(size, seconds, float(np.nan_to_num(worst, nan=math.inf)))


def tables(runner: Runner, cap: float, toy: bool) -> Iterator[tuple[str, str]]:
    rows, rungs = [], 1 if toy else RUNGS
    for name in NAMES[:1] if toy else NAMES:
        case = Case(runner, name)
        rows.append([name.split("/")[-1], *_on_grids(case, cap, rungs),
                     describe(climb(case.individuals, cap, rungs)),
                     describe(case.extrapolated("random", 100 if toy else SAMPLES))])
    yield "Time to equal accuracy", markdown([*GRID_COLUMNS, "individuals", MONTE_CARLO], rows)


def noise_table(runner: Runner, cap: float, toy: bool) -> str:
    rows = []
    for name in NOISY[:1] if toy else NOISY:
        case = Case(runner, name)
        rows.append([name.split("/")[-1], *_on_grids(case, cap, 1 if toy else RUNGS),
                     *(describe(case.extrapolated(sampling, 100 if toy else SAMPLES))
                       for sampling in ("quadrature", "random"))])
    return markdown([*GRID_COLUMNS, "individuals, extrapolated", MONTE_CARLO], rows)


def _on_grids(case: Case, cap: float, rungs: int) -> list[str]:
    own = climb(case.guided("auto"), cap, rungs)
    # A fixed frame may be too coarse in velocity for verify to see it, so it gets both ladders.
    fixed = best([climb(case.guided("fixed"), cap, rungs),
                  climb(partial(case.even, "fixed"), cap, rungs)])
    return [describe(own), duration(own.search) if own else "", describe(fixed)]


def _refined(counts: npt.ArrayLike, half_octaves: int, least: int) -> list[int]:
    return [max(least, round(int(count) * 2 ** (half_octaves / 2))) for count in np.ravel(counts)]
