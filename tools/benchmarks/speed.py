"""The tables of speed and memory, alone or beside another program's."""

from __future__ import annotations

from collections.abc import Callable, Iterator
from concurrent.futures import ThreadPoolExecutor
from dataclasses import dataclass, replace

from reporting import change, markdown

from .costs import FRAMES, SINGLE, Trial, cell_steps, measure
from .hardware import pass_nanoseconds
from .runner import CASES, Grid, Runner

BASELINE = "Against the baseline"


@dataclass(frozen=True)
class Sizes:
    pass_values: int
    steps: int
    grids: tuple[Grid, ...]
    tenfold: dict[int, tuple[int, int]]  # by dimension, two `space` a factor of 10 apart in cells
    whole: tuple[str, ...]


FULL = Sizes(
    pass_values=125_000_000, steps=10,
    grids=(Grid("swirl-2d", 2, 128, 32), Grid("swirl-3d", 3, 24, 16)),
    tenfold={2: (128, 405), 3: (16, 35)},
    whole=("smooth-1d", "collision-1d", "cucker-smale-1d", "motsch-tadmor-1d"))
TOY = Sizes(1000, 2, (Grid("swirl-2d", 2, 6, 12),), {2: (6, 19)}, ("smooth-1d",))


def tables(runner: Runner, sizes: Sizes) -> Iterator[tuple[str, str]]:
    def column(grid: Grid, frame: str) -> dict[str, str]:
        own, = measure(runner, [(runner.program, SINGLE)], grid, frame, sizes.steps)
        rows = {**own, **_context(runner, sizes, grid, f"frame={frame}")}
        return {name: f"{value:.3g}" for name, value in rows.items()}

    yield "Speed and memory", _table(sizes, column)
    seconds = (min(runner.run(CASES / f"{case}.yaml").seconds for _ in range(runner.repeats))
               for case in sizes.whole)
    yield "Whole runs", markdown(sizes.whole, [[f"{value:.2g} s" for value in seconds]])


def baseline_table(runner: Runner, baseline: str, sizes: Sizes) -> str:
    """The baseline may have no single precision, so it runs in double throughout."""
    def column(grid: Grid, frame: str) -> dict[str, str]:
        old, new = measure(runner, [(baseline, ()), (runner.program, SINGLE)], grid, frame,
                           sizes.steps)
        return {name: change(old[name], new[name]) for name in new}

    return _table(sizes, column)


def _table(sizes: Sizes, column: Callable[[Grid, str], dict[str, str]]) -> str:
    columns = {f"{grid.dim}D {frame}": column(grid, frame)
               for grid in sizes.grids for frame in FRAMES}
    return markdown(["measure", *columns], [
        [name, *(each.get(name, "") for each in columns.values())]
        for name in max(columns.values(), key=len)])


def _side_by_side(runner: Runner, grid: Grid, frame: str, steps: int) -> float:
    """The ns per cell-step of a run while another keeps the second core busy."""
    def cost(name: str) -> float:
        (runner.scratch / name).mkdir(exist_ok=True)
        own = replace(runner, scratch=runner.scratch / name, repeats=1)
        return own.log(grid.case, *grid.keys, frame, steps=steps).cell_step

    with ThreadPoolExecutor() as pool:
        return min(sum(pool.map(cost, "ab")) / 2 for _ in range(runner.repeats))


def _context(runner: Runner, sizes: Sizes, grid: Grid, frame: str) -> dict[str, float]:
    """A step beside a pass over memory, two ranks, the set-up and a larger grid."""
    one, two = (runner.log(grid.case, *grid.keys, frame, steps=sizes.steps, ranks=ranks)
                for ranks in (1, 2))
    trials = (Trial(runner.program, replace(grid, space=space), (frame,))
              for space in sizes.tenfold[grid.dim])
    small, large = cell_steps(runner, trials, sizes.steps // 2).values()
    return {"a step, in passes": one.cell_step / pass_nanoseconds(sizes.pass_values),
            "set-up, in steps": one.setup / one.step,
            "speed-up on 2 ranks": one.cell_step / two.cell_step,
            "that over two runs side by side":
            _side_by_side(runner, grid, frame, sizes.steps) / two.cell_step / 2,
            "cost per cell on a tenfold grid": large / small}
