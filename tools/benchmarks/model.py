"""The time of one step on a cluster, for a periodic 3D grid and a power of two of ranks.

A node's ranks share its memory and its network. A phase takes as long as its cores or its memory
need, whichever is longer. Of the network's time, only a measured share of the ghosts' is hidden.
"""

from __future__ import annotations

import itertools
import math
from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray

GHOST_TRIPS = 3  # through memory: a ghost is read, written to a buffer, and read by the sweep
OCCUPANT_LOAD = 32  # as in src/run/window.c


@dataclass(frozen=True)
class Node:
    ranks: int
    memory: float   # bytes per second, read and written together
    network: float  # bytes per second, each way
    latency: float  # seconds per message


@dataclass(frozen=True)
class Phase:
    seconds: float  # on a core alone
    bytes: float    # to and from memory

    def on(self, node: Node, ranks: int) -> float:
        return max(self.seconds, ranks * self.bytes / node.memory)


@dataclass(frozen=True)
class Cut:
    """What a rank sends in a step because the grid is cut across one axis."""

    face_messages: float   # per cell on a face
    face_bytes: float
    hidden: float          # the share of those ghosts' travel that the sweeps hide
    exchanges: float       # of the convolution, among the ranks along the axis
    exchange_bytes: float  # per space cell, in all of them


@dataclass(frozen=True)
class Costs:
    """Of one step."""

    stream: Phase     # per space cell
    rest: Phase       # the same, without the convolution
    transform: float  # seconds per space cell, over log2 of all the space cells
    copy: float       # seconds per byte of ghosts
    reductions: float
    cuts: Sequence[Cut]


@dataclass(frozen=True)
class Step:
    """Seconds."""

    work: float
    ghosts: float  # of waiting for the network
    convolution: float
    reductions: float

    @property
    def total(self) -> float:
        return self.work + self.ghosts + self.convolution + self.reductions


def split(ranks: int) -> list[int]:
    """The ranks along x, y and z."""
    return [2 ** ((ranks.bit_length() - 1 + axis) // 3) for axis in range(3)]


def brick(cells: Sequence[int], ranks: int, node: Node) -> Sequence[int]:
    """A node's ranks along each axis, as src/grid/placement.c chooses them."""
    parts = split(ranks)
    shapes = itertools.product(*([2**n for n in range(count.bit_length())] for count in parts))
    return min((shape for shape in shapes if math.prod(shape) == min(ranks, node.ranks)),
               key=lambda shape: (sum(count / side / length for side, count, length
                                      in zip(shape, parts, cells) if side < count), shape[::-1]))


def heaviest(occupied: NDArray[np.bool_], ranks: int) -> float:
    """The greatest load of a rank, over an even share of the occupied cells alone. The planes
    between the ranks share the load of each axis's layers evenly. They may cut cells, as they would
    on a finer grid."""
    load = bricks = occupied + 1 / OCCUPANT_LOAD
    for axis, parts in enumerate(split(ranks)):
        layers = np.cumsum([0, *load.sum(axis=tuple({0, 1, 2} - {axis}))])
        cuts = np.interp(np.linspace(0, layers[-1], parts + 1), layers, range(len(layers)))
        shares = np.diff(np.clip(cuts[:, None] - np.arange(len(layers) - 1), 0, 1), axis=0)
        bricks = np.tensordot(bricks, shares, (0, 1))
    return float(bricks.max() * ranks / occupied.sum())


def project(costs: Costs, node: Node, cells: Sequence[int], ranks: int,
            shape: Sequence[int] | None = None) -> Step:
    """`shape` is a node's ranks along each axis, if they are not in the best brick."""
    shape = shape or brick(cells, ranks, node)
    owned, sharing = math.prod(cells) / ranks, math.prod(shape)
    ghost_bytes, travel = 0.0, []
    convolution = costs.transform * owned * math.log2(math.prod(cells))
    for cut, length, parts, side in zip(costs.cuts, cells, split(ranks), shape):
        if parts == 1:
            continue
        faces = 2 * owned * parts / length
        ghost_bytes += faces * cut.face_bytes
        if side < parts:
            travel.append((faces * (cut.face_messages * node.latency +
                                    cut.face_bytes * sharing / side / node.network), cut.hidden))
        moved = sharing * owned * cut.exchange_bytes
        convolution += (cut.exchanges * (parts - 1) * node.latency + 2 * moved / node.memory +
                        moved * (1 - side / parts) / node.network)
    stream = Phase(owned * costs.stream.seconds + ghost_bytes * costs.copy,
                   owned * costs.stream.bytes + ghost_bytes * GHOST_TRIPS)
    rest = Phase(owned * costs.rest.seconds, owned * costs.rest.bytes)
    work = stream.on(node, sharing) + rest.on(node, sharing)
    # The overlap was measured with travel of half a step, and none is assumed beyond that.
    hidden = sum(share * seconds for seconds, share in travel)
    total = sum(seconds for seconds, _ in travel)
    waiting = total - hidden * min(1, work / 2 / total) if travel else 0
    return Step(work, waiting, convolution, costs.reductions * math.log2(ranks) * node.latency)
