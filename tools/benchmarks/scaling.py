"""Measures the inputs of the cost model, and projects strong and weak scaling."""

from __future__ import annotations

import math
from collections.abc import Callable, Iterator

from reporting import markdown

from .log import Log
from .model import Costs, Network, project, split
from .runner import Grid, Runner

CONVOLUTIONS = ("allgather", "distributed")
RANKS = (1, 8, 64, 128, 512, 4096)
STRONG_CELLS, WEAK_CELLS = 64, 16  # along an axis: of the whole grid, and of one rank's box
PHASES = ("KfStream", "KfRemap", "KfFrame", "KfAlign", "KfTransform", "KfDiagnose")
# In a 3D step in the local frame, with its share of the diagnostics. -log_view misses those of
# src/grid/sum.c, so this is a count of the calls to MPI_Allreduce.
REDUCTIONS = 33


def tables(runner: Runner, network: Network, toy: bool) -> Iterator[tuple[str, str]]:
    box = Grid("swirl-3d", 3, *((6, 8) if toy else (WEAK_CELLS, 16)))
    wide = Grid("swirl-3d", 3, 6 if toy else STRONG_CELLS, 8)
    one, two = (runner.log(box.case, *box.keys, "frame=local", steps=1 if toy else 10, ranks=ranks)
                for ranks in (1, 2))
    transforms = {name: runner.log(wide.case, *wide.keys, "frame=local",
                                   f"parallel.convolution={name}", steps=2)
                  for name in CONVOLUTIONS}
    costs = _costs(box, one, two, wide, transforms)
    yield "Phases of a step", markdown([f"event, at {box} on 1 rank", "ns per cell-step"], [
        [name, f"{1e9 * one.loop[name].seconds / box.cells:.2g}"] for name in (*PHASES, "KfStep")])
    yield "Inputs of the projection", _inputs(costs, network)
    yield "Strong scaling, a projection", _projection(costs, network, lambda _: STRONG_CELLS)
    yield "Weak scaling, a projection", _projection(costs, network, lambda n: WEAK_CELLS * n)


def _convolving(log: Log) -> float:
    return sum(log.loop[name].seconds for name in ("KfGather", "KfTransform", "KfScatter"))


def _costs(box: Grid, one: Log, two: Log, wide: Grid, transforms: dict[str, Log]) -> Costs:
    """KfStep holds every event of a step but KfDiagnose."""
    work = one.step + one.loop["KfDiagnose"].seconds - _convolving(one)
    points, faces = wide.space**3, 4 * box.space**2  # each of two ranks has two faces
    return Costs(cell=work / box.space**3,
                 transform={name: _convolving(log) / (points * math.log2(points))
                            for name, log in transforms.items()},
                 fields=transforms["distributed"].loop["KfTransform"].calls,
                 gathers=transforms["allgather"].loop["KfGather"].calls,
                 reductions=REDUCTIONS,
                 face_messages=two.loop["KfGhosts"].messages / faces,
                 face_bytes=two.loop["KfGhosts"].bytes / faces)


def _inputs(costs: Costs, network: Network) -> str:
    rows = [("work per space cell, µs", 1e6 * costs.cell, "timed"),
            *((f"transforms, {name}, ns per N log₂N", 1e9 * seconds, "timed")
              for name, seconds in costs.transform.items()),
            ("fields convolved", costs.fields, "`-log_view`"),
            ("allgathers", costs.gathers, "`-log_view`"),
            ("ghost messages per face cell", costs.face_messages, "`-log_view`"),
            ("ghost kB per face cell", costs.face_bytes / 1e3, "`-log_view`"),
            ("reductions", costs.reductions, "calls in the code"),
            ("latency, µs", 1e6 * network.latency, "assumed"),
            ("bandwidth of each rank, GB/s", network.bandwidth / 1e9, "assumed")]
    return markdown(["input, for one step", "value", "source"],
                    [[name, f"{value:.3g}", source] for name, value, source in rows])


def _projection(costs: Costs, network: Network, cells_along: Callable[[int], int]) -> str:
    """`cells_along` gives the cells along an axis that is split among so many ranks."""
    rows = []
    for ranks in RANKS:
        cells = [cells_along(parts) for parts in split(ranks)]
        steps = [project(costs, network, cells, ranks, name) for name in CONVOLUTIONS]
        rows.append([ranks, " × ".join(map(str, cells)), f"{1e3 * steps[0].work:.1f}",
                     f"{1e3 * (steps[0].ghosts + steps[0].reductions):.1f}",
                     *(f"{1e3 * step.total:.1f} ({step.work / step.total:.0%})" for step in steps)])
    return markdown(["ranks", "space cells", "work, ms", "ghosts and sums, ms",
                     *(f"projected step with {name}, ms (efficiency)" for name in CONVOLUTIONS)],
                    rows)
