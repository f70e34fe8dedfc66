"""The equation at constant speed in a periodic plane, by Fourier series in x, y and theta. With
c_m the integral of f exp(-i m theta), the force F = Fx + i Fy and d = d/dx + i d/dy, it is

    dc_m/dt = -(conj(d) (s c_{m-1}) + d (s c_{m+1})) / 2 + m (conj(F) c_{m-1} - F c_{m+1}) / 2
              - (i m Omega + m^2 D - kappa Laplacian) c_m.

Products are taken at the cells' centres. A step is Cox and Matthews' exponential Runge-Kutta rule
of fourth order, which is exact for the diffusion and for a constant noise and turning.
"""

from __future__ import annotations

import math
from collections.abc import Iterator
from typing import Any

import numpy as np
import numpy.typing as npt
from scipy.fft import fft, fft2, fftfreq, ifft2, irfft

from kinflock.reader import Array

from .expression import Formula
from .problem import Problem, Species
from .sampling import Swarm, lattice

Modes = npt.NDArray[np.complex128]
STABLE = 2.7         # the longest step, times the highest frequency
KERNEL_POINTS = 128  # along each axis, at least
TIMED = 50           # the radians by which a formula in t is taken to turn until an output


class _Plane:
    """Arrays are indexed [m, x, y], and in the state they are transformed along x and y."""

    def __init__(self, problem: Problem, cells: npt.ArrayLike, modes: int) -> None:
        self.problem, self.shape = problem, tuple(np.broadcast_to(cells, 2))
        self.points = lattice([lower + (np.arange(n) + 0.5) * length / n for lower, length, n
                               in zip(problem.lower, problem.length, self.shape)])
        self.x, self.y = self.points.T.reshape(2, *self.shape)
        self.m = np.arange(modes + 1.0)[:, None, None]
        self.waves = np.ix_(*(np.rint(fftfreq(n, 1 / n)).astype(int) for n in self.shape))
        self.opposite = tuple(-wave for wave in self.waves)
        kx, ky = (2 * np.pi * wave / length for wave, length in zip(self.waves, problem.length))
        self.laplacian = -kx**2 - ky**2
        kx, ky = (k * (2 * abs(wave) < n) for k, wave, n in zip((kx, ky), self.waves, self.shape))
        self.d, self.conj_d = 1j * kx - ky, 1j * kx + ky

    def kernel(self, function: Formula) -> Array | None:
        """Its transform, from more points than there are cells."""
        if not function:
            return None
        counts = np.maximum(2 * np.array(self.shape), KERNEL_POINTS)
        x, y = np.ix_(*(length * fftfreq(n) for length, n in zip(self.problem.length, counts)))
        spectrum = fft2(function(r=np.hypot(x, y))).real[self.waves]
        return np.asarray(spectrum * np.prod(self.problem.length / counts))

    def real_part(self, spectrum: Modes) -> Modes:
        return np.asarray((spectrum + spectrum[self.opposite].conj()) / 2)


class _Crowd:
    """One species. A coefficient that names no variable is a number."""

    def __init__(self, plane: _Plane, species: Species) -> None:
        self.plane, self.species = plane, species
        self.coefficients: dict[str, Any] = {name: formula if formula.names else float(formula())
                                             for name, formula in species.steering.items()}
        self.influences = [plane.kernel(each) for each in species.influences]
        self.pair_potentials = [plane.kernel(each) for each in species.pair_potentials]
        self.noise, turning = (0 if callable(each) else each
                               for each in (self.coefficients[key] for key in ("noise", "turning")))
        self.linear = (self.coefficients["diffusion"] * plane.laplacian
                       - plane.m * (plane.m * self.noise + 1j * turning))

    def start(self) -> Modes:
        count = 4 * len(self.plane.m)
        f = self.species.headings(self.plane.points, 2 * np.pi * np.arange(count) / count)
        c = fft(f, axis=0)[:len(self.plane.m)] * 2 * np.pi / count
        return np.asarray(fft2(c.reshape(-1, *self.plane.shape)))

    def value(self, name: str, time: float, density: Array) -> Any:
        each = self.coefficients[name]
        return each(x=self.plane.x, y=self.plane.y, t=time, rho=density) if callable(each) else each

    def force(self, time: float, density: Array, densities: Modes, flows: Modes) -> Any:
        """Given the transforms of each species' density and momentum. None if there is none."""
        def convolved(kernels: list[Array | None], fields: Modes) -> Any:
            return sum(w * field for w, field in zip(kernels, fields) if w is not None)

        parts, model = [], self.plane.problem.model
        if any(each is not None for each in self.influences):
            pull = ifft2(convolved(self.influences, flows))
            norm = (abs(pull) if model == "vicsek" else 1 if model == "cucker-smale" else
                    ifft2(convolved(self.influences, densities)).real)
            parts.append(self.value("strength", time, density) * pull / (norm + 1e-300))
        if any(each is not None for each in self.pair_potentials):
            parts.append(-ifft2(self.plane.d * convolved(self.pair_potentials, densities)))
        if self.species.pushed:
            push = self.species.push(self.plane.points, time) @ np.array([1, 1j])
            parts.append(push.reshape(self.plane.shape))
        return sum(parts) if parts else None

    def turn(self, c: Modes, force: Any, time: float, density: Array) -> tuple[Any, float]:
        """What the steps leave of the terms in theta, and a bound on its frequency."""
        m, frequency = self.plane.m, 0.0
        change: Any = 0
        if force is not None:
            turned = np.zeros_like(c)
            turned[1:] = force.conj() * c[:-1]
            turned[1:-1] -= force * c[2:]
            change, strongest = m / 2 * turned, abs(force).max()
            # The noise holds down the modes in which it is the faster.
            frequency = strongest * min(m.max(), 2 + strongest / (self.noise or 1e-300))
        for name, factor in (("turning", 1j * m), ("noise", m**2)):
            if callable(self.coefficients[name]):
                rate = factor * self.value(name, time, density)
                change, frequency = change - rate * c, frequency + abs(rate).max()
        return fft2(change) if np.ndim(change) else 0, frequency


