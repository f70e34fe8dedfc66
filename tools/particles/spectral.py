"""The equation in 1D on a fixed grid, by Fourier series in x and in v. With noise f stays smooth,
and this gives in a second what Monte Carlo cannot give in an hour."""

from __future__ import annotations

from collections.abc import Iterator

import numpy as np
import scipy.fft

from kinflock.reader import Array

from .problem import Problem
from .sampling import Swarm, lattice


class _Grid:
    """f is indexed [species, x, v]. An open box is widened, and then closed into a ring."""

    def __init__(self, problem: Problem, cells: int, nodes: int, speed: float,
                 margin: float) -> None:
        self.problem, length = problem, problem.length[0]
        extra = round(margin * cells) * problem.open[0]
        self.dx, self.dv = length / cells, 2 * speed / nodes
        self.x = problem.lower[0] + (np.arange(-extra, cells + extra) + 0.5) * self.dx
        self.v = (np.arange(nodes) + 0.5) * self.dv - speed
        self.k = 2 * np.pi * scipy.fft.rfftfreq(nodes, self.dv)
        self.taper = np.exp(-(self.v / (0.92 * speed))**40)  # makes F and f periodic in v

        def distance(shift: float) -> Array:
            apart = self.x[:, None] - self.x + shift
            return np.asarray(abs(apart - problem.periodic[0] * length * np.round(apart / length)))

        h = 1e-6 * length
        self.influence = self.dx * np.block([[phi(r=distance(0)) for phi in each.influences]
                                             for each in problem.species])
        self.pair_force = self.dx / (2 * h) * np.block([
            [w(r=distance(-h)) - w(r=distance(h)) for w in each.pair_potentials]
            for each in problem.species])
        self.own = np.array([(each.propulsion * (1 - (self.v / each.speed)**2) - each.drag) * self.v
                             for each in problem.species])[:, None]

    def start(self) -> Array:
        x, v = np.hsplit(lattice([self.x, self.v]), 2)
        inside = abs((x[:, 0] - self.problem.lower) / self.problem.length - 0.5) < 0.5
        return np.array([(each.f(x, v) * inside).reshape(len(self.x), -1)
                         for each in self.problem.species])

    def stream(self, f: Array, h: float) -> Array:
        if self.problem.walled[0]:
            f = np.concatenate([f, f[:, ::-1, ::-1]], axis=1)
        waves = 2 * np.pi * scipy.fft.rfftfreq(f.shape[1], self.dx)
        spectrum = scipy.fft.rfft(f, axis=1) * np.exp(-1j * h * np.outer(waves, self.v))
        return np.asarray(scipy.fft.irfft(spectrum, f.shape[1], axis=1)[:, :len(self.x)])

    def terms(self, f: Array, push: Array) -> tuple[Array, Array]:
        """F, and the rate of alignment."""
        density = f.sum(axis=2).ravel() * self.dv
        rate, pull = self.influence @ density, self.influence @ (f @ self.v).ravel() * self.dv
        if self.problem.model == "motsch-tadmor":  # which fades where there is only round-off
            felt = abs(rate) + 1e-9 * rate.max()
            rate, pull = abs(rate) / felt, pull / felt
        rate, pull = (each.reshape(len(f), -1, 1)
                      for each in (rate, pull + self.pair_force @ density))
        return (pull + push - rate * self.v + self.own) * self.taper, rate[..., 0]

    def push(self, time: float) -> Array:
        return np.array([each.push(self.x[:, None], time) for each in self.problem.species])

    def collide(self, f: Array, time: float, h: float) -> Array:
        """The step in v: Runge-Kutta, with the noise as an integrating factor."""
        push = self.push(time + h / 2)
        noise = np.array([each.noise(self.x[:, None], time + h / 2, rate)
                          for each, rate in zip(self.problem.species, self.terms(f, push)[1])])
        half = np.exp(-h / 2 * noise[..., None] * self.k**2)

        def change(spectrum: Array) -> Array:
            f = scipy.fft.irfft(spectrum, len(self.v))
            return np.asarray(-1j * h * self.k * scipy.fft.rfft(self.terms(f, push)[0] * f))

        first = scipy.fft.rfft(f)
        middle, a = half * first, half * change(first)
        b = change(middle + a / 2)
        c = change(middle + b / 2)
        last = half * (middle + (a + 2 * (b + c)) / 6) + change(half * (middle + c)) / 6
        return np.asarray(scipy.fft.irfft(last, len(self.v)) * self.taper)

    def swarm(self, time: float, f: Array) -> Swarm:
        x, v = np.hsplit(np.tile(lattice([self.x, self.v]), (len(f), 1)), 2)
        mass, size = f.ravel() * self.dx * self.dv, f[0].size
        drift = mass @ v / mass.sum()
        log_f = np.log(np.tile(f.sum(axis=0).ravel(), len(f)).clip(1e-300))
        return Swarm(time, mass, x, drift, v - drift, log_f,
                     [slice(k * size, (k + 1) * size) for k in range(len(f))])


def solve_spectrally(problem: Problem, cells: int, nodes: int, speed: float,
                     margin: float = 0) -> Iterator[Swarm]:
    """Yields the grid's points, as a swarm, at each of problem.times. Velocities reach to `speed`,
    and f must be negligible beyond 0.8 of that. The step shrinks with the spacings."""
    if problem.dim != 1:
        raise ValueError("the spectral solver is for one dimension")
    grid = _Grid(problem, cells, nodes, speed, margin)
    time, f = 0.0, grid.start()
    for goal in problem.times:
        owed = 0.0  # half steps of streaming are joined
        while time < goal:
            fastest = abs(grid.terms(f, grid.push(time))[0]).max()
            steps = np.ceil((goal - time) * max(1.3 * fastest / grid.dv, 0.5 * speed / grid.dx))
            if not steps < 1e6:
                raise ArithmeticError(f"the spectral solver blew up at t = {time}")
            h = (goal - time) / steps
            f = grid.collide(grid.stream(f, owed + h / 2), time, h)
            time, owed = goal if steps == 1 else time + h, h / 2
        f = grid.stream(f, owed)
        yield grid.swarm(time, f)
