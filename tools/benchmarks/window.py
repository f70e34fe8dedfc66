"""Whether time, memory and the ranks' shares follow a compact flock, and not its open box."""

from __future__ import annotations

from dataclasses import dataclass, replace
from pathlib import Path

import h5py
import numpy as np
import yaml
from numpy.typing import NDArray

from reporting import change, markdown

from .runner import Runner

TITLE = "A generous box"


@dataclass(frozen=True)
class Flock:
    """A swirling Gaussian. The tight box reaches 5.6 standard deviations from its middle."""

    dim: int
    cells: int  # across the tight box
    nodes: int
    noise: float = 0
    end: float = 1.5

    def deck(self, runner: Runner, volume: float, *speeds: float) -> Path:
        """In a box of so many times the volume. With `speeds`, a flock flies along the diagonal
        at each."""
        axes, spacing = "xyz"[:self.dim], 5.6 / self.cells
        cells = round(self.cells * volume ** (1 / self.dim))
        lower = -spacing * (cells // 2 if speeds else self.cells // 2 + (cells - self.cells) // 5)
        density = f"exp(-({' + '.join(f'{axis}^2' for axis in axes)})/0.5)"
        velocities: list[list[float] | list[str]] = [[speed] * self.dim for speed in speeds] or [
            ["0.5 - 0.2*y", "0.2*x", "0.1*z"][:self.dim]]
        path = runner.scratch / "flock.yaml"
        path.write_text(yaml.safe_dump({
            "model": "cucker-smale", "noise": self.noise, "time": {"end": self.end},
            "influence": "0.01*exp(-r^2)" if speeds else "1/(1 + r^2)",
            "space": {"lower": [lower] * self.dim, "upper": [lower + cells * spacing] * self.dim,
                      "cells": [cells] * self.dim, "boundary": "open", "moving": not speeds},
            "velocity": {"cells": self.nodes, "streams": "each"},
            "initial": {"maxwellians": [{"density": density, "velocity": each, "temperature": 0.03}
                                        for each in velocities]}}))
        return path.with_suffix("")

    def __str__(self) -> str:
        return f"{self.dim}D" + (" with noise" if self.noise else "")


PLANE, SPACE, TOY = Flock(2, 96, 24), Flock(3, 22, 12), Flock(2, 8, 8, end=0.1)
ROOMY = 17


def occupied(runner: Runner) -> list[NDArray[np.bool_]]:
    """The cells of the window that each population fills, at the end of the latest run."""
    with h5py.File(max(runner.output.glob("checkpoint_*.h5"))) as file:
        return [each["g_row"][:] >= 0 for each in file["populations"].values()]


def _in_a_box(runner: Runner, flock: Flock) -> dict[str, float]:
    def cost(volume: float, ranks: int) -> tuple[float, list[int]]:
        deck = str(flock.deck(runner, volume))
        return min(runner.metered(deck, ranks=ranks) for _ in range(runner.repeats))

    (seconds, (memory,)), (longer, (more,)) = cost(1, 1), cost(ROOMY, 1)
    shared, peaks = cost(ROOMY, 2)[0], cost(ROOMY, 8)[1]
    return {"tight box, s": seconds, "tight box, MB": memory / 1e6,
            "time of the roomy box over that": longer / seconds,
            "its memory over that": more / memory, "its speed-up on 2 ranks": longer / shared,
            "the fullest of 8 ranks over the mean": 8 * max(peaks) / sum(peaks)}


def _apart(runner: Runner, flock: Flock) -> dict[str, float]:
    def cost(*speeds: float) -> tuple[float, float]:
        log = runner.log(str(flock.deck(runner, 2.5**flock.dim, *speeds)), steps=10**6)
        size = max(runner.output.glob("checkpoint_*.h5")).stat().st_size
        return log.loop["KfStream"].seconds, size

    (sweeps, size), (both, larger) = cost(2.5), cost(2.5, -2.5)
    return {"two flocks apart over each alone: sweeps": both / sweeps / 2,
            "and checkpoint": larger / size / 2}


def table(runner: Runner, baseline: str | None, toy: bool) -> str:
    def column(flock: Flock) -> dict[str, str]:
        *old, new = ({**_in_a_box(each, flock), **_apart(each, flock)}
                     for each in ([replace(runner, program=baseline)] if baseline else []) +
                     [runner])
        return {name: change(old[0][name], value) if old else f"{value:.3g}"
                for name, value in new.items()}

    flocks = [TOY] if toy else [replace(flock, noise=noise)
                                for flock in (PLANE, SPACE) for noise in (0, 0.01)]
    columns = [column(flock) for flock in flocks]
    return markdown(["measure", *map(str, flocks)],
                    [[name, *(each[name] for each in columns)] for name in columns[0]])
