"""Time to equal accuracy: the methods that solve a reference case, and their tables."""

from __future__ import annotations

import json
import math
import signal
import time
from collections.abc import Callable, Iterator
from functools import partial
from unittest import mock

import numpy as np
import numpy.typing as npt
import yaml

import kinflock
import particles
from particles import mesh as particle_mesh
from reporting import grid_text, markdown, scientific

from .ladder import RUNGS, Attempt, Method, best, climb, limiting_axes
from .random_decks import JUDGED
from .runner import CASES, Runner

NAMES = ("smooth-1d", "collision-1d", "swirl-2d", "crossing-2d", "swirl-3d")
NOISY = ("swarming/noisy-1d", "swarming/band-1d", "swarming/vicsek-2d")
SAMPLES = 30_000  # from which the time of Monte Carlo with noise is extrapolated
GRID_COLUMNS = ("case", "kinflock", "its search", "`frame: fixed`")
FEWEST = {"space": 6, "velocity": 8}


class Case:
    """A reference case, and the methods that can solve it."""

    def __init__(self, runner: Runner, name: str) -> None:
        self.runner, self.name = runner, name
        self.deck = yaml.safe_load((CASES / f"{name}.yaml").read_bytes())
        self.reference = json.loads((CASES / f"{name}.json").read_bytes())
        self.problem = particles.read_deck(self.deck)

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
        run = self.runner.run(CASES / f"{self.name}.yaml", f"frame={frame}", *keys, limit=limit)
        errors = particles.run_errors(self.runner.output, self.reference)
        return self._judge(grid_text(counts.values()), run.seconds, errors), run.warnings

    def weighted(self, rung: int, limit: float) -> Attempt:
        """From a sixteenth of the reference's nodes along each axis."""
        space, velocity, mesh = (_refined(self.reference["particles"][name], rung - 8, least)
                                 for name, least in (("space", 4), ("velocity", 2), ("mesh", 8)))
        return self._follow(lambda: particles.quadrature(self.problem, space, velocity), mesh,
                            limit)

    def monte_carlo(self, rung: int, limit: float) -> Attempt:
        mesh = _refined(self.reference["particles"]["mesh"], min(rung - 6, -2), 8)
        return self._follow(lambda: particles.monte_carlo(self.problem, 1000 * 3**rung), mesh,
                            limit)

    def _follow(self, sample: Callable[[], particles.Swarm], mesh: list[int],
                limit: float) -> Attempt:
        tolerance = min(self.reference["tolerance"][name] for name in JUDGED) / 10
        signal.signal(signal.SIGALRM, _time_out)
        signal.setitimer(signal.ITIMER_REAL, limit)
        try:
            began = time.perf_counter()
            swarms = list(particles.solve(self.problem, sample(), mesh, tolerance))
            seconds = time.perf_counter() - began
        finally:
            signal.setitimer(signal.ITIMER_REAL, 0)
        return self._judge_swarms(swarms, seconds)

    def _judge_swarms(self, swarms: list[particles.Swarm], seconds: float) -> Attempt:
        errors = particles.errors(particles.summarise(self.problem, swarms), self.reference)
        return self._judge(scientific(len(swarms[0].mass)), seconds, errors)

    def extrapolated(self, count: int) -> Attempt:
        """Monte Carlo with as many samples as would meet the tolerances, if its error falls as
        N^(-1/2) and its time grows as N. Its steps are as long as the variance allows."""
        mesh, tolerance = self.deck["space"]["cells"], self.reference["tolerance"]["variance"]
        tries = []
        for seed in range(self.runner.repeats):
            began, start = time.perf_counter(), particles.monte_carlo(self.problem, count, seed)
            swarms = list(particles.solve(self.problem, start, mesh, tolerance, seed=seed))
            tries.append(self._judge_swarms(swarms, time.perf_counter() - began))
        factor = float(np.mean([each.error**2 for each in tries]))
        return Attempt(scientific(count * factor), min(each.seconds for each in tries) * factor, 1)

    def compile_particles(self) -> None:
        """numba compiles its loops for the first large swarm, which is not to be timed."""
        count = particle_mesh.WORTH_COMPILING // 4**self.problem.dim + 1000
        swarm = particles.monte_carlo(self.problem, count)
        particle_mesh.Mesh(self.problem, 8).sums(swarm.position, np.c_[swarm.mass, swarm.relative])

    def _judge(self, size: str, seconds: float, errors: dict[str, float]) -> Attempt:
        worst = np.max([errors[name] / self.reference["tolerance"][name] for name in JUDGED])
        return Attempt(size, seconds, float(np.nan_to_num(worst, nan=math.inf)))


def tables(runner: Runner, cap: float, toy: bool) -> Iterator[tuple[str, str]]:
    rows, rungs = [], 1 if toy else RUNGS
    for name in NAMES[:1] if toy else NAMES:
        case = Case(runner, name)
        if not toy:
            case.compile_particles()
        rivals = (climb(method, cap, rungs) for method in (case.weighted, case.monte_carlo))
        rows.append([name, *_on_grids(case, cap, rungs), *map(_describe, rivals)])
    yield "Time to equal accuracy", markdown([*GRID_COLUMNS, "weighted particles", "Monte Carlo"],
                                             rows)


def noise_table(runner: Runner, cap: float, toy: bool) -> str:
    rows = []
    for name in NOISY[:1] if toy else NOISY:
        case = Case(runner, name)
        with mock.patch.object(particle_mesh, "WORTH_COMPILING", math.inf if toy else 0):
            if not toy:
                case.compile_particles()
            sampled = case.extrapolated(100 if toy else SAMPLES)
        rows.append([name.partition("/")[2], *_on_grids(case, cap, 1 if toy else RUNGS),
                     _describe(sampled)])
    return markdown([*GRID_COLUMNS, "Monte Carlo, extrapolated"], rows)


def _on_grids(case: Case, cap: float, rungs: int) -> list[str]:
    own = climb(case.guided("auto"), cap, rungs)
    # A fixed frame may be too coarse in velocity for verify to see it, so it gets both ladders.
    fixed = best([climb(case.guided("fixed"), cap, rungs),
                  climb(partial(case.even, "fixed"), cap, rungs)])
    return [_describe(own), _seconds(own.search) if own else "", _describe(fixed)]


def _describe(attempt: Attempt | None) -> str:
    if not attempt:
        return "no run finished"
    if attempt.error > 1:
        return f"misses by {attempt.error:.3g}×"
    return f"{_seconds(attempt.seconds)} ({attempt.size})"


def _seconds(seconds: float) -> str:
    return f"{float(f'{seconds:.2g}'):g} s"


def _refined(counts: npt.ArrayLike, half_octaves: int, least: int) -> list[int]:
    return [max(least, round(int(count) * 2 ** (half_octaves / 2))) for count in np.ravel(counts)]


def _time_out(*_: object) -> None:
    raise TimeoutError
