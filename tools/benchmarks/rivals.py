"""What a user would write in numba in place of `method: individuals`. Each gives the seconds of a
step on one core, after a first step that compiles it."""

from __future__ import annotations

import math
import time
from collections.abc import Callable
from typing import Any

import numpy as np

from kinflock.reader import Array
from particles import read_deck
from particles.mesh import Mesh

MORSE = "exp(-r/0.5) - 0.5*exp(-r/2)"


def morse_forces(x: Array, mass: float) -> Array:
    """Each pair is taken once."""
    force = np.zeros_like(x)
    for i in range(len(x)):
        along, across = 0.0, 0.0
        for j in range(i):
            dx, dy = x[i, 0] - x[j, 0], x[i, 1] - x[j, 1]
            r = math.sqrt(dx * dx + dy * dy)
            push = mass * (2 * math.exp(-2 * r) - 0.25 * math.exp(-0.5 * r)) / r
            along += push * dx
            across += push * dy
            force[j, 0] -= push * dx
            force[j, 1] -= push * dy
        force[i, 0] += along
        force[i, 1] += across
    return force


def _seconds(step: Callable[[Array], Array], state: Array, steps: int) -> float:
    times = []
    for _ in range(steps + 1):
        began = time.perf_counter()
        state = step(state)
        times.append(time.perf_counter() - began)
    return float(np.median(times[1:]))


def pairs(deck: dict[str, Any], start: Array, mass: float, steps: int, compiled: bool) -> float:
    """Runge and Kutta's rule of fourth order. `start` holds the positions and the velocities."""
    forces, h = morse_forces, deck["time"]["step"]
    if compiled:
        import numba
        forces = numba.njit(fastmath=True)(morse_forces)

    def slope(state: Array) -> Array:
        x, v = state
        gain = deck["forces"]["propulsion"] * (1 - (v * v).sum(axis=1, keepdims=True))
        return np.array([v, forces(x, mass) + gain * v])

    def step(state: Array) -> Array:
        a = slope(state)
        b = slope(state + h / 2 * a)
        c = slope(state + h / 2 * b)
        return np.asarray(state + h / 6 * (a + 2 * (b + c) + slope(state + h * c)))

    return _seconds(step, start, steps)


def mesh(deck: dict[str, Any], start: Array, mass: float, steps: int) -> float:
    """Heun's rule under Cucker-Smale and noise, with the sums of tools/particles."""
    sums, h = Mesh(read_deck(deck), deck["space"]["cells"]).sums, deck["time"]["step"]
    random = np.random.default_rng(0)

    def force(x: Array, v: Array) -> Array:
        felt = sums(x, mass * np.c_[np.ones(len(v)), v])
        return np.asarray(felt[:, 1:] - felt[:, :1] * v)

    def step(state: Array) -> Array:
        x, v = state
        first = h * force(x, v)
        guess = v + first + math.sqrt(2 * deck["noise"] * h) * random.standard_normal(v.shape)
        second = h * force(x + h * v, guess)
        return np.array([x + h / 2 * (v + guess), guess + (second - first) / 2])

    return _seconds(step, start, steps)
