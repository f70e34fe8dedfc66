"""Measures the inputs of the cost model, and projects weak and strong scaling."""

from __future__ import annotations

import math
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import replace

import numpy as np

from reporting import markdown

from . import window
from .log import Log
from .model import Costs, Cut, Node, Phase, heaviest, project, split
from .runner import Grid, Runner
from .traffic import Count, Pair, Slowdown, slow_down

TITLES = LINK, INPUTS, PROJECTION, COMPACT = (
    "A slow link", "Inputs of the projection", "The projection", "A compact flock")
PHASES = ("KfStream", "KfRemap", "KfFrame", "KfAlign", "KfTransform", "KfDiagnose", "KfStep")
# Each is one rank's part.
BOX, TOY = Grid("swirl-3d", 3, 24, 16), Grid("swirl-3d", 3, 6, 8)
OTHERS = Grid("swirl-3d", 3, 32, 16), Grid("swirl-2d", 2, 128, 32)
NODES = (1, 2, 8, 32)
VALUE_BYTES = 8


def tables(runner: Runner, node: Node, toy: bool) -> Iterator[tuple[str, str]]:
    box, steps = (TOY, 1) if toy else (BOX, 10)
    one = runner.log(box.case, *box.keys, "frame=local", steps=steps)
    yield "Phases of a step", markdown([f"event, at {box} on 1 rank", "ns per cell-step"], [
        [name, f"{1e9 * one.loop[name].seconds / box.cells:.2g}"] for name in PHASES])
    pairs = [Pair(box, axis, steps) for axis in range(3)]
    first, last = (Pair(grid, grid.dim - 1, steps) for grid in OTHERS)
    slowed = pairs[-1:] if toy else [first, *reversed(pairs), last]
    links = {pair: slow_down(runner, pair) for pair in slowed}
    yield LINK, _links(links)
    counts = [pair.run(runner)[0] for pair in pairs]
    links.pop(pairs[0], None)  # its overlap needs an uncut y, and the projection cuts it
    cuts = [_cut(box, count, links.get(pair)) for pair, count in zip(pairs, counts)]
    costs = _costs(box, one, counts[-1], cuts)
    yield INPUTS, _inputs(costs, node)
    yield PROJECTION, _projection(costs, node, box.space)
    yield COMPACT, _compact(runner, costs, node, box.space, toy)


def _links(links: Mapping[Pair, Slowdown | str]) -> str:
    rows = []
    for pair, link in links.items():
        figures = [f"not measured: {link}", "", "", "", ""] if isinstance(link, str) else [
            f"{1e3 * link.fast:.0f}", f"{link.rate / 1e6:.0f}", f"{link.other:.0%}",
            f"{link.slow / link.fast - 1:+.0%}", f"{link.memory:.2f}"]
        rows.append([pair.box, "xyz"[pair.axis], *figures])
    return markdown(["each rank", "cut across", "step, ms", "slowed link, MB/s",
                     "convolution's bytes over ghosts'", "change of step",
                     "peak memory, bytes per cell"], rows)


def _cut(box: Grid, count: Mapping[str, Count], link: Slowdown | str | None) -> Cut:
    ghosts, exchange, faces = count["KfGhosts"], count["KfExchange"], 2 * box.space**2
    return Cut(ghosts.messages / faces, ghosts.bytes / faces,
               link.hidden if isinstance(link, Slowdown) else 0,
               exchange.calls, exchange.bytes / box.space**3)


def _costs(box: Grid, one: Log, two: Mapping[str, Count], cuts: Sequence[Cut]) -> Costs:
    """KfStep holds every event of a step but KfDiagnose. A sweep or a remap reads and writes g,
    and a row of diagnostics reads it."""
    stream, remap, transform, diagnose = (
        one.loop[name] for name in ("KfStream", "KfRemap", "KfTransform", "KfDiagnose"))
    cells, block = box.space**3, VALUE_BYTES * box.velocity**3
    rest = one.step + diagnose.seconds - stream.seconds - transform.seconds
    others = sum(two[name].collectives for name in ("KfExchange", "KfSnapshot", "KfCheckpoint"))
    return Costs(stream=Phase(stream.seconds / cells, 2 * box.dim * stream.calls * block),
                 rest=Phase(rest / cells, (2 * remap.calls + diagnose.calls) * block),
                 transform=transform.seconds / (cells * math.log2(cells)),
                 copy=two["KfGhosts"].seconds / two["KfGhosts"].bytes,
                 reductions=two["summary"].collectives - others, cuts=cuts)


