"""One kind of run beside another. The two take turns, so that a slow spell falls on both."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import replace

from reporting import markdown

from .runner import Grid, Runner

TERMS_TITLE = "Noise and forces"
GRIDS = (Grid("smooth-1d", 1, 4096, 128), Grid("swirl-2d", 2, 96, 32), Grid("swirl-3d", 3, 16, 16))
TOY = (Grid("swirl-2d", 2, 6, 12),)
# Weak, so that the flock and its frame stay much the same. A term's cost does not depend on that.
TERMS = ("noise=1e-6", "forces.field=1e-3*sin(t)", "forces.potential=1e-4*cos(2*pi*x)",
         "forces.pair_potential=1e-3*exp(-r^2)", "forces.drag=1e-3", "forces.propulsion=1e-3",
         "space.moving=true")
FRAMES = ("local", "global")


def _steps(grid: Grid, frame: str, *sides: tuple[Runner, Sequence[str]]) -> list[float]:
    """Each side's least ns per cell-step."""
    rounds = [[replace(runner, repeats=1).log(grid.case, *grid.keys, f"frame={frame}", *keys,
                                              steps=10).cell_step for runner, keys in sides]
              for _ in range(sides[0][0].repeats)]
    return [min(times) for times in zip(*rounds)]


def _pair(first: float, second: float) -> list[str]:
    return [f"{first:.3g}", f"{second:.3g}", f"{second / first:.3f}"]


def terms_table(runner: Runner, toy: bool) -> str:
    return markdown(["ns per cell-step", "frame", "plain", "with all terms", "ratio"], [
        [f"{grid.case} at {grid}", frame,
         *_pair(*_steps(grid, frame, (runner, ()), (runner, TERMS)))]
        for grid in (TOY if toy else GRIDS) for frame in FRAMES])


def baseline_table(runner: Runner, baseline: str, toy: bool) -> str:
    """Memory is the peak resident size of a run of two steps."""
    runners, rows = (replace(runner, program=baseline), runner), []
    for grid in TOY if toy else GRIDS:
        for frame in FRAMES:
            peaks = [each.peak_bytes(grid.case, *grid.keys, f"frame={frame}", "time.max_steps=2",
                                     ranks=1) / 1e6 for each in runners]
            rows.append([f"{grid.case} at {grid}", frame,
                         *_pair(*_steps(grid, frame, *((each, ()) for each in runners))),
                         *_pair(*peaks)])
    return markdown(["case", "frame", "baseline, ns per cell-step", "this program", "ratio",
                     "baseline, peak MB", "this program", "ratio"], rows)
