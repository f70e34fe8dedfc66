"""What noise and forces add to a step."""

from __future__ import annotations

from reporting import change, markdown

from .costs import FRAMES, Trial, cell_steps
from .runner import Grid, Runner

TITLE = "Noise and forces"
GRIDS = (Grid("smooth-1d", 1, 4096, 128), Grid("swirl-2d", 2, 96, 32), Grid("swirl-3d", 3, 16, 16))
TOY = (Grid("swirl-2d", 2, 6, 12),)
# Weak, so that the flock and its frame stay much the same. A term's cost does not depend on that.
TERMS = ("noise=1e-6", "forces.field=1e-3*sin(t)", "forces.potential=1e-4*cos(2*pi*x)",
         "forces.pair_potential=1e-3*exp(-r^2)", "forces.drag=1e-3", "forces.propulsion=1e-3",
         "space.moving=true")


def table(runner: Runner, toy: bool) -> str:
    def cost(grid: Grid, frame: str) -> str:
        trials = (Trial(runner.program, grid, (f"frame={frame}", *keys)) for keys in ((), TERMS))
        return change(*cell_steps(runner, trials, steps=10).values())

    return markdown(["ns per cell-step", *FRAMES], [
        [f"{grid.case} at {grid}", *(cost(grid, frame) for frame in FRAMES)]
        for grid in (TOY if toy else GRIDS)])
