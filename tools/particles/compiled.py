"""The spline matrix of mesh.py, applied without being stored. Used if numba is installed."""

from __future__ import annotations

from collections.abc import Callable
from typing import TypeVar, cast

import numba
import numpy as np
import numpy.typing as npt

from kinflock.reader import Array

Function = TypeVar("Function", bound=Callable[..., object])


def _compiled(function: Function) -> Function:
    return cast(Function, numba.njit(cache=True, fastmath=True, inline="always")(function))


@_compiled
def _stencil(place: Array, particle: int, shape: tuple[int, ...], weights: Array,
             nodes: npt.NDArray[np.int64]) -> None:
    weights[0], nodes[0] = 1.0, 0
    for axis in range(len(shape)):
        size = shape[axis]
        cell = int(np.floor(place[particle, axis]))
        t = place[particle, axis] - cell
        s = 1 - t
        spline = (s * s * s, 4 - 3 * t * t * (1 + s), 4 - 3 * s * s * (1 + t), t * t * t)
        first = cell - 1 if 0 < cell <= size else (cell - 1) % size
        for old in range((1 << 2 * axis) - 1, -1, -1):
            weight, row = weights[old] / 6, nodes[old] * size
            for k in range(4):
                weights[4 * old + k] = weight * spline[k]
                nodes[4 * old + k] = row + first + k - (size if first + k >= size else 0)


@_compiled
def deposit(place: Array, shape: tuple[int, ...], charges: Array) -> Array:
    weights, nodes = np.empty(64), np.empty(64, np.int64)
    fields = np.zeros((np.array(shape).prod(), len(shape) + 1))
    for particle in range(len(place)):
        _stencil(place, particle, shape, weights, nodes)
        for near in range(1 << 2 * len(shape)):
            weight, node = weights[near], np.uint64(nodes[near])
            for k in range(len(shape) + 1):
                fields[node, k] += weight * charges[particle, k]
    return fields


@_compiled
def gather(place: Array, shape: tuple[int, ...], fields: Array) -> Array:
    weights, nodes = np.empty(64), np.empty(64, np.int64)
    sums = np.empty((len(place), fields.shape[1]))
    for particle in range(len(place)):
        _stencil(place, particle, shape, weights, nodes)
        for k in range(fields.shape[1]):
            total = 0.0
            for near in range(1 << 2 * len(shape)):
                total += weights[near] * fields[np.uint64(nodes[near]), k]
            sums[particle, k] = total
    return sums