def _rates(crowds: list[_Crowd], state: Modes, time: float) -> tuple[Modes, float]:
    """The terms that are not exact, and a bound on their frequency."""
    plane, c = crowds[0].plane, ifft2(state)
    density = c[:, 0].real.sum(axis=0)
    speeds = [crowd.value("speed", time, density) for crowd in crowds]
    fluxes = [fft2(s * own) if np.ndim(s) else s * spectrum
              for s, own, spectrum in zip(speeds, c, state)]
    flows = np.array([flux[1][plane.opposite].conj() for flux in fluxes])
    rates, highest = np.zeros_like(state), 0.0
    for crowd, own, speed, flux, rate in zip(crowds, c, speeds, fluxes, rates):
        turned, frequency = crowd.turn(own, crowd.force(time, density, state[:, 0], flows), time,
                                       density)
        rate[1:] = -0.5 * plane.conj_d * flux[:-1]
        rate[:-1] -= 0.5 * plane.d * flux[1:]
        rate[0] = 2 * plane.real_part(rate[0])
        rate += turned
        highest = max(highest, frequency + np.max(np.abs(speed)) * abs(plane.d).max())
    return rates, highest


def _weights(linear: Modes, h: float) -> list[Modes]:
    """Of a step, from phi_k(z) = the sum over n of z^n / (n + k)!."""
    def phis(z: Any) -> list[Any]:
        small = abs(z) < 0.5
        large = np.where(small, 1, z)
        series = np.polyval([1 / math.factorial(n + 3) for n in range(11, -1, -1)], z * small)
        third = np.where(small, series, (np.exp(large) - 1 - large - large**2 / 2) / large**3)
        second = 0.5 + z * third
        return [np.exp(z), 1 + z * second, second, third]

    half, (whole, first, second, third) = phis(h / 2 * linear), phis(h * linear)
    return [half[0], h / 2 * half[1], whole, h * (first - 3 * second + 4 * third),
            h * (2 * second - 4 * third), h * (4 * third - second)]


def _advance(crowds: list[_Crowd], state: Modes, time: float, goal: float, cfl: float) -> Modes:
    linear, h, left = np.array([crowd.linear for crowd in crowds]), math.inf, 1
    while left > 0:
        rate, frequency = _rates(crowds, state, time)
        frequency = max(frequency, (TIMED if crowds[0].plane.problem.timed else 1) / goal)
        if not frequency * (goal - time) < 1e6:
            raise ArithmeticError(f"the Fourier solver blew up at t = {time}")
        if not h * frequency <= cfl * STABLE:  # with room, so that the weights last
            left = math.ceil((goal - time) * 1.1 * frequency / (cfl * STABLE))
            h = (goal - time) / left
            half, midway, whole, *shares = _weights(linear, h)
        faded = half * state
        ahead = faded + midway * rate
        second = _rates(crowds, ahead, time + h / 2)[0]
        third = _rates(crowds, faded + midway * second, time + h / 2)[0]
        fourth = _rates(crowds, half * ahead + midway * (2 * third - rate), time + h)[0]
        state = whole * state + shares[0] * rate + shares[1] * (second + third) + shares[2] * fourth
        time, left = time + h, left - 1
    return state


def _swarm(crowds: list[_Crowd], state: Modes, time: float) -> Swarm:
    plane, c = crowds[0].plane, ifft2(state)
    count, density = 2 * len(plane.m), c[:, 0].real.sum(axis=0)
    mass = irfft(c, count, axis=1).ravel() * np.prod(plane.problem.length) / density.size
    e = np.exp(2j * np.pi * np.arange(count) / count)[:, None, None]
    v = np.ravel([e * (crowd.value("speed", time, density) + 0 * density) for crowd in crowds])
    velocity, size = np.c_[v.real, v.imag], count * density.size
    drift = mass @ velocity / mass.sum()
    return Swarm(time, mass, np.tile(plane.points, (count * len(crowds), 1)), drift,
                 velocity - drift, None, [slice(k * size, (k + 1) * size) for k in range(len(c))])


def solve_headings(problem: Problem, cells: npt.ArrayLike, modes: int,
                   cfl: float = 0.5) -> Iterator[Swarm]:
    """Yields the grid's points at each of problem.times, in the order [species, theta, x, y]. The
    headings are 2 (modes + 1), from theta = 0. `cfl` is the step over the longest stable one."""
    if problem.dim != 2 or not problem.periodic.all() or not all(
            species.steering for species in problem.species):
        raise ValueError("the Fourier solver is for constant speed in a periodic plane")
    plane = _Plane(problem, cells, modes)
    crowds = [_Crowd(plane, species) for species in problem.species]
    time, state = 0.0, np.array([crowd.start() for crowd in crowds])
    for goal in problem.times:
        time, state = goal, _advance(crowds, state, time, goal, cfl)
        yield _swarm(crowds, state, time)
