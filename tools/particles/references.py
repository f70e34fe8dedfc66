"""Reference solutions, each with a measure of its own error."""

from __future__ import annotations

import json
from pathlib import Path
from typing import Any

import numpy as np

from .dynamics import solve
from .headings import solve_headings
from .measure import Summary, errors, snapshot_errors, summarise
from .problem import Problem
from .sampling import Swarm, quadrature
from .spectral import solve_spectrally

MOST_OUTSIDE = 1e-6  # the share of the mass that may leave an open box


def _by_particles(problem: Problem, settings: dict[str, Any], coarse: bool) -> Summary:
    space, velocity, mesh = (np.array(settings[name]) // (1 + coarse)
                             for name in ("space", "velocity", "mesh"))
    start, margin = quadrature(problem, space, velocity), settings.get("margin", 0)

    def contained(swarm: Swarm) -> Swarm:
        moved = problem.moving * (swarm.mass @ (swarm.position - start.position)) / swarm.mass.sum()
        place = (swarm.position - moved - problem.lower) / problem.length
        gone = ((abs(place - 0.5) > 0.5 + margin) & problem.open).any(axis=1)
        outside = swarm.mass[gone].sum() / swarm.mass.sum()
        if outside > MOST_OUTSIDE:
            raise ValueError(f"{outside:.1e} of the mass has left the box by t = {swarm.time}")
        return swarm

    tolerance = settings["tolerance"] * (10 if coarse else 1)
    swarms = solve(problem, start, mesh, tolerance, margin, budget=settings.get("budget", np.inf))
    return summarise(problem, map(contained, swarms))


def _spectrally(problem: Problem, settings: dict[str, Any], coarse: bool) -> Summary:
    """The coarse grid is also narrower, so that the difference shows a range that is too small."""
    shrink, narrow = (0.625, 0.85) if coarse else (1, 1)
    return summarise(problem, solve_spectrally(
        problem, round(shrink * settings["cells"]), round(shrink * settings["nodes"]),
        narrow * settings["speed"], shrink * settings.get("margin", 0)))


def _by_headings(problem: Problem, settings: dict[str, Any], coarse: bool) -> Summary:
    cells, modes = (np.ceil((0.625 if coarse else 1) * np.array(settings[name])).astype(int)
                    for name in ("cells", "modes"))
    return summarise(problem, solve_headings(problem, cells, int(modes)))


def _rounded(value: Any, digits: int) -> Any:
    return json.loads(json.dumps(value), parse_float=lambda x: float(f"{float(x):.{digits}g}"))


def solution(problem: Problem, settings: dict[str, Any]) -> tuple[Summary, dict[str, float]]:
    """By the method that `settings` has an entry for, and its distance from a coarser solution."""
    name, method = (("spectral", _spectrally) if "spectral" in settings else
                    ("fourier", _by_headings) if "fourier" in settings else
                    ("particles", _by_particles))
    coarse, fine = (method(problem, settings[name], coarse) for coarse in (True, False))
    for snapshot, rough in zip(fine["snapshots"], coarse["snapshots"]):
        for part in (snapshot, *snapshot.get("species", {}).values()):
            part["modes"] = _rounded(part["modes"], 9)
        snapshot["reference_error"] = _rounded(snapshot_errors(rough, snapshot), 2)
    return fine, errors(coarse, fine)


def write(path: Path, reference: Summary) -> None:
    entries = [f'"{key}": {json.dumps(value)}' for key, value in reference.items()]
    path.write_text("{" + ",\n ".join(entries).replace(' {"time"', '\n  {"time"') + "}\n")
