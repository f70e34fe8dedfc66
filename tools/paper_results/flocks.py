"""Tests 2 and 3, solved by the paper's scheme, two others and particles."""

from __future__ import annotations

import copy
from collections.abc import Sequence
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import numpy as np
import yaml

import kinflock
import particles
from kinflock.reader import Array
from reporting import ROOT, markdown, scientific

from .common import call

PAPER, DEFAULT, UNSCALED = "paper's scheme", "default scheme", "frame=fixed"
# Particles along x and v, and the cells of their mesh. Test 3's jumps fall between particles.
PARTICLES = {2: (384, 320, 3000), 3: (400, 400, 1024)}
CURVE_POINTS = 30


@dataclass(frozen=True)
class Reference:
    """What is kept of the particle solution."""

    summary: dict[str, Any]
    curves: dict[str, Array]  # named as the columns of diagnostics.csv
    modes: Array  # of the density at the first output time, on the unit torus

    def density(self, x: Array) -> Array:
        waves = np.exp(2j * np.pi * np.outer(x, np.arange(len(self.modes))))
        return np.asarray(2 * (waves @ self.modes).real - self.modes[0].real)


@dataclass(frozen=True)
class Study:
    title: str
    runs: dict[str, kinflock.Run]
    warned: dict[str, bool]
    reference: Reference


def _variants(deck: dict[str, Any]) -> dict[str, tuple[str, dict[str, Any]]]:
    """The other methods keep the paper's cell counts, and need none of its scheme's settings."""
    plain = copy.deepcopy(deck)
    del plain["scheme"], plain["velocity"]["half_width"]
    plain.pop("rey_tan", None)
    plain["initial"].pop("background", None)
    return {PAPER: ("rey-tan", deck), DEFAULT: ("default", plain),
            UNSCALED: ("fixed", {**plain, "frame": "fixed"})}


def _follow_particles(deck: dict[str, Any], counts: Sequence[int]) -> Reference:
    problem = particles.read_deck(deck)
    outputs = problem.times
    between = np.linspace(0, outputs[-1], CURVE_POINTS + 1)[1:].round(9)
    problem.times = sorted({*outputs, *between})
    start = particles.quadrature(problem, counts[0], counts[1])
    rows, kept = [], []
    for swarm in particles.solve(problem, start, counts[2]):
        assert swarm.log_f is not None
        peak = swarm.log_f.max()
        rows.append([swarm.time, peak, peak + np.log(swarm.mass @ np.exp(swarm.log_f - peak)),
                     np.log(swarm.mass @ swarm.relative[:, 0] ** 2 / swarm.mass.sum())])
        if swarm.time in outputs:
            kept.append(swarm)
    modes = [kept[0].mass @ np.exp(-2j * np.pi * wave * kept[0].position[:, 0])
             for wave in range(deck["space"]["cells"][0] // 2)]
    curves = dict(zip(("time", "log_max_f", "log_f2", "log_variance"), np.array(rows).T))
    return Reference(particles.summarise(problem, kept), curves, np.array(modes))


def solve(program: Sequence[str], test: int, directory: Path, coarsening: int) -> Study:
    deck = yaml.safe_load((ROOT / "input" / f"paper-test-{test}.yaml").read_bytes())
    variants, runs, warned = _variants(deck), {}, {}
    for method, (name, variant) in variants.items():
        output = directory / f"test-{test}-{name}"
        variant = {**variant, "output": {**variant["output"], "directory": str(output.resolve())}}
        output.with_suffix(".yaml").write_text(yaml.safe_dump(variant))
        done = call(program, "run", output.with_suffix(".yaml"), "--overwrite")
        runs[method], warned[method] = kinflock.Run(output), "warning:" in done.stderr
    counts = [count // coarsening for count in PARTICLES[test]]
    return Study(f"Test {test} ({deck['model'].title()})", runs, warned,
                 _follow_particles(variants[DEFAULT][1], counts))


def error_table(study: Study) -> str:
    names, rows = ["mass", "density", "momentum", "variance", "log_f2"], []
    for method, run in study.runs.items():
        errors = particles.run_errors(run.directory, study.reference.summary)
        rows.append([method, *(scientific(errors[name]) for name in names),
                     run.snapshots[-1].step, "yes" if study.warned[method] else "no"])
    return markdown(["method", *names, "steps", "warns"], rows)
