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

from kinflock import Run, headings, line, plane, velocities
from kinflock.drawing import heading, new_figure, paint, span
from paper_results.common import call, panels, save
from reporting import ROOT, RunError, default_program

NOISES = (0.05, 0.1, 0.15, 0.2, 0.25, 0.3, 0.32, 0.34, 0.38, 0.42, 0.5)
ONSET_NOISES = (0.05, 0.1, 0.15, 0.2, 0.25, 0.3, 0.35, 0.4, 0.44, 0.48, 0.54, 0.6, 0.7)
TIMES = {"band": (0, 48, 56, 64, 72), "mill": (0, 4, 10), "herd": (0, 4, 8),
         "corridor": (0, 2, 4, 7), "crossing-2d": (0, 1.5, 5), "predator": (3, 6, 12),
         "tank": (0, 3, 9), "evacuation": (0, 3, 6), "pillar": (4, 12), "clusters": (0, 10, 40)}


def steady_speed(noise: float, propulsion: float = 2) -> float:
    """The u for which exp(-(|v - u|^2/2 + propulsion (|v|^4/4 - |v|^2/2))/noise) has the mean u, in
    the plane. The integrals over the angle are Bessel functions."""
    s = np.linspace(0, 4, 4001)

    def excess(u: float) -> float:
        exponent = -((s - u)**2 / 2 + propulsion * (s**2 - 1)**2 / 4) / noise
        weight = s * np.exp(exponent - exponent.max())
        return float(weight @ (s * ive(1, u * s / noise)) / (weight @ ive(0, u * s / noise)) - u)

    return float(brentq(excess, 1e-6, 1)) if excess(1e-6) > 0 else 0.0


def steady_order(noise: float) -> float:
    """The u for which exp(u cos(theta)/noise) has the mean velocity u."""
    def excess(u: float) -> float:
        return float(ive(1, u / noise) / ive(0, u / noise) - u)

    return float(brentq(excess, 1e-6, 1)) if excess(1e-6) > 0 else 0.0


def solve(program: Sequence[str], name: str, directory: Path, *overrides: str) -> Run:
    done = call(program, "run", ROOT / "input" / f"{name}.yaml", f"output.directory={directory}",
                "--overwrite", *overrides)
    print(f"{done.stderr}{directory}: {done.stdout.splitlines()[-1]}", flush=True)
    return Run(directory)


def transition_figure(name: str, noises: Sequence[float], exact: Callable[[float], float],
                      program: Sequence[str], directory: Path) -> Any:
    # The deck's few cells cannot be shared among ranks.
    runs = [solve(program[-1:], name, directory / f"{noise}", f"noise={noise}") for noise in noises]
    speeds = [np.hypot(*run.snapshots[-1].velocity[0, 0]) for run in runs]
    error = max(abs(speed - exact(noise)) for noise, speed in zip(noises, speeds))
    print(f"the mean speeds are within {error:.1e} of the exact ones")
    figure, ((axes,),) = panels("", 1, 1, (5.5, 3.4))
    many = np.linspace(0.01, noises[-1], 981)
    axes.plot(many, [exact(noise) for noise in many], color="black", label="exact")
    axes.plot(noises, speeds, "o", color="C3", label="kinflock")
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


def bands_figure(program: Sequence[str], directory: Path) -> Any:
    """The density against x and t, its last profile, and the headings in a band and between two."""
    run = solve(program, "travelling-bands", directory)
    last, ends = run.snapshots[-1], span(run.snapshots[-1], 0)
    figure, ((history, profile, turning),) = new_figure(heading(run), 1, 3, (4.3, 3.5))
    paint(history, {"": np.array([each.density[0] for each in run.snapshots])}, {},
          (*ends, 0, last.time), "density")
    history.set(xlabel="x", ylabel="t")
    x, density = last.axes[0], last.density[0]
    profile.plot(x, density, color="black")
    profile.set(xlabel="x", ylabel="density", xlim=ends, ylim=0, title=f"t = {last.time:g}")
    for cell, colour in ((density.argmax(), "C3"), (density.argmin(), "C0")):
        place = np.array([x[cell], last.axes[1][0]])
        headings.draw_headings(turning, last, velocities.Region(place, place))
        turning.lines[-1].set_color(colour)
        profile.plot(x[cell], density[cell], "o", color=colour)
    turning.set_title("at the two dots")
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
    "transition": partial(transition_figure, "transition", NOISES, steady_speed),
    "onset": partial(transition_figure, "onset", ONSET_NOISES, steady_order),
    "travelling-bands": bands_figure, **{name: partial(fields_figure, name) for name in TIMES},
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
