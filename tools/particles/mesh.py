"""Sums of a kernel over pairs of particles: cubic B-splines onto a mesh, an FFT, and back."""

from __future__ import annotations

import importlib.util
from collections.abc import Iterator, Sequence
from functools import reduce

import numpy as np
import numpy.typing as npt
import scipy.fft
import scipy.sparse

from kinflock.reader import Array

from .expression import Formula
from .problem import Problem
from .sampling import lattice

SAMPLES = {1: 64, 2: 4, 3: 2}  # of phi, along each axis of a mesh cell
WORTH_COMPILING = 400_000      # particles times nodes that each one touches


class Mesh:
    """The error is of fourth order in the spacing, or of second if a kernel jumps or is singular.
    Along an axis that is not periodic, zeros keep the box from feeling its own images."""

    def __init__(self, problem: Problem, cells: npt.ArrayLike, margin: float = 0) -> None:
        cells = np.broadcast_to(cells, problem.dim)
        extra = np.round(margin * cells * problem.open).astype(int)
        self._dim, self._spacing = problem.dim, problem.length / cells
        self._lower, self._cells = problem.lower - extra * self._spacing, cells + 2 * extra
        self._limits = np.where(problem.periodic, [[-np.inf], [np.inf]], [0 * cells, self._cells])
        self._shape = tuple(int(n) if periodic else scipy.fft.next_fast_len(int(2 * n + 8), True)
                            for n, periodic in zip(self._cells, problem.periodic))
        self.attracts = any(any(each.pair_potentials) for each in problem.species)
        # For each species that feels, and each that is felt: phi, and then the components of force.
        self._symbols = [[[scipy.fft.rfftn(weights) for weights in self._kernels(*pair)]
                          for pair in zip(each.influences, each.pair_potentials)]
                         for each in problem.species]

    def _kernels(self, influence: Formula, potential: Formula) -> Iterator[Array]:
        averaged, sharp = self._averaged(influence)
        rough = sharp.min() < -0.02 * sharp.max()
        yield averaged if rough else np.where(averaged > 0, np.maximum(sharp, 0), 0)
        for axis in range(self._dim * self.attracts):
            yield self._averaged(potential, axis)[1]

    def _averaged(self, kernel: Formula, along: int | None = None) -> tuple[Array, Array]:
        """The mean over each cell of a kernel, or of minus its derivative along an axis; and the
        same without the smoothing by that mean and by the two splines. No sample lies at r = 0."""
        samples = SAMPLES[self._dim]
        shifts = [np.array([-0.5, 0.5]) if axis == along else
                  (np.arange(samples) + 0.5) / samples - 0.5 for axis in range(self._dim)]
        points, averaged = lattice(shifts), np.zeros(self._shape)
        for shift in points:
            apart = [((np.arange(n) + s + n / 2) % n - n / 2) * h
                     for n, s, h in zip(self._shape, shift, self._spacing)]
            r = np.sqrt(reduce(np.add.outer, [axis**2 for axis in apart]))
            weight = 1 if along is None else -4 * shift[along] / self._spacing[along]
            averaged += weight * kernel(r=r) / len(points)
        smoothing = reduce(np.multiply.outer, [
            np.sinc(k)**9 / (1 if axis == along else np.sinc(k / samples))
            for axis, k in enumerate(map(scipy.fft.fftfreq, self._shape))])
        return averaged, scipy.fft.ifftn(scipy.fft.fftn(averaged) / smoothing).real

    def _convolve(self, sources: list[Array]) -> Iterator[Array]:
        """What each species feels. Fields are columns, with a row for each node."""
        spectra = [[scipy.fft.rfftn(field.reshape(self._shape)) for field in fields.T]
                   for fields in sources]
        for symbols in self._symbols:
            products = [[*(phi * field for field in fields), *(each * fields[0] for each in force)]
                        for (phi, *force), fields in zip(symbols, spectra)]
            yield np.stack([scipy.fft.irfftn(sum(terms), self._shape).ravel()
                            for terms in zip(*products)], axis=1)

    def sums(self, position: Array, charges: Array,
             groups: Sequence[slice] = (slice(None),)) -> Array:
        """phi * each column of charges; then, if it `attracts`, -grad W * the first. `groups` are
        the species' rows. Positions are in the moving box; beyond the mesh they count as on it."""
        place = ((position - self._lower) / self._spacing).clip(*self._limits)
        if len(place) * 4**self._dim > WORTH_COMPILING and importlib.util.find_spec("numba"):
            from .compiled import deposit, gather
            felt = self._convolve([deposit(place[rows], self._shape, charges[rows])
                                   for rows in groups])
            return np.concatenate([gather(place[rows], self._shape, fields)
                                   for rows, fields in zip(groups, felt)])
        splines = [_spline_matrix(place[rows], self._shape) for rows in groups]
        felt = self._convolve([matrix.T @ charges[rows] for matrix, rows in zip(splines, groups)])
        return np.concatenate([matrix @ fields for matrix, fields in zip(splines, felt)])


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
