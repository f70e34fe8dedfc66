"""The speed and memory of `method: individuals`, beside numba."""

from __future__ import annotations

import importlib.util
from pathlib import Path

import numpy as np

import kinflock
from kinflock.reader import Array
from reporting import RunError, markdown

from . import rivals
from .random_decks import Deck, deck_text
from .runner import Runner

TITLE = "Individuals"
STEPS = 20
COMMON = {"method": "individuals", "time": {"end": 1000, "step": 0.01},
          "output": {"diagnostics_every": 1000}}
DECKS: dict[str, Deck] = {
    "pairs": {**COMMON, "model": "none",
              "forces": {"propulsion": 1, "pair_potential": rivals.MORSE},
              "space": {"lower": [-8, -8], "upper": [8, 8], "cells": [32, 32], "boundary": "open"},
              "initial": {"maxwellians": [{"density": "exp(-(x^2 + y^2)/2)", "temperature": 0.5}]}},
    "mesh": {**COMMON, "model": "cucker-smale", "influence": "exp(-r^2)", "noise": 0.1,
             "space": {"lower": [-4, -4], "upper": [4, 4], "cells": [64, 64],
                       "boundary": "periodic"},
             "initial": {"maxwellians": [{"density": "1 + 0.5*cos(pi*x/4)", "temperature": 0.5}]}}}
COUNTS, TOY = {"pairs": 3000, "mesh": 1_000_000}, {"pairs": 20, "mesh": 200}


def _start(runner: Runner) -> tuple[Array, float]:
    """The latest run's first positions and velocities, and the mass of each."""
    flock = kinflock.Run(runner.output).snapshots[0].individuals
    assert flock is not None
    return np.array([flock.position[:], flock.velocity[:]]), float(flock.mass[0])


def _column(runner: Runner, sums: str, count: int, toy: bool) -> dict[str, float]:
    deck, path = DECKS[sums], Path(runner.scratch, f"{sums}.yaml")
    path.write_text(deck_text(deck))

    def keys(number: int) -> list[str]:
        return [f"individuals.sums={sums}", "individuals.sampling=random",
                f"individuals.count={number}"]

    def step(number: int, ranks: int = 1) -> float:
        return runner.log(path, *keys(number), steps=2 if toy else STEPS, ranks=ranks).step

    tenth, two, one = step(count // 10), step(count, ranks=2), step(count)
    rival = (rivals.pairs(deck, *_start(runner), 5, compiled=not toy) if sums == "pairs" else
             rivals.mesh(deck, *_start(runner), 5))
    column = {"ms per step": 1e3 * one, "ms per step in numba": 1e3 * rival,
              "times as fast": rival / one, "speed-up on 2 ranks": one / two,
              "cost over that of a tenth as many": one / tenth}
    if sums == "mesh":
        peak = runner.peak_bytes(path, *keys(count), "time.max_steps=2", ranks=1)
        column["bytes each, with the libraries"] = peak / count
    return column


def table(runner: Runner, toy: bool) -> str:
    if not toy and not importlib.util.find_spec("numba"):
        raise RunError("the part 'individuals' needs numba (Debian and Ubuntu: python3-numba)")
    columns = {f"{count:,} by {sums}": _column(runner, sums, count, toy)
               for sums, count in (TOY if toy else COUNTS).items()}
    return markdown(["measure", *columns], [
        [name, *(f"{each[name]:.3g}" if name in each else "" for each in columns.values())]
        for name in max(columns.values(), key=len)])
