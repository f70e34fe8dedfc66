"""Runs the decks of docs/gallery.md, and draws its pictures."""

from __future__ import annotations

import argparse
import shlex
import shutil
import sys
from collections.abc import Callable, Sequence
from functools import partial
from pathlib import Path
from typing import Any

import numpy as np
from scipy.optimize import brentq
from scipy.special import ive

from kinflock import Run, line, plane, velocities
from kinflock.drawing import heading, new_figure
from paper_results.common import call, panels, save
from reporting import ROOT, RunError, default_program

NOISES = (0.05, 0.1, 0.15, 0.2, 0.25, 0.3, 0.32, 0.34, 0.38, 0.42, 0.5)
TIMES = {"band": (0, 48, 56, 64, 72), "mill": (0, 4, 10), "herd": (0, 4, 8),
         "corridor": (0, 2, 4, 7), "crossing-2d": (0, 1.5, 5), "predator": (3, 6, 12),
         "tank": (0, 3, 9), "evacuation": (0, 3, 6), "pillar": (4, 12)}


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


def fields_figure(name: str, program: Sequence[str], directory: Path) -> Any:
    run = solve(program, name, directory)
    shown = [run.at(time) for time in TIMES[name]]
    return (line.fields_figure(heading(run), shown) if shown[0].dim == 1 else
            plane.plane_figure(heading(run), shown, run.snapshots))


def dorsogna_figure(program: Sequence[str], directory: Path) -> Any:
    run = solve(program, "dorsogna", directory)
    last = run.snapshots[-1]
    figure, (row,) = new_figure(heading(run), 1, 3, (4.3, 3.7))
    plane.draw_plane(row[0], last, run.snapshots)
    for axes, region in zip(row[1:], (velocities.Region.whole(2), velocities.densest(last))):
        velocities.draw_velocities(axes, last, region)
    return figure


def variants_figure(name: str, variants: dict[str, list[str]], program: Sequence[str],
                    directory: Path) -> Any:
    """The end of one deck, under each list of overrides."""
    figure, (row,) = new_figure(name, 1, len(variants), (4.3, 3.7))
    for number, (axes, (title, keys)) in enumerate(zip(row, variants.items())):
        run = solve(program, name, directory / str(number), *keys)
        plane.draw_plane(axes, run.snapshots[-1], run.snapshots)
        axes.set_title(title, loc="left", fontsize="medium")
    return figure


def sampled(count: int) -> list[str]:
    return ["method=individuals", "individuals.sampling=random", f"individuals.count={count}"]


FIGURES: dict[str, Callable[[Sequence[str], Path], Any]] = {
    "transition": transition_figure, **{name: partial(fields_figure, name) for name in TIMES},
    "dorsogna": dorsogna_figure,
    "blind-angle": partial(variants_figure, "blind-angle",
                           {"seeing all round": ["sight.angle=pi"], "seeing only ahead": []}),
    "counts": partial(variants_figure, "mill", {"50 individuals": sampled(50),
                                                "5,000 individuals": sampled(5000), "f": []})}


def main() -> None:
    parser = argparse.ArgumentParser(prog="tools/gallery", description=__doc__)
    parser.add_argument("--only", action="append", choices=list(FIGURES), help="may be repeated")
    parser.add_argument("--kinflock", metavar="COMMAND", type=shlex.split,
                        default=[default_program()],
                        help="such as 'mpirun -n 2 build/kinflock' (default: the built program)")
    parser.add_argument("--update-docs", action="store_true",
                        help="also copy the pictures from output/gallery to docs/images")
    options = parser.parse_args()
    try:
        for name in options.only or FIGURES:
            directory = Path("output", "gallery", name)
            save(FIGURES[name](options.kinflock, directory), directory.with_suffix(".png"))
            if options.update_docs:
                shutil.copy(directory.with_suffix(".png"), ROOT / "docs" / "images")
    except (OSError, RunError) as error:
        sys.exit(f"error: {error}")


if __name__ == "__main__":
    main()
