"""Follows individuals:  dx = v dt,  dv = F dt,  (ln f)' = -div F,

    F = A (mean velocity felt - v) + E - grad V - grad W * rho - drag v + alpha (1 - v^2/v0^2) v.

A wall is a mirror: an individual goes on through it, and feels what its image in the box feels.
"""

from __future__ import annotations

from collections.abc import Iterator
from dataclasses import replace

import numpy as np
import numpy.typing as npt
import scipy.integrate

from kinflock.reader import Array

from .mesh import Mesh
from .problem import Problem
from .sampling import Swarm


def _reflected(problem: Problem, x: Array) -> tuple[Array, Array]:
    """The images in the box, and -1 for each component that is mirrored."""
    laps, rest = np.divmod(x - problem.lower, problem.length)
    mirrored = problem.walled & (laps % 2 == 1)
    inside = problem.lower + np.where(mirrored, problem.length - rest, rest)
    return np.where(problem.walled, inside, x), np.where(mirrored, -1.0, 1.0)


class _Forces:
    """Positions are in the moving box, and v = drift + sigma w. Alignment sees only w, so it loses
    no digits however far the velocities collapse."""

    def __init__(self, problem: Problem, swarm: Swarm, mesh: Mesh) -> None:
        self.problem, self.mesh, self.mass, self.groups = problem, mesh, swarm.mass, swarm.groups

    def __call__(self, time: float, x: Array, displacement: Array, drift: Array, sigma: float,
                 w: Array) -> tuple[Array, Array]:
        """F / sigma and -div F."""
        if not self.problem.walled.any():
            return self._inside(time, x, displacement, drift, sigma, w)
        x, sign = _reflected(self.problem, x)
        pull, squeeze = self._inside(time, x, displacement, drift, sigma,
                                     sign * w + (sign - 1) * drift / sigma)
        return sign * pull, squeeze

    def _inside(self, time: float, x: Array, displacement: Array, drift: Array, sigma: float,
                w: Array) -> tuple[Array, Array]:
        dim = self.problem.dim
        sums = self.mesh.sums(x, np.c_[self.mass, self.mass[:, None] * w], self.groups)
        rate = sums[:, :1]
        pull = sums[:, 1:1 + dim] - rate * w
        if self.problem.model == "motsch-tadmor":
            for group in self.groups:
                felt = np.maximum(rate[group], 1e-13 * rate[group].max())  # the FFT's round-off
                pull[group] /= np.where(felt > 0, felt, 1)
                rate[group] = felt > 0
        if self.mesh.attracts:
            pull += sums[:, 1 + dim:] / sigma
        squeeze = dim * rate[:, 0]
        for species, group in zip(self.problem.species, self.groups):
            if species.pushed:
                pull[group] += species.push(x[group] + displacement, time) / sigma
            if species.drag or species.propulsion:
                v = drift + sigma * w[group]
                braking = species.propulsion * np.einsum("ij,ij->i", v, v) / species.speed**2
                gain = species.propulsion - species.drag - braking
                pull[group] += gain[:, None] * v / sigma
                squeeze[group] += 2 * braking - dim * gain
        return pull, squeeze


def _observed(problem: Problem, start: Swarm, time: float, x: Array, drift: Array, relative: Array,
              log_f: Array | None) -> Swarm:
    if problem.walled.any():
        x, sign = _reflected(problem, x)
        relative = sign * relative + (sign - 1) * drift
    mean = start.mass @ relative / start.mass.sum()
    return replace(start, time=time, position=x, drift=drift + mean, relative=relative - mean,
                   log_f=log_f)


class _System:
    """The unknowns, in one vector: for each particle x, w and ln f; then the box's displacement,
    the drift and ln sigma. sigma follows the flock's standard deviation, so that error control
    stays relative; but a bounce would upset it, so between walls it is a fixed, typical speed."""

    def __init__(self, problem: Problem, swarm: Swarm, forces: _Forces) -> None:
        self.problem, self.forces, self.first = problem, forces, swarm
        self.share = swarm.mass / swarm.mass.sum()
        sigma = np.sqrt(self.share @ (swarm.relative**2).sum(axis=1))
        if problem.walled.any():
            sigma = max(sigma, problem.length.min() / 10 / problem.times[-1])
        self.start = np.r_[swarm.position.ravel(), swarm.relative.ravel() / sigma,
                           np.zeros(len(swarm.mass) + problem.dim), swarm.drift, np.log(sigma)]
        self.scale = np.ones_like(self.start)
        x, _, _, displacement, drift, _ = self.split(self.scale)
        x[:], displacement[:], drift[:] = problem.length / 10, problem.length / 10, sigma

    def split(self, unknowns: Array) -> list[Array]:
        count, dim = len(self.share), self.problem.dim
        x, w, *rest = np.split(unknowns, np.cumsum([count * dim, count * dim, count, dim, dim]))
        return [x.reshape(count, dim), w.reshape(count, dim), *rest]

    def slope(self, time: float, unknowns: Array) -> Array:
        x, w, _, displacement, drift, log_sigma = self.split(unknowns)
        w, sigma, box = w - self.share @ w, np.exp(log_sigma[0]), drift * self.problem.moving
        pull, squeeze = self.forces(time, x, displacement, drift, sigma, w)
        mean_pull = self.share @ pull
        pull -= mean_pull
        growth = (0 if self.problem.walled.any() else
                  (self.share @ (w * pull)).sum() / (self.share @ (w * w)).sum())
        return np.concatenate([(sigma * w + (drift - box)).ravel(), (pull - growth * w).ravel(),
                               squeeze, box, sigma * mean_pull, [growth]])

    def swarm(self, time: float, unknowns: Array) -> Swarm:
        x, w, gain, displacement, drift, log_sigma = self.split(unknowns)
        log_f = None if self.first.log_f is None else self.first.log_f + gain
        return _observed(self.problem, self.first, time, x + displacement, drift,
                         np.exp(log_sigma) * (w - self.share @ w), log_f)


def _deterministic(system: _System, tolerance: float, budget: float) -> Iterator[Swarm]:
    times = system.problem.times
    stepper = scipy.integrate.RK45(system.slope, 0, system.start, times[-1], rtol=1e-13,
                                   atol=tolerance * system.scale)
    for time in times:
        while stepper.t < time:
            failure = stepper.step() if stepper.nfev < budget else "it takes too many steps"
            if failure:
                raise ArithmeticError(f"the particles stopped at t = {stepper.t}: {failure}")
        yield system.swarm(time, stepper.dense_output()(time))


def solve(problem: Problem, swarm: Swarm, mesh: npt.ArrayLike, tolerance: float = 1e-6,
          margin: float = 0, budget: float = np.inf) -> Iterator[Swarm]:
    """Yields the swarm at each of problem.times. `mesh` counts the cells along each axis of the
    box on which forces are summed; it goes on past an open edge for `margin` times the box's
    length. `tolerance` bounds the error of a time step, relative to the flock. It gives up
    after `budget` evaluations of the forces."""
    forces = _Forces(problem, swarm, Mesh(problem, mesh, margin))
    return _deterministic(_System(problem, swarm, forces), tolerance, budget)
