"""Runs the decks of docs/gallery.md, and draws its pictures."""

from __future__ import annotations

import argparse
import shlex
import shutil
import sys
from collections.abc import Sequence
from pathlib import Path
from typing import Any

import numpy as np
from scipy.optimize import brentq
from scipy.special import ive

from kinflock import Run, line, plane
from kinflock.drawing import heading
from paper_results.common import call, panels, save
from reporting import ROOT, RunError, default_program

NOISES = (0.05, 0.1, 0.15, 0.2, 0.25, 0.3, 0.32, 0.34, 0.38, 0.42, 0.5)
TIMES = {"band": (0, 48, 56, 64, 72), "mill": (0, 4, 10), "herd": (0, 4, 8),
         "corridor": (0, 2, 4, 7), "crossing-2d": (0, 1.5, 5)}


def steady_speed(noise: float, propulsion: float = 2) -> float:
    """The u for which exp(-(|v - u|^2/2 + propulsion (|v|^4/4 - |v|^2/2))/noise) has the mean u, in
    the plane. The integrals over the angle are Bessel functions."""
    s = np.linspace(0, 4, 4001)

    def excess(u: float) -> float:
        exponent = -((s - u)**2 / 2 + propulsion * (s**2 - 1)**2 / 4) / noise
        weight = s * np.exp(exponent - exponent.max())
        return float(weight @ (s * ive(1, u * s / noise)) / (weight @ ive(0, u * s / noise)) - u)

    return float(brentq(excess, 1e-6, 1)) if excess(1e-6) > 0 else 0.0


def solve(program: Sequence[str], name: str, directory: Path, *overrides: str) -> Run:
    done = call(program, "run", ROOT / "input" / f"{name}.yaml", f"output.directory={directory}",
                "--overwrite", *overrides)
    print(f"{done.stderr}{directory}: {done.stdout.splitlines()[-1]}", flush=True)
    return Run(directory)


def transition_figure(program: Sequence[str], directory: Path) -> Any:
    # The deck's few cells cannot be shared among ranks.
    runs = [solve(program[-1:], "transition", directory / f"{noise}", f"noise={noise}")
            for noise in NOISES]
    speeds = [np.hypot(*run.snapshots[-1].velocity[0, 0]) for run in runs]
    error = max(abs(speed - steady_speed(noise)) for noise, speed in zip(NOISES, speeds))
    print(f"the mean speeds are within {error:.1e} of the exact ones")
    figure, ((axes,),) = panels("", 1, 1, (5.5, 3.4))
    noises = np.linspace(0.01, NOISES[-1], 981)
    axes.plot(noises, [steady_speed(noise) for noise in noises], color="black", label="exact")
    axes.plot(NOISES, speeds, "o", color="C3", label="kinflock")
    axes.set(xlabel="noise D", ylabel="steady mean speed |ū|")
    axes.legend()
    return figure


def fields_figure(run: Run, times: Sequence[float]) -> Any:
    shown = [run.at(time) for time in times]
    return (line.fields_figure(heading(run), shown) if shown[0].dim == 1 else
            plane.plane_figure(heading(run), shown, run.snapshots))


def main() -> None:
    names = ["transition", *TIMES]
    parser = argparse.ArgumentParser(prog="tools/gallery", description=__doc__)
    parser.add_argument("--only", action="append", choices=names, help="may be repeated")
    parser.add_argument("--kinflock", metavar="COMMAND", type=shlex.split,
                        default=[default_program()],
                        help="such as 'mpirun -n 2 build/kinflock' (default: the built program)")
    parser.add_argument("--update-docs", action="store_true",
                        help="also copy the pictures from output/gallery to docs/images")
    options = parser.parse_args()
    try:
        for name in options.only or names:
            directory = Path("output", "gallery", name)
            figure = (transition_figure(options.kinflock, directory) if name == "transition" else
                      fields_figure(solve(options.kinflock, name, directory), TIMES[name]))
            save(figure, directory.with_suffix(".png"))
            if options.update_docs:
                shutil.copy(directory.with_suffix(".png"), ROOT / "docs" / "images")
    except (OSError, RunError) as error:
        sys.exit(f"error: {error}")


if __name__ == "__main__":
    main()
