"""Reduces particles or a kinflock run to the same few numbers, and compares two such summaries.

The errors, each the worst over the snapshots:
  mass      relative
  density   in any low Fourier mode of rho, over the mass
  momentum  likewise for rho (u - mean velocity), over mass times the deviation of velocity
  variance  relative, in the variance of velocity over the whole flock
  log_f2    in ln of the integral of f^2, which measures local concentration
"""

from __future__ import annotations

import itertools
import os
from collections.abc import Iterable
from typing import Any

import numpy as np
import scipy.special

import kinflock
from kinflock.reader import Array

from .problem import Problem
from .sampling import Swarm, lattice

Summary = dict[str, Any]  # "waves" and "snapshots", as in tests/cases/*.json
HIGHEST_WAVE = {1: 8, 2: 3, 3: 1}


def summarise(problem: Problem, swarms: Iterable[Swarm]) -> Summary:
    numbers = range(-HIGHEST_WAVE[problem.dim], HIGHEST_WAVE[problem.dim] + 1)
    waves = [list(wave) for wave in itertools.product(numbers, repeat=problem.dim)
             if wave >= (0,) * problem.dim]
    return {"waves": waves, "snapshots": [
        {"time": swarm.time, "mean_velocity": swarm.drift.tolist(),
         "log_f2": float(scipy.special.logsumexp(swarm.log_f, b=swarm.mass)),
         **_moments(swarm.mass, swarm.position / problem.length, swarm.relative, waves)}
        for swarm in swarms]}


def errors(found: Summary, reference: Summary) -> dict[str, float]:
    rows = [snapshot_errors(one, other)
            for one, other in zip(found["snapshots"], reference["snapshots"])]
    if len(rows) != len(reference["snapshots"]):
        raise ValueError("there are fewer snapshots than the reference has")
    return {name: float(np.max([row[name] for row in rows])) for name in rows[0]}


def snapshot_errors(found: dict[str, Any], expected: dict[str, Any]) -> dict[str, float]:
    if abs(found["time"] / expected["time"] - 1) > 1e-9:
        raise ValueError(f"there is no snapshot at t = {expected['time']}")
    gap = np.linalg.norm(np.subtract(found["modes"], expected["modes"]), axis=-1) / expected["mass"]
    return {"mass": abs(found["mass"] / expected["mass"] - 1),
            "density": float(gap[:, 0].max()),
            "momentum": float(gap[:, 1:].max() / np.sqrt(expected["variance"])),
            "variance": abs(found["variance"] / expected["variance"] - 1),
            "log_f2": abs(found["log_f2"] - expected["log_f2"])}


def run_errors(directory: str | os.PathLike[str], reference: Summary) -> dict[str, float]:
    """The errors of a kinflock run, which must have a snapshot at each of the reference's times."""
    run = kinflock.Run(directory)
    found = [_summarise_snapshot(run, run.at(expected["time"]), reference["waves"])
             for expected in reference["snapshots"]]
    return errors({"snapshots": found}, reference)


def _summarise_snapshot(run: kinflock.Run, snapshot: kinflock.Snapshot,
                        waves: list[list[int]]) -> dict[str, Any]:
    length = np.array([np.diff(axis).mean() * len(axis) for axis in snapshot.axes])
    position = lattice(snapshot.axes[::-1])[:, ::-1]
    mass = snapshot.density[:].ravel() * length.prod() / len(position)
    velocity = snapshot.velocity[:].reshape(position.shape)
    moments = _moments(mass, position / length, velocity - mass @ velocity / mass.sum(), waves)
    moments["variance"] += snapshot.dim * float(mass @ snapshot.temperature[:].ravel() / mass.sum())
    row = np.abs(run.diagnostics["time"] - snapshot.time).argmin()
    return {"time": snapshot.time, "log_f2": float(run.diagnostics["log_f2"][row]), **moments}


def _moments(mass: Array, turns: Array, relative: Array, waves: list[list[int]]) -> dict[str, Any]:
    """modes[wave][rho, then each component of momentum] = [real part, imaginary part]."""
    charges = np.c_[mass, mass[:, None] * relative]
    angles = (2 * np.pi * (turns @ np.array(wave, float)) for wave in waves)
    return {"mass": float(mass.sum()),
            "variance": float(mass @ (relative**2).sum(axis=1) / mass.sum()),
            "modes": [np.c_[np.cos(angle) @ charges, -np.sin(angle) @ charges].tolist()
                      for angle in angles]}
