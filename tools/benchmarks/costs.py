"""What a step costs in time and memory: in each precision, with a vacuum, and with few nodes."""

from __future__ import annotations

import math
from collections.abc import Iterable, Sequence
from dataclasses import dataclass, replace

import yaml

from .runner import CASES, Grid, Runner

FRAMES = ("local", "global")
SINGLE = ("precision=single",)
FILLED = 0.04  # the share of the box that the compact flock covers
FEW_NODES = (8, 10, 12)


@dataclass(frozen=True)
class Trial:
    program: str
    grid: Grid
    keys: tuple[str, ...]


def cell_steps(runner: Runner, trials: Iterable[Trial], steps: int) -> dict[Trial, float]:
    """The least ns per cell-step. The trials take turns, so that a slow spell falls on all."""
    least = dict.fromkeys(trials, math.inf)
    for _ in range(runner.repeats):
        for trial in least:
            log = replace(runner, program=trial.program, repeats=1).log(
                trial.grid.case, *trial.grid.keys, *trial.keys, steps=steps)
            least[trial] = min(least[trial], log.cell_step)
    return least


def compact_flock(grid: Grid) -> str:
    """A density that is 0 outside an ellipsoid in the middle of the box, in 2D or 3D."""
    space = yaml.safe_load((CASES / f"{grid.case}.yaml").read_bytes())["space"]
    radius = (FILLED / {2: math.pi, 3: 4 * math.pi / 3}[grid.dim]) ** (1 / grid.dim)
    squares = (f"(({axis} - {(lower + upper) / 2})/{radius * (upper - lower):.4g})^2"
               for axis, lower, upper in zip("xyz", space["lower"], space["upper"]))
    return f"initial.maxwellians.0.density=max(0, 1 - {' - '.join(squares)})^2"


def measure(runner: Runner, programs: Sequence[tuple[str, tuple[str, ...]]], grid: Grid,
            frame: str, steps: int) -> list[dict[str, float]]:
    """Each program's figures, by name. A program comes with its keys for single precision."""
    def trials(program: str, single: tuple[str, ...]) -> list[Trial]:
        keys = (f"frame={frame}",)
        return [Trial(program, grid, keys), Trial(program, grid, keys + single),
                Trial(program, grid, (*keys, compact_flock(grid))),
                *(Trial(program, replace(grid, velocity=nodes), keys)
                  for nodes in FEW_NODES if grid.dim == 3)]

    sides = [trials(*each) for each in programs]
    times = cell_steps(runner, (trial for turn in zip(*sides) for trial in turn), steps)
    return [{**_speed(side, times), **_memory(runner, *side[:2])} for side in sides]


def _speed(trials: Sequence[Trial], times: dict[Trial, float]) -> dict[str, float]:
    double, single, compact, *few = trials
    return {"ns per cell-step": times[double],
            "ns in single precision": times[single],
            f"ns with a flock on {FILLED:.0%} of the box": times[compact],
            "that over a full box": times[compact] / times[double],
            **{f"{trial.grid.velocity} nodes over {double.grid.velocity}":
               times[trial] / times[double] for trial in few}}


def _memory(runner: Runner, double: Trial, single: Trial) -> dict[str, float]:
    empty = replace(double, grid=replace(double.grid, space=3, velocity=8))
    rows = {"bytes per cell": double, "bytes in single precision": single,
            "of those, libraries": empty}
    peaks = {trial: replace(runner, program=trial.program).peak_bytes(
        trial.grid.case, *trial.grid.keys, *trial.keys, "output.distribution=true",
        "time.max_steps=2", ranks=1) for trial in set(rows.values())}
    return {name: peaks[trial] / double.grid.cells for name, trial in rows.items()}
