"""Speed and memory."""

from __future__ import annotations

from collections.abc import Iterator
from dataclasses import dataclass, replace

from reporting import markdown

from .hardware import pass_nanoseconds
from .runner import CASES, Grid, Runner

Row = tuple[str, float]  # the measure and its value


@dataclass(frozen=True)
class Sizes:
    pass_values: int
    steps: int
    stepped: tuple[Grid, ...]
    enlarged: tuple[tuple[Grid, int], ...]  # with the `space` that gives ten times the cells
    weighed: Grid
    whole: tuple[str, ...]
    own_grids: tuple[tuple[str, int], ...]  # with the most steps to take


FULL = Sizes(
    pass_values=125_000_000, steps=10,
    stepped=(Grid("swirl-2d", 2, 128, 32), Grid("swirl-3d", 3, 24, 16)),
    enlarged=((Grid("swirl-2d", 2, 128, 32), 405), (Grid("swirl-3d", 3, 16, 16), 35)),
    weighed=Grid("swirl-3d", 3, 32, 16),
    whole=("smooth-1d", "collision-1d", "cucker-smale-1d", "motsch-tadmor-1d"),
    own_grids=(("smooth-1d", 1000), ("swirl-2d", 50), ("swirl-3d", 10)))
_TINY = Grid("swirl-2d", 2, 6, 12)
TOY = Sizes(1000, 2, (_TINY,), ((_TINY, 19),), _TINY, ("smooth-1d",), (("smooth-1d", 2),))


def tables(runner: Runner, sizes: Sizes) -> Iterator[tuple[str, str]]:
    local, shared = ([*_stepping(runner, sizes, frame), *_growth(runner, sizes, frame),
                      _memory(runner, sizes.weighed, frame), *_whole(runner, sizes, frame)]
                     for frame in ("frame=local", "frame=global"))
    yield "Speed and memory", markdown(["measure", "local", "global"], [
        [name, f"{value:.3g}", f"{other:.3g}"] for (name, value), (_, other) in zip(local, shared)])
    yield "Cases on their own grids", markdown(["ns per cell-step", "1 rank", "2 ranks"], [
        [case, *(f"{runner.log(case, steps=steps, ranks=ranks).cell_step:.3g}" for ranks in (1, 2))]
        for case, steps in sizes.own_grids])


def _stepping(runner: Runner, sizes: Sizes, frame: str) -> Iterator[Row]:
    unit = pass_nanoseconds(sizes.pass_values)
    yield "one pass, ns per value", unit
    for grid in sizes.stepped:
        one, two = (runner.log(grid.case, *grid.keys, frame, steps=sizes.steps, ranks=ranks)
                    for ranks in (1, 2))
        yield f"{grid.case} at {grid}: ns per cell-step", one.cell_step
        yield f"{grid.case}: one step, in passes", one.cell_step / unit
        yield f"{grid.case}: speed-up on 2 ranks", one.cell_step / two.cell_step
        yield f"{grid.case}: set-up, in steps", one.setup / one.step


def _growth(runner: Runner, sizes: Sizes, frame: str) -> Iterator[Row]:
    for small, space in sizes.enlarged:
        large = replace(small, space=space)
        before, after = (runner.log(grid.case, *grid.keys, frame, steps=sizes.steps // 2).cell_step
                         for grid in (small, large))
        yield f"cost per cell-step at {large} over that at {small}", after / before


def _memory(runner: Runner, grid: Grid, frame: str) -> Row:
    peak = runner.peak_bytes(grid.case, *grid.keys, frame, "output.distribution=true",
                             "time.max_steps=2", ranks=2)
    return f"peak memory of 2 ranks at {grid}, bytes per cell", peak / grid.cells


def _whole(runner: Runner, sizes: Sizes, frame: str) -> Iterator[Row]:
    for case in sizes.whole:
        seconds = min(runner.run(CASES / f"{case}.yaml", frame).seconds
                      for _ in range(runner.repeats))
        yield f"{case}: whole process, s", seconds
