"""Time to equal accuracy: each method climbs a ladder of resolutions until it meets a case's
tolerances or runs out of time."""

from __future__ import annotations

import json
import math
import signal
import subprocess
import sys
import time
from collections.abc import Callable, Iterator
from dataclasses import dataclass
from functools import partial
from unittest import mock

import numpy as np
import numpy.typing as npt
import yaml

import particles
from particles import mesh as particle_mesh
from reporting import RunError, markdown, scientific

from .random_decks import JUDGED
from .runner import CASES, Runner

NAMES = ("smooth-1d", "collision-1d", "swirl-2d", "crossing-2d", "swirl-3d")
NOISY = ("swarming/noisy-1d", "swarming/band-1d", "swarming/vicsek-2d")
SAMPLES = 30_000  # from which the time of Monte Carlo with noise is extrapolated
RUNGS = 16


@dataclass(frozen=True)
class Attempt:
    size: str
    seconds: float
    error: float  # the worst of the judged errors, each over its tolerance


Method = Callable[[int, float], Attempt]  # of a rung and a time limit


class Case:
    """A reference case, and the methods that can solve it."""

    def __init__(self, runner: Runner, name: str) -> None:
        self.runner, self.name = runner, name
        self.deck = yaml.safe_load((CASES / f"{name}.yaml").read_bytes())
        self.reference = json.loads((CASES / f"{name}.json").read_bytes())
        self.problem = particles.read_deck(self.deck)

    def on_grid(self, frame: str, rung: int, limit: float) -> Attempt:
        """From a quarter of the deck's cells along each axis."""
        space, velocity = (_refined(self.deck[axes]["cells"], rung - 4, least)
                           for axes, least in (("space", 6), ("velocity", 12)))
        seconds = self.runner.seconds(self.name, f"frame={frame}", f"space.cells={space}",
                                      f"velocity.cells={velocity}", limit=limit)
        size = f"{scientific(math.prod(space + velocity))} cells"
        return self._judge(size, seconds, particles.run_errors(self.runner.output, self.reference))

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
        return self._judge(f"{scientific(len(swarms[0].mass))} particles", seconds, errors)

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
        return Attempt(f"{scientific(count * factor)} particles",
                       min(each.seconds for each in tries) * factor, 1)

    def compile_particles(self) -> None:
        """numba compiles its loops for the first large swarm, which is not to be timed."""
        count = particle_mesh.WORTH_COMPILING // 4**self.problem.dim + 1000
        swarm = particles.monte_carlo(self.problem, count)
        particle_mesh.Mesh(self.problem, 8).sums(swarm.position, np.c_[swarm.mass, swarm.relative])

    def _judge(self, size: str, seconds: float, errors: dict[str, float]) -> Attempt:
        worst = np.max([errors[name] / self.reference["tolerance"][name] for name in JUDGED])
        return Attempt(size, seconds, float(np.nan_to_num(worst, nan=math.inf)))


def climb(method: Method, cap: float, rungs: int = RUNGS) -> Attempt | None:
    """The first attempt that meets the tolerances, or else the most accurate."""
    attempts: list[Attempt] = []
    deadline = time.perf_counter() + cap
    for rung in range(rungs):
        left = deadline - time.perf_counter()
        if left <= 0 or attempts and (attempts[-1].error <= 1 or attempts[-1].seconds > left):
            break
        try:
            attempts.append(method(rung, left))
        except (TimeoutError, subprocess.TimeoutExpired):
            break
        except (RunError, ArithmeticError) as error:
            print(f"warning: trying a finer resolution, since {error}", file=sys.stderr)
    return min(attempts, key=lambda attempt: attempt.error) if attempts else None


def tables(runner: Runner, cap: float, toy: bool) -> Iterator[tuple[str, str]]:
    titles = ["default", "`frame: fixed`", "weighted particles", "Monte Carlo"]
    rows = []
    for name in NAMES[:1] if toy else NAMES:
        case = Case(runner, name)
        if not toy:
            case.compile_particles()
        methods: list[Method] = [partial(case.on_grid, "auto"), partial(case.on_grid, "fixed"),
                                 case.weighted, case.monte_carlo]
        results = [climb(method, cap, 1 if toy else RUNGS) for method in methods]
        met = [(result.seconds, title) for result, title in zip(results, titles)
               if result and result.error <= 1]
        rows.append([name, *map(_describe, results), min(met)[1] if met else "none"])
    yield "Time to equal accuracy", markdown(["case", *titles, "fastest"], rows)


def noise_table(runner: Runner, cap: float, toy: bool) -> str:
    rows = []
    for name in NOISY[:1] if toy else NOISY:
        case = Case(runner, name)
        with mock.patch.object(particle_mesh, "WORTH_COMPILING", math.inf if toy else 0):
            if not toy:
                case.compile_particles()
            sampled = case.extrapolated(100 if toy else SAMPLES)
        own, fixed = (climb(partial(case.on_grid, frame), cap, 1 if toy else RUNGS)
                      for frame in ("auto", "fixed"))
        ratio = f"{sampled.seconds / own.seconds:.0f}" if own and own.error <= 1 else "not met"
        rows.append([name.partition("/")[2], *map(_describe, (own, fixed, sampled)), ratio])
    return markdown(["case", "default", "`frame: fixed`", "Monte Carlo, extrapolated",
                     "its time over the default's"], rows)


def _describe(attempt: Attempt | None) -> str:
    if not attempt:
        return "no run finished"
    cost = f"{float(f'{attempt.seconds:.2g}'):g} s, {attempt.size}"
    return cost if attempt.error <= 1 else f"not met: {attempt.error:.3g} × tolerance ({cost})"


def _refined(counts: npt.ArrayLike, half_octaves: int, least: int) -> list[int]:
    return [max(least, round(int(count) * 2 ** (half_octaves / 2))) for count in np.ravel(counts)]


def _time_out(*_: object) -> None:
    raise TimeoutError
