"""Which influence K / (1 + r^2)^beta explains some tracks? SciPy makes the tracks here, with the
errors of a camera, and then fits K and beta to them by simulating from their first frame."""

from typing import Any

import numpy as np
from scipy.integrate import solve_ivp
from scipy.optimize import least_squares

import kinflock

BIRDS, TRUTH = 20, (0.2, 0.7)
times = np.linspace(0, 3, 7)
random = np.random.default_rng(1)
start = random.normal(size=(2, BIRDS, 2))  # positions, then velocities


def cucker_smale(_: float, state: Any) -> Any:
    x, v = state.reshape(start.shape)
    phi = TRUTH[0] / (1 + ((x[:, None] - x)**2).sum(axis=2))**TRUTH[1]
    return np.ravel([v, phi @ v - phi.sum(axis=1)[:, None] * v])


paths = solve_ivp(cucker_smale, times[[0, -1]], start.ravel(), t_eval=times[1:], rtol=1e-9).y
tracks = paths.T.reshape(-1, *start.shape)[:, 0] + random.normal(0, 0.005, (6, BIRDS, 2))

deck = {
    "parameters": {"K": 1, "beta": 1},
    "model": "cucker-smale",
    "influence": "K/(1 + r^2)^beta",
    "method": "individuals",
    "space": {"lower": [-20, -20], "upper": [20, 20], "cells": [16, 16], "boundary": "open"},
    "initial": {"particles": {"position": start[0], "velocity": start[1]}},  # or a DataFrame
}


def misfit(guess: Any) -> Any:
    flock = kinflock.Simulation(deck, {"parameters.K": guess[0], "parameters.beta": guess[1]})
    positions = []
    for time in times[1:]:
        flock.advance(time)
        birds = flock.individuals
        assert birds is not None
        positions.append(birds.position)
    return np.ravel(positions - tracks)


fit = least_squares(misfit, [0.5, 0.3], bounds=(0.01, 3), diff_step=1e-3, ftol=1e-4)
print(f"K = {fit.x[0]:.4f} and beta = {fit.x[1]:.4f}, for tracks made with {TRUTH}")
