"""The exact solution of a linear deck. With a constant influence, a quadratic pair potential, a
force that is linear in x and a noise that is uniform, an individual obeys along each axis

    dx = v dt,      dv = (pull - stiffness x - damping v) dt + sqrt(2 D) dB,

where the pull depends on t and on the flock's means. So a Gaussian in x and v stays one, and its
five moments obey ordinary differential equations."""

from __future__ import annotations

from typing import Any

import numpy as np
from scipy.integrate import solve_ivp
from scipy.interpolate import CubicSpline

from kinflock.reader import Array
from particles.measure import Summary
from particles.problem import Maxwellian, Problem

SAMPLES = 2001  # of the formulas, between two breaks
UNIFORM = 1e6  # the variance in x that stands for a uniform density


def _gaussian(problem: Problem, part: Maxwellian) -> tuple[float, Array]:
    """The mass, and [mean x, mean v, var x, cov xv, var v][axis]."""
    origin, steps = np.zeros((1, problem.dim)), np.eye(problem.dim)
    middle, above, below = (np.log(part.density(x)) for x in (origin, steps, -steps))
    curvature = 2 * middle - above - below
    uniform = curvature == 0
    size = 1 / np.where(uniform, 1 / UNIFORM, curvature)
    centre = (above - below) / 2 * size
    extent = np.where(uniform, problem.length, np.sqrt(2 * np.pi * size))
    shear = np.diag(part.velocity(steps) - part.velocity(origin))
    return (float(part.density(centre[None])[0] * extent.prod()),
            np.array([centre, part.velocity(centre[None])[0], size, shear * size,
                      shear**2 * size + part.deviation(origin)**2]))


class _Equations:
    """The arrays have a row for each Maxwellian."""

    def __init__(self, problem: Problem) -> None:
        self.problem = problem
        self.owners = np.array([number for number, species in enumerate(problem.species)
                                for _ in species.maxwellians])
        self.species = [problem.species[number] for number in self.owners]
        masses, moments = zip(*(_gaussian(problem, part) for species in problem.species
                                for part in species.maxwellians))
        self.mass, self.start = np.array(masses), np.stack(moments, axis=1)
        self.alignment = self.mass * [[own.influences[other](r=1.0) for other in self.owners]
                                      for own in self.species]
        if problem.model == "motsch-tadmor":
            self.alignment /= self.alignment.sum(axis=1, keepdims=True)
        self.springs = self.mass * [[2 * own.pair_potentials[other](r=1.0) for other in self.owners]
                                    for own in self.species]
        self.rate = self.alignment.sum(axis=1)
        self.damping = (self.rate + [own.drag for own in self.species])[:, None]

    def _drives(self, times: Array) -> Array:
        """[time][pull, stiffness, D][Maxwellian][axis]"""
        origin = np.zeros((len(times), self.problem.dim))
        rows = []
        for own, rate, spring in zip(self.species, self.rate, self.springs.sum(axis=1)):
            pull = own.push(origin, times)
            rows.append([pull, spring + pull - own.push(origin + 1, times),
                         origin + own.noise(origin, times, rate)[:, None]])
        return np.transpose(rows, (2, 1, 0, 3))

    def advance(self, moments: Array, begin: float, end: float) -> Array:
        """Over a time in which the formulas are smooth."""
        margin = 1e-7 * (end - begin)
        times = np.linspace(begin + margin, end - margin, SAMPLES)
        drives = CubicSpline(times, self._drives(times))

        def slope(time: float, values: Array) -> Array:
            x, v, xx, xv, vv = values.reshape(moments.shape)
            pull, stiffness, noise = drives(time)
            pull = pull + self.alignment @ v + self.springs @ x
            return np.ravel([v, pull - stiffness * x - self.damping * v, 2 * xv,
                             vv - stiffness * xx - self.damping * xv,
                             2 * (noise - stiffness * xv - self.damping * vv)])

        solution = solve_ivp(slope, (begin, end), moments.ravel(), "LSODA", rtol=1e-8, atol=1e-14,
                             max_step=(end - begin) / 20)
        if not solution.success:
            raise ArithmeticError(solution.message)
        return np.asarray(solution.y[:, -1].reshape(moments.shape))


def _summary(mass: Array, moments: Array, waves: Array) -> dict[str, Any]:
    """As particles.measure defines it, from the Fourier transform of a Gaussian."""
    x, v, xx, xv, vv = moments
    mean = mass @ v / mass.sum()
    density = mass * np.exp(-1j * waves @ x.T - waves**2 @ xx.T / 2)
    modes = np.c_[density.sum(axis=1), density @ (v - mean) - 1j * waves * (density @ xv)]
    return {"mass": mass.sum(), "mean_velocity": mean,
            "variance": mass @ (vv + (v - mean)**2).sum(axis=1) / mass.sum(),
            "modes": np.stack([modes.real, modes.imag], axis=-1)}


def solve(problem: Problem, breaks: list[float], waves: list[list[int]]) -> Summary:
    """The formulas in t must be smooth between the breaks."""
    equations, numbers = _Equations(problem), 2 * np.pi * np.array(waves) / problem.length
    moments, now, snapshots = equations.start, 0.0, []
    for time in sorted({*problem.times, *(t for t in breaks if 0 < t < problem.times[-1])}):
        if time > now * (1 + 1e-8):
            moments, now = equations.advance(moments, now, time), time
        if time in problem.times:
            rows = {species.name: equations.owners == number
                    for number, species in enumerate(problem.species) if species.name}
            snapshots.append({
                "time": time, **_summary(equations.mass, moments, numbers),
                "species": {name: _summary(equations.mass[own], moments[:, own], numbers)
                            for name, own in rows.items()}})
    return {"waves": waves, "snapshots": snapshots}
