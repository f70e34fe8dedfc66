"""Turns initial data into particles on a quadrature lattice."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
import numpy.typing as npt

from kinflock.reader import Array

from .problem import Maxwellian, Problem, Species

NEGLIGIBLE = 1e-11  # the share of the mass that the lightest particles, left out, hold together


@dataclass(frozen=True)
class Swarm:
    """Particles at one time. Their velocities are drift + relative, and `relative` has mean 0."""

    time: float
    mass: Array
    position: Array
    drift: Array
    relative: Array
    log_f: Array | None  # if known; the integral of f^2 is then the sum of mass * f
    groups: list[slice]  # the rows of each species


Sample = tuple[Array, Array, Array, Array]  # mass, x, v and f


def lattice(axes: Sequence[Array]) -> Array:
    """Every combination of one value from each axis, as rows."""
    points: Array = np.stack(np.meshgrid(*axes, indexing="ij"), axis=-1)
    return points.reshape(-1, len(axes))


def quadrature(problem: Problem, space: npt.ArrayLike, velocity: npt.ArrayLike) -> Swarm:
    """Particles at so many nodes along each space and velocity axis (one count, or one per axis).

    The rules converge spectrally for smooth data. Jumps should fall midway between nodes."""
    if any(species.steering for species in problem.species):
        raise ValueError("constant speed needs the Fourier solver")
    if problem.noisy:
        raise ValueError("noise needs the spectral solver")
    spaces, velocities = (np.broadcast_to(counts, problem.dim) for counts in (space, velocity))
    x, volume = _midpoints(problem.lower, problem.length, spaces)

    def samples(species: Species) -> list[Sample]:
        if species.maxwellians:
            return [_normal_lattice(species, part, x, volume, velocities)
                    for part in species.maxwellians]
        v, step = _midpoints(species.velocity_lower, species.velocity_length, velocities)
        points = np.repeat(x, len(v), axis=0), np.tile(v, (len(x), 1))
        f = species.f(*points)
        return [(f * volume * step, *points, f)]

    return _swarm([samples(species) for species in problem.species])


def _midpoints(lower: Array, length: Array, counts: npt.ArrayLike) -> tuple[Array, float]:
    unit = lattice([(np.arange(n) + 0.5) / n for n in np.ravel(counts)])
    return lower + length * unit, float(length.prod() / len(unit))


def _normal_rule(count: int) -> tuple[Array, Array]:
    """Nodes and weights for the standard normal density. Gauss's rule is best with few nodes,
    and equal steps follow phase mixing for longer."""
    if count <= 8:
        nodes, weights = np.polynomial.hermite_e.hermegauss(count)  # type: ignore[no-untyped-call]
    else:
        nodes = (np.arange(count) - (count - 1) / 2) * min(np.sqrt(4 * np.pi / count), 14 / count)
        weights = np.exp(-nodes**2 / 2)
    return nodes, weights / weights.sum()


def _normal_lattice(species: Species, part: Maxwellian, x: Array, volume: float,
                    counts: npt.ArrayLike) -> Sample:
    nodes, weights = zip(*map(_normal_rule, np.ravel(counts)))
    xi, weight = lattice(nodes), lattice(weights).prod(axis=1)
    x = x[_significant(part.density(x))]
    mass = np.outer(part.density(x) * volume, weight).ravel()
    v = part.velocity(x)[:, None] + part.deviation(x)[:, None, None] * xi
    x, v = np.repeat(x, len(xi), axis=0), v.reshape(-1, x.shape[1])
    # A short rule misjudges the integral of a Maxwellian's square by a known factor.
    factor = 2 ** (-x.shape[1] / 2) / (weight @ np.exp(-(xi**2).sum(axis=1) / 2))
    return mass, x, v, species.f(x, v) + (factor - 1) * part.f(x, v)


def _significant(mass: Array) -> npt.NDArray[np.bool_]:
    ordered = np.sort(mass)
    lightest = ordered[np.searchsorted(ordered.cumsum(), NEGLIGIBLE * ordered.sum())]
    return np.asarray(mass >= lightest * (1 - 1e-9))  # mirror images stay or go together


def _swarm(species: Sequence[Sequence[Sample]]) -> Swarm:
    joined = [[np.concatenate(column) for column in zip(*samples)] for samples in species]
    kept = [[column[_significant(columns[0])] for column in columns] for columns in joined]
    ends = np.cumsum([0, *(len(columns[0]) for columns in kept)])
    mass, x, v, f = (np.concatenate(column) for column in zip(*kept))
    drift = mass @ v / mass.sum()
    # Where species overlap, no particle knows the f of the others.
    return Swarm(0.0, mass, x, drift, v - drift, np.log(f) if len(species) == 1 else None,
                 [slice(*pair) for pair in zip(ends, ends[1:])])
