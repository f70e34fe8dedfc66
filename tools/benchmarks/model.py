"""The time of one step on many ranks, for a periodic 3D grid. No message overlaps any work."""

from __future__ import annotations

import math
from dataclasses import dataclass

VALUE_BYTES = 8
SUM_BYTES = 2000  # a typical reduction: a few exact sums of 552 bytes each


@dataclass(frozen=True)
class Network:
    latency: float    # seconds per message
    bandwidth: float  # bytes per second, for each rank

    def seconds(self, messages: float, size: float) -> float:
        return messages * self.latency + size / self.bandwidth


@dataclass(frozen=True)
class Costs:
    """Of one step."""

    cell: float                  # seconds per space cell, without the convolution
    transform: dict[str, float]  # seconds per N log2 N for N space cells, by convolution
    fields: float                # that are convolved
    gathers: float               # in which those fields travel
    reductions: float
    face_messages: float         # that a rank sends, per cell on a face it shares
    face_bytes: float


@dataclass(frozen=True)
class Step:
    """Seconds."""

    work: float
    ghosts: float
    reductions: float
    convolution: float

    @property
    def total(self) -> float:
        return self.work + self.ghosts + self.reductions + self.convolution


def split(ranks: int) -> list[int]:
    """The ranks along x, y and z, for a power of two."""
    return [2 ** ((ranks.bit_length() - 1 + axis) // 3) for axis in range(3)]


def project(costs: Costs, network: Network, cells: list[int], ranks: int, convolution: str) -> Step:
    owned = math.prod(cells) / ranks
    faces = [owned * parts / count for count, parts in zip(cells, split(ranks)) if parts > 1]
    ghosts = sum(2 * network.seconds(math.ceil(costs.face_messages * face), costs.face_bytes * face)
                 for face in faces)
    reductions = costs.reductions * math.log2(ranks) * network.seconds(1, SUM_BYTES)
    convolve = _gathered if convolution == "allgather" else _distributed
    return Step(costs.cell * owned, ghosts, reductions, convolve(costs, network, cells, ranks))


def _gathered(costs: Costs, network: Network, cells: list[int], ranks: int) -> float:
    """Every rank receives each whole field, and transforms it."""
    points = math.prod(cells)
    received = costs.fields * VALUE_BYTES * points * (1 - 1 / ranks)
    return (costs.transform["allgather"] * points * math.log2(points) +
            network.seconds(costs.gathers * math.log2(ranks), received))


def _distributed(costs: Costs, network: Network, cells: list[int], ranks: int) -> float:
    """A field goes from the boxes to slabs, is transposed twice, and returns. A slab is at least
    one plane thick, so the ranks beyond the number of planes wait."""
    points, slabs = math.prod(cells), min(ranks, cells[2])
    partners = (ranks / split(ranks)[2] - 1) + (slabs - 1)
    moved = 4 * VALUE_BYTES * points / slabs * (1 - 1 / ranks)
    return (costs.transform["distributed"] * points * math.log2(points) / slabs +
            costs.fields * network.seconds(2 * partners, moved))
