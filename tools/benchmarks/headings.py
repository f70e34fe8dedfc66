"""The speed of constant-speed runs, beside a Fourier solver in NumPy."""

from __future__ import annotations

import json
import time
from collections.abc import Callable, Iterator
from functools import partial

import numpy as np

import particles
from particles.measure import Summary, summarise_run
from reporting import markdown

from .ladder import Attempt, best, climb, describe
from .random_decks import JUDGED
from .runner import CASES, Runner

STEP, RACE = "A step at constant speed", "Time to equal accuracy at constant speed"
NAMES = ("circling-2d", "jam-2d")
STEPS, GRID = 20, (256, 64)
SHARES = (1, 0.1)  # of a case's tolerances
CELLS, HEADINGS = (8, 12, 16, 20, 24, 32, 40, 48, 64, 96), (8, 12, 16, 20, 24, 32, 48)
CFLS = (1, 0.5)  # that the Fourier solver tries
TIMINGS = 3      # of the run that is chosen


class Race:
    """Both solvers try the same grids. The time to start a process counts for neither."""

    def __init__(self, runner: Runner, name: str, share: float) -> None:
        self.runner, self.deck, self.share = runner, CASES / "headings" / f"{name}.yaml", share
        self.reference = json.loads(self.deck.with_suffix(".json").read_bytes())

    def kinflock(self, cells: int, headings: int) -> Attempt:
        log = self.runner.log(self.deck, *_keys(cells, headings), steps=10**9)
        return Attempt(_size(cells, headings), log.steps * log.step,
                       self._error(summarise_run(self.runner.output, self.reference)))

    def fourier(self, cfl: float, cells: int, headings: int) -> Attempt:
        problem, began = particles.read_deck(self.deck), time.perf_counter()
        try:
            swarms = list(particles.solve_headings(problem, cells, headings // 2 - 1, cfl))
        except ArithmeticError:
            return Attempt(_size(cells, headings), 0, np.inf)
        return Attempt(_size(cells, headings), time.perf_counter() - began,
                       self._error(particles.summarise(problem, swarms)))

    def _error(self, found: Summary) -> float:
        errors = particles.errors(found, self.reference)
        worst = np.max([errors[name] / self.reference["tolerance"][name]
                        for name in (*JUDGED, "mean")])
        return float(np.nan_to_num(worst / self.share, nan=np.inf))


def _keys(cells: int, headings: int) -> list[str]:
    return [f"space.cells={[cells] * 2}", f"velocity.cells={headings}"]


def _size(cells: int, headings: int) -> str:
    return f"{cells}² × {headings}"


def _fastest(solve: Callable[[int, int], Attempt], cap: float, toy: bool) -> Attempt | None:
    """The fewest cells that do with the most headings, and then the fewest headings."""
    found = climb(lambda rung, _: solve(CELLS[rung], HEADINGS[-1]), cap, 1 if toy else len(CELLS))
    if not found or found.error > 1:
        return found
    cells = next(each for each in CELLS if _size(each, HEADINGS[-1]) == found.size)
    headings = next(each for each in HEADINGS if solve(cells, each).error <= 1)
    return best(solve(cells, headings) for _ in range(TIMINGS))


def _race(race: Race, cap: float, toy: bool) -> list[str]:
    own = _fastest(race.kinflock, cap, toy)
    rival = best(_fastest(partial(race.fourier, cfl), cap / len(CFLS), toy) for cfl in CFLS)
    met = own and rival and max(own.error, rival.error) <= 1
    return [describe(own), describe(rival),
            f"{rival.seconds / own.seconds:.2g}" if met and own and rival else ""]


def _step(runner: Runner, name: str, cells: int, headings: int) -> list[str]:
    one, two = (runner.log(f"headings/{name}", *_keys(cells, headings), steps=STEPS,
                           ranks=ranks).step for ranks in (1, 2))
    return [f"{name} at {_size(cells, headings)}", f"{1e9 * one / cells**2 / headings:.3g}",
            f"{one / two:.3g}"]


def tables(runner: Runner, cap: float, toy: bool) -> Iterator[tuple[str, str]]:
    names, shares, grid = (NAMES[:1], SHARES[:1], (8, 8)) if toy else (NAMES, SHARES, GRID)
    yield STEP, markdown(["case", "ns per cell-step", "speed-up on 2 ranks"],
                         [_step(runner, name, *grid) for name in names])
    yield RACE, markdown(["case", "share of its tolerances", "kinflock", "NumPy", "times as fast"],
                         [[name, share, *_race(Race(runner, name, share), cap, toy)]
                          for name in names for share in shares])