def _inputs(costs: Costs, node: Node) -> str:
    phases, cuts = (costs.stream, costs.rest), costs.cuts
    rows: list[tuple[str, Sequence[float], str]] = [
        ("ranks of a node", [node.ranks], "stated"),
        ("its memory and its network, GB/s", [node.memory / 1e9, node.network / 1e9], "stated"),
        ("latency, µs", [1e6 * node.latency], "stated"),
        ("streaming and the rest, µs per space cell", [1e6 * p.seconds for p in phases], "timed"),
        ("their memory traffic, kB per space cell", [p.bytes / 1e3 for p in phases], "counted"),
        ("transforms, ns per N log₂N", [1e9 * costs.transform], "timed"),
        ("copying ghosts, ns per byte", [1e9 * costs.copy], "timed"),
        ("ghost messages per face cell, in x, y, z", [c.face_messages for c in cuts], "counted"),
        ("ghost kB per face cell", [c.face_bytes / 1e3 for c in cuts], "counted"),
        ("share of their travel that is hidden", [c.hidden for c in cuts], "timed"),
        ("exchanges of the convolution", [c.exchanges for c in cuts], "counted"),
        ("their bytes per space cell", [c.exchange_bytes for c in cuts], "counted"),
        ("collectives of all ranks", [costs.reductions], "counted")]
    return markdown(["input, for one step", "value", "source"],
                    [[name, ", ".join(f"{float(f'{value:.3g}'):g}" for value in values), source]
                     for name, values, source in rows])


def _projection(costs: Costs, node: Node, side: int) -> str:
    def grid(nodes: int) -> list[int]:
        return [side * parts for parts in split(nodes * node.ranks)]

    def weak(costs: Costs, node: Node, nodes: int) -> str:
        first, last = (project(costs, node, grid(n), n * node.ranks).total for n in (1, nodes))
        return f"{first / last:.0%}"

    exposed = replace(costs, cuts=[replace(cut, hidden=0) for cut in costs.cuts])
    faster = replace(node, memory=2 * node.memory)
    first, rows = project(costs, node, grid(1), node.ranks).total, []
    for nodes in NODES:
        ranks = nodes * node.ranks
        step, fixed = (project(costs, node, grid(n), ranks) for n in (nodes, 1))
        parts = step.work, step.ghosts, step.convolution, step.reductions
        rows.append([ranks, ", ".join(f"{1e3 * seconds:.0f}" for seconds in parts),
                     weak(costs, node, nodes), weak(exposed, node, nodes),
                     weak(costs, faster, nodes), f"{first / nodes / fixed.total:.0%}"])
    return markdown(["ranks", "work, waiting for ghosts, convolution, reductions: ms",
                     "weak efficiency", "with no overlap", "with memory twice as fast",
                     "strong efficiency"], rows)


def _compact(runner: Runner, costs: Costs, node: Node, side: int, toy: bool) -> str:
    """A flock that is refined until it would give each rank `side` cubed cells."""
    flock = replace(window.TOY, dim=3) if toy else window.SPACE
    runner.run(flock.deck(runner, window.ROOMY).with_suffix(".yaml"))
    cells, = window.occupied(runner)
    # A fine grid's window has a margin of a sixteenth.
    cells = cells[tuple(slice(index.min(), index.max() + 1) for index in cells.nonzero())]
    cells = np.pad(cells, len(cells) // 16)
    box = window.ROOMY * flock.cells**3 / cells.sum()

    def seconds(ranks: int, load: float, spanned: float) -> float:
        """Both are over the flock's cells. The FFT pads what is spanned to 8 times as much."""
        swept, padded = (project(costs, node, [round(side * parts * share ** (1 / 3))
                                               for parts in split(ranks)], ranks)
                         for share in (load, 8 * spanned))
        return replace(swept, convolution=padded.convolution).total

    ideal, rows = seconds(node.ranks, 1, 1), []
    for ranks in (nodes * node.ranks for nodes in NODES):
        load = heaviest(cells, ranks)
        rows.append([ranks, f"{ideal / seconds(ranks, box, box):.0%}", f"{load:.2f}",
                     f"{ideal / seconds(ranks, load, cells.size / cells.sum()):.0%}"])
    return markdown(["ranks", "efficiency on the whole box", "heaviest rank's load",
                     "efficiency with the window"], rows)
