"""Reduces particles or a kinflock run to the same few numbers, and compares two such summaries.

The errors, each the worst over the snapshots, and over the whole flock and each species:
  mass      relative
  density   in any low Fourier mode of rho, over the mass
  momentum  likewise for rho (u - mean velocity), over mass times the deviation of velocity
  variance  relative, in the variance of velocity over the whole flock
  log_f2    in ln of the integral of f^2, which measures local concentration; where both have it
  mean      in the mean velocity, over the root mean square speed; where it has a tolerance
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


def low_waves(dim: int, highest: int) -> list[list[int]]:
    """One of each pair of opposite waves."""
    return [list(wave) for wave in itertools.product(range(-highest, highest + 1), repeat=dim)
            if wave >= (0,) * dim]


def summarise(problem: Problem, swarms: Iterable[Swarm]) -> Summary:
    waves = low_waves(problem.dim, HIGHEST_WAVE[problem.dim])
    return {"waves": waves, "snapshots": [_summarise_swarm(problem, swarm, waves)
                                          for swarm in swarms]}


def _summarise_swarm(problem: Problem, swarm: Swarm, waves: list[list[int]]) -> dict[str, Any]:
    def moments(rows: slice) -> dict[str, Any]:
        return _moments(swarm.mass[rows], swarm.position[rows] / problem.length,
                        swarm.relative[rows], waves)

    summary = {"time": swarm.time, "mean_velocity": swarm.drift.tolist(), **moments(slice(None))}
    if swarm.log_f is not None:
        summary["log_f2"] = float(scipy.special.logsumexp(swarm.log_f, b=swarm.mass))
    if problem.species[0].name:
        summary["species"] = {species.name: moments(rows)
                              for species, rows in zip(problem.species, swarm.groups)}
    return summary


def errors(found: Summary, reference: Summary) -> dict[str, float]:
    rows = [snapshot_errors(one, other)
            for one, other in zip(found["snapshots"], reference["snapshots"])]
    if len(rows) != len(reference["snapshots"]):
        raise ValueError("there are fewer snapshots than the reference has")
    if "mean" in reference.get("tolerance", {}):
        for row, one, other in zip(rows, found["snapshots"], reference["snapshots"]):
            mean = np.array(other["mean_velocity"])
            row["mean"] = float(np.linalg.norm(one["mean_velocity"] - mean)
                                / np.sqrt(other["variance"] + mean @ mean))
    return {name: float(np.max([row[name] for row in rows])) for name in rows[0]}


def snapshot_errors(found: dict[str, Any], expected: dict[str, Any]) -> dict[str, float]:
    if abs(found["time"] / expected["time"] - 1) > 1e-9:
        raise ValueError(f"there is no snapshot at t = {expected['time']}")
    parts = [(found, expected), *((found["species"][name], part)
                                  for name, part in expected.get("species", {}).items())]
    worst = np.max([_moment_errors(*pair) for pair in parts], axis=0).tolist()
    result = dict(zip(("mass", "density", "momentum", "variance"), worst))
    if "log_f2" in found and "log_f2" in expected:
        result["log_f2"] = abs(found["log_f2"] - expected["log_f2"])
    return result


def _moment_errors(found: dict[str, Any], expected: dict[str, Any]) -> list[float]:
    gap = np.linalg.norm(np.subtract(found["modes"], expected["modes"]), axis=-1) / expected["mass"]
    return [abs(found["mass"] / expected["mass"] - 1), gap[:, 0].max(),
            gap[:, 1:].max() / np.sqrt(expected["variance"]),
            abs(found["variance"] / expected["variance"] - 1)]


def summarise_run(directory: str | os.PathLike[str], reference: Summary) -> Summary:
    """A kinflock run, at the times and waves of a reference."""
    run, waves, snapshots = kinflock.Run(directory), reference["waves"], []
    log_f2 = run.diagnostics.get("log_f2", np.nan * run.diagnostics["time"])
    for expected in reference["snapshots"]:
        snapshot = run.at(expected["time"])
        row = np.abs(run.diagnostics["time"] - snapshot.time).argmin()
        snapshots.append({
            "time": snapshot.time, "log_f2": float(log_f2[row]),
            **_snapshot_moments(snapshot, waves),
            "species": {name: _snapshot_moments(view, waves)
                        for name, view in snapshot.species.items()}})
    return {"waves": waves, "snapshots": snapshots}


def run_errors(directory: str | os.PathLike[str], reference: Summary) -> dict[str, float]:
    """The errors of a kinflock run, which must have a snapshot at each of the reference's times."""
    return errors(summarise_run(directory, reference), reference)


def _points(view: kinflock.Snapshot) -> tuple[Array, Array, Array, Array]:
    """Mass, position, velocity and the variance about it, of each individual or else each cell."""
    if view.individuals is not None:
        flock = view.individuals
        return flock.mass[:], flock.position[:], flock.velocity[:], np.zeros(len(flock))
    position = lattice(view.axes[::-1])[:, ::-1]
    mass = view.density[:].ravel() * lattice(view.widths[::-1]).prod(axis=1)
    return (mass, position, view.velocity[:].reshape(position.shape),
            view.dim * view.temperature[:].ravel())


def _snapshot_moments(snapshot: kinflock.Snapshot, waves: list[list[int]]) -> dict[str, Any]:
    length = np.array([widths.sum() for widths in snapshot.widths])
    views = snapshot.species.values() or [snapshot]
    mass, position, velocity, thermal = (np.concatenate(each) for each in zip(*map(_points, views)))
    moments = _moments(mass, position / length, velocity, waves)
    moments["mean_velocity"] = (mass @ velocity / mass.sum()).tolist()
    moments["variance"] += float(mass @ thermal / mass.sum())
    return moments


def _moments(mass: Array, turns: Array, velocity: Array, waves: list[list[int]]) -> dict[str, Any]:
    """modes[wave][rho, then each component of momentum] = [real part, imaginary part]."""
    relative = velocity - mass @ velocity / mass.sum()
    charges = np.c_[mass, mass[:, None] * relative]
    angles = (2 * np.pi * (turns @ np.array(wave, float)) for wave in waves)
    return {"mass": float(mass.sum()),
            "variance": float(mass @ (relative**2).sum(axis=1) / mass.sum()),
            "modes": [np.c_[np.cos(angle) @ charges, -np.sin(angle) @ charges].tolist()
                      for angle in angles]}
