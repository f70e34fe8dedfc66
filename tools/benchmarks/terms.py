"""What noise, forces and solids add to a step."""

from __future__ import annotations

from reporting import change, markdown

from .costs import FRAMES, Trial, cell_steps
from .runner import Grid, Runner

TITLE, SOLIDS = "Noise and forces", "Solids"
GRIDS = (Grid("smooth-1d", 1, 4096, 128), Grid("swirl-2d", 2, 96, 32), Grid("swirl-3d", 3, 16, 16))
TOY = (Grid("swirl-2d", 2, 6, 12),)
# Weak, so that the flock and its frame stay much the same. It also lets the halves merge.
ACTIVE = ("noise=1e-6", "forces.propulsion=1e-3")
TERMS = (*ACTIVE, "forces.field=1e-3*sin(t)", "forces.potential=1e-4*cos(2*pi*x)",
         "forces.pair_potential=1e-3*exp(-r^2)", "forces.drag=1e-3", "space.moving=true")
# In the box of swirl-2d, with the frame that a solid needs.
STILL = ("frame=global", "space.moving=false", "space.boundary=wall",
         "initial.maxwellians.0.temperature=0.3")
SHAPES = {"a pillar": "0.15 - hypot(x - 0.5, y - 0.75)",
          "a tank": "hypot((x - 0.5)/0.49, (y - 0.75)/0.74) - 1"}


def table(runner: Runner, toy: bool) -> str:
    def row(grid: Grid, frame: str) -> list[str]:
        trials = (Trial(runner.program, grid, (f"frame={frame}", *keys))
                  for keys in ((), ACTIVE, TERMS))
        plain, *costs = cell_steps(runner, trials, steps=10).values()
        return [f"{grid.case} at {grid}, {frame}", *(change(plain, cost) for cost in costs)]

    return markdown(["ns per cell-step", "noise and propulsion", "all terms"],
                    [row(grid, frame) for grid in (TOY if toy else GRIDS) for frame in FRAMES])


def solid_table(runner: Runner, toy: bool) -> str:
    """A cell-step is counted for every cell of the box, even a solid one."""
    grid = TOY[0] if toy else GRIDS[1]
    solids = [(), *((f"space.solid={shape}",) for shape in SHAPES.values())]
    bare, *costs = cell_steps(runner, (Trial(runner.program, grid, (*STILL, *keys))
                                       for keys in solids), steps=10).values()
    return markdown(["ns per cell-step", *SHAPES],
                    [[f"{grid.case} at {grid}", *(change(bare, cost) for cost in costs)]])
