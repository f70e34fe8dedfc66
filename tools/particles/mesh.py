"""Sums of phi(|x_i - x_j|) q_j over particles: cubic B-splines onto a mesh, an FFT, and back."""

from __future__ import annotations

import importlib.util
from functools import reduce

import numpy as np
import numpy.typing as npt
import scipy.fft
import scipy.sparse

from kinflock.reader import Array

from .problem import Problem
from .sampling import lattice

SAMPLES = {1: 64, 2: 4, 3: 2}  # of phi, along each axis of a mesh cell
WORTH_COMPILING = 400_000      # particles times nodes that each one touches


class Mesh:
    """The error is of fourth order in the spacing, or of second if phi jumps to zero."""

    def __init__(self, problem: Problem, cells: npt.ArrayLike) -> None:
        self._problem = problem
        self._cells = np.array(np.broadcast_to(cells, problem.dim))
        self._spacing = problem.length / self._cells
        self._shape = tuple(int(n) if problem.periodic else scipy.fft.next_fast_len(2 * n + 8, True)
                            for n in self._cells)
        self._symbol = scipy.fft.rfftn(self._weights()).real

    def _weights(self) -> Array:
        dim, samples = self._problem.dim, SAMPLES[self._problem.dim]
        shifts = (np.arange(samples) + 0.5) / samples - 0.5
        averaged = np.zeros(self._shape)
        for shift in lattice([shifts] * dim):
            apart = [((np.arange(n) + s + n / 2) % n - n / 2) * h
                     for n, s, h in zip(self._shape, shift, self._spacing)]
            r = np.sqrt(reduce(np.add.outer, [axis**2 for axis in apart]))
            averaged += self._problem.influence(r) / samples**dim
        # Undo the smoothing by that average and by the two splines, unless phi is too rough.
        waves = [scipy.fft.fftfreq(n) for n in self._shape]
        smoothing = reduce(np.multiply.outer, [np.sinc(k)**9 / np.sinc(k / samples) for k in waves])
        sharp = scipy.fft.ifftn(scipy.fft.fftn(averaged) / smoothing).real
        if sharp.min() < -0.02 * sharp.max():
            return averaged
        return np.where(averaged > 0, np.maximum(sharp, 0), 0)

    def _convolve(self, fields: Array) -> Array:
        """Fields are columns, with a row for each node."""
        result = np.empty_like(fields)
        for k, field in enumerate(fields.T):
            spectrum = scipy.fft.rfftn(field.reshape(self._shape)) * self._symbol
            result[:, k] = scipy.fft.irfftn(spectrum, self._shape).ravel()
        return result

    def sums(self, position: Array, charges: Array) -> Array:
        """Positions are relative to the moving box. Beyond an open edge they count as on it."""
        place = (position - self._problem.lower) / self._spacing
        if not self._problem.periodic:
            place = place.clip(0, self._cells)
        touches = len(place) * 4**self._problem.dim
        if touches > WORTH_COMPILING and importlib.util.find_spec("numba"):
            from .compiled import deposit, gather
            fields = self._convolve(deposit(place, self._shape, charges))
            return np.asarray(gather(place, self._shape, fields))
        splines = _spline_matrix(place, self._shape)
        return np.asarray(splines @ self._convolve(splines.T @ charges))


def _spline_matrix(place: Array, shape: tuple[int, ...]) -> scipy.sparse.csr_matrix:
    """The share of each particle (row) that each node (column) gets."""
    count = len(place)
    weights, nodes = np.ones((count, 1, 1)), np.zeros((count, 1, 1), np.int32)
    for along, size in zip(place.T, shape):
        cell = np.floor(along)
        t = along - cell
        s = 1 - t
        spline = np.stack([s * s * s, 4 - 3 * t * t * (1 + s), 4 - 3 * s * s * (1 + t), t * t * t])
        near = (cell.astype(np.int32)[:, None, None] + np.arange(-1, 3, dtype=np.int32)) % size
        weights = (weights * (spline.T[:, None] / 6)).reshape(count, -1, 1)
        nodes = (nodes * size + near).reshape(count, -1, 1)
    starts = np.arange(count + 1) * weights.shape[1]
    return scipy.sparse.csr_matrix((weights.ravel(), nodes.ravel(), starts),
                                   shape=(count, np.prod(shape)))
