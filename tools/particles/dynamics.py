"""Follows the characteristics:  x' = v,  v' = B - A v,  (ln f)' = d A.

Cucker-Smale has A = phi * rho and B = phi * (rho u); Motsch-Tadmor divides both by phi * rho.
The unknown is w, where v = drift + sigma w and sigma follows the flock's standard deviation, so
that error control stays relative however far the velocities collapse.
"""

from __future__ import annotations

from collections.abc import Iterator

import numpy as np
import numpy.typing as npt
import scipy.integrate

from kinflock.reader import Array

from .mesh import Mesh
from .problem import Problem
from .sampling import Swarm


class _System:
    """The unknowns, in one vector: for each particle x (in the moving box), w and ln f; then the
    box's displacement, the drift and ln sigma."""

    def __init__(self, problem: Problem, swarm: Swarm, mesh: Mesh) -> None:
        self.problem, self.mesh, self.mass = problem, mesh, swarm.mass
        self.share = swarm.mass / swarm.mass.sum()
        sigma = np.sqrt(self.share @ (swarm.relative**2).sum(axis=1))
        self.start = np.r_[swarm.position.ravel(), swarm.relative.ravel() / sigma, swarm.log_f,
                           np.zeros(problem.dim), swarm.drift, np.log(sigma)]
        self.scale = np.ones_like(self.start)
        x, _, _, displacement, drift, _ = self.split(self.scale)
        x[:], displacement[:], drift[:] = problem.length / 10, problem.length / 10, sigma

    def split(self, unknowns: Array) -> list[Array]:
        count, dim = len(self.mass), self.problem.dim
        x, w, *rest = np.split(unknowns, np.cumsum([count * dim, count * dim, count, dim, dim]))
        return [x.reshape(count, dim), w.reshape(count, dim), *rest]

    def slope(self, time: float, unknowns: Array) -> Array:
        x, w, _, _, drift, log_sigma = self.split(unknowns)
        w, sigma = w - self.share @ w, np.exp(log_sigma)
        sums = self.mesh.sums(x, np.c_[self.mass, self.mass[:, None] * w])
        rate = sums[:, :1]
        pull = sums[:, 1:] - rate * w
        if self.problem.normalised:
            pull /= np.maximum(rate, 1e-13 * rate.max())  # below that, the FFT gives round-off
            rate = np.ones_like(rate)
        mean_pull = self.share @ pull
        growth = (self.share @ (w * pull)).sum() / (self.share @ (w * w)).sum()
        return np.concatenate([(sigma * w).ravel(), (pull - mean_pull - growth * w).ravel(),
                               self.problem.dim * rate.ravel(), drift, sigma * mean_pull, [growth]])

    def swarm(self, time: float, unknowns: Array) -> Swarm:
        x, w, log_f, displacement, drift, log_sigma = self.split(unknowns)
        relative = np.exp(log_sigma) * (w - self.share @ w)
        return Swarm(time, self.mass, x + displacement, drift, relative, log_f)


def solve(problem: Problem, swarm: Swarm, mesh: npt.ArrayLike,
          tolerance: float = 1e-6) -> Iterator[Swarm]:
    """Yields the swarm at each of problem.times. `mesh` counts the cells along each axis on which
    forces are summed, and `tolerance` bounds the error of a time step, relative to the flock."""
    system = _System(problem, swarm, Mesh(problem, mesh))
    stepper = scipy.integrate.RK45(system.slope, 0, system.start, problem.times[-1], rtol=1e-13,
                                   atol=tolerance * system.scale)
    for time in problem.times:
        while stepper.t < time:
            failure = stepper.step()
            if failure:
                raise ArithmeticError(f"the particles stopped at t = {stepper.t}: {failure}")
        yield system.swarm(time, stepper.dense_output()(time))
