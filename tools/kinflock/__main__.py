"""Draws pictures of kinflock runs, finished or in progress, into their directories. Given a
directory of runs, as a sweep leaves, it compares them."""

from __future__ import annotations

import argparse
import io
import math
import sys
from collections.abc import Callable
from functools import partial
from pathlib import Path
from typing import Any

import matplotlib
import matplotlib.cm
import numpy as np
import PIL.Image

from .decay import comparison_figure, decay_figure
from .drawing import at_constant_speed, heading, line_axis
from .headings import draw_headings, has_headings
from .line import distribution_figure, fields_figure
from .plane import plane_figure, volume_figure
from .reader import ReadError, Run, Snapshot
from .saving import is_picture, rendered, save
from .sweep_plot import describe, runs_within, sweep_figure, varied
from .velocities import Region, draw_velocities, has_velocities, velocity_figure

MOST_TIMES = {1: 5, 2: 6, 3: 3}  # in one picture, by dimension, unless --times asks for more
MOST_FRAMES = 200
Pictures = dict[str, Callable[[], Any]]  # by name; each is drawn only if it is wanted


def _options() -> argparse.Namespace:
    parser = argparse.ArgumentParser(prog="kinflock-plot", description=__doc__)
    parser.add_argument("runs", nargs="+", type=Path, metavar="DIRECTORY")
    parser.add_argument("--times", nargs="+", type=float, metavar="T",
                        help="show the snapshots nearest to these times")
    parser.add_argument("--slices", action="store_true",
                        help="in 3D, show the middle planes rather than projections")
    place = parser.add_mutually_exclusive_group().add_argument
    place("--at", nargs="+", type=float, metavar="X",
          help="in 2D and 3D, show f(vx, vy) or f(theta) at this point")
    place("--within", nargs="+", type=float, metavar="X",
          help="or in this region, given as: x from, x to, y from, y to")
    parser.add_argument("--animate", action="store_true", help="also write animation.gif")
    parser.add_argument("--compare", action="store_true",
                        help="compare all the runs, and write the result beside the first")
    parser.add_argument("--only", action="append", metavar="PICTURE",
                        help="draw only this picture, such as fields; may be repeated")
    parser.add_argument("--output", type=Path, metavar="PATH",
                        help="another directory, or one .pdf, .svg or .png file for them all")
    options = parser.parse_intermixed_args()
    if options.compare and (options.animate or options.times or options.at or options.within):
        parser.error("--compare takes neither --animate nor --times, nor --at or --within")
    if options.output and len(options.runs) > 1 and not options.compare:
        parser.error("--output takes the pictures of one run, or a comparison")
    if options.output and not options.output.is_dir() and options.output.suffix.lower() in (
            ".eps", ".gif", ".jpeg", ".jpg", ".ps", ".tif", ".tiff"):
        parser.error("--output takes a directory, or a file that ends in .pdf, .svg or .png")
    if not all(map(math.isfinite, options.times or [])):
        parser.error("--times must be finite")
    ends = options.within or [x for x in options.at or [] for _ in range(2)]
    lower, upper = np.array(ends[::2]), np.array(ends[1::2])
    if len(ends) % 2 or not np.isfinite(ends).all() or (lower > upper).any():
        parser.error("--at takes a point, and --within a lower and an upper end for each axis")
    options.region = Region(lower, upper) if ends else None
    return options


def _spread(snapshots: list[Snapshot], most: int) -> list[Snapshot]:
    places = np.linspace(0, len(snapshots) - 1, min(most, len(snapshots)))
    return [snapshots[round(place)] for place in places]


def _chosen(run: Run, times: list[float] | None) -> list[Snapshot]:
    if not times:
        return _spread(run.snapshots, MOST_TIMES[run.snapshots[0].dim]) if run.snapshots else []
    first, last = run.at(0).time, run.snapshots[-1].time
    for time in times:
        if not first <= time <= last * (1 + 1e-9):
            where = "before the start" if time < first else "past the end"
            print(f"warning: --times {time:g} is {where} of {run.directory}, whose snapshots run "
                  f"from t = {first:g} to {last:g}; the nearest is shown", file=sys.stderr)
    return list(dict.fromkeys(run.at(min(max(time, first), last)) for time in sorted(times)))


def _of_snapshots(run: Run, snapshots: list[Snapshot], options: argparse.Namespace) -> Pictures:
    """Those of the whole population, and then those of each species."""
    pictures: Pictures = {}
    for species in ["", *snapshots[0].species] if snapshots else []:
        views, history = ([each.species[species] if species else each for each in series]
                          for series in (snapshots, run.snapshots))
        title, dim, suffix = heading(run, species), views[0].dim, species and f"-{species}"
        motions = at_constant_speed(snapshots[0])
        steered = motions[species] if species else all(motions.values())
        with_f = list(filter(has_headings if steered else has_velocities, views))
        if dim == 1 and with_f:
            pictures[f"distribution{suffix}"] = partial(distribution_figure, title, with_f)
        draw: Any = (fields_figure, partial(plane_figure, history=history),
                     partial(volume_figure, sliced=options.slices, history=history))[dim - 1]
        along_line = line_axis(views[0]) is not None
        pictures[f"fields{suffix}"] = partial(fields_figure if along_line else draw, title, views)
        if dim > 1 and with_f:
            pictures[f"distribution{suffix}"] = partial(
                velocity_figure, title, with_f if options.times else _spread(with_f, 3),
                options.region, draw_headings if steered else draw_velocities)
    if options.region and not (snapshots and snapshots[0].dim > 1 and "distribution" in pictures):
        raise ReadError(f"{run.directory}: --at and --within need a run in 2D or 3D, of "
                        "individuals or with output.distribution: true")
    return pictures


def _animate(run: Run, options: argparse.Namespace, path: Path) -> None:
    """Every frame keeps the layout of the last, which tends to have the longest labels."""
    frames, boxes = list[Any](), list[Any]()
    for snapshot in reversed(_spread(run.snapshots, MOST_FRAMES)):
        pictures = _of_snapshots(run, [snapshot], options)
        figure = pictures[next(name for name in [*(options.only or []), *pictures]
                               if name in pictures)]()
        if len(boxes) == len(figure.axes):
            figure.set_constrained_layout(False)
            for axes, box in zip(figure.axes, boxes):
                axes.set_position(box)
        else:
            figure.set_constrained_layout_pads(w_pad=0.3)
        frames.insert(0, PIL.Image.open(rendered(figure, "png", dpi=80)).convert("RGB").quantize())
        boxes = [axes.get_position(original=True) for axes in figure.axes]
    frames[0].save(path, save_all=True, append_images=frames[1:], loop=0,
                   duration=int(np.clip(5000 / len(frames), 60, 700)))
    print(path)


def _write(pictures: Pictures, directory: Path, options: argparse.Namespace) -> None:
    for name in set(options.only or []) - set(pictures):
        raise ReadError(f"{directory}: has no picture '{name}', only {', '.join(pictures)}")
    save(((name, pictures[name]()) for name in options.only or pictures),
         options.output or directory, bool(options.output) and is_picture(options.output))


def _plot(run: Run, options: argparse.Namespace) -> None:
    pictures = _of_snapshots(run, _chosen(run, options.times), options)
    _write({**pictures, "decay": partial(decay_figure, run)}, run.directory, options)
    if options.animate and run.snapshots:
        path = (options.output or run.directory) / "animation.gif"
        if options.output and is_picture(options.output):
            path = options.output.with_suffix(".gif")
        _animate(run, options, path)


def _compare(runs: list[Run], directory: Path, options: argparse.Namespace, swept: bool) -> None:
    names = [run.directory.resolve().name for run in runs]
    if len(set(names)) < len(names):
        names = [str(run.directory) for run in runs]
    started = [run for run in runs if run.snapshots]
    settings = varied(started) if swept else {}
    for number, run in enumerate(started if settings else []):
        names[runs.index(run)] = describe(settings, number)
    colours = ([f"C{k}" for k in range(len(runs))] if len(runs) <= 4 else
               list(matplotlib.cm.viridis(np.linspace(0, 0.9, len(runs)))))
    pictures: Pictures = {"comparison": partial(comparison_figure, runs, names, colours)}
    if settings:
        pictures["sweep"] = partial(sweep_figure, directory.resolve().name, started, settings)
    elif swept:
        print(f"note: no key of the deck varies among the runs of {directory}", file=sys.stderr)
    _write(pictures, directory, options)


def _open(directory: Path) -> Run | list[Run]:
    """A run, or a sweep."""
    try:
        return Run(directory)
    except ReadError:
        runs = runs_within(directory)
        if not runs:
            raise
        return runs


def _draw(options: argparse.Namespace) -> None:
    opened = [_open(directory) for directory in options.runs]
    if options.compare and (len(opened) > 1 or isinstance(opened[0], Run)):
        runs = [run for each in opened for run in ([each] if isinstance(each, Run) else each)]
        if len(runs) < 2:
            raise ReadError("--compare takes two or more runs")
        _compare(runs, options.runs[0], options, swept=False)
        return
    for directory, each in zip(options.runs, opened):
        if isinstance(each, Run):
            _plot(each, options)
        elif options.animate or options.times or options.region:
            raise ReadError(f"{directory}: is a sweep; --animate, --times, --at and --within take "
                            "one of its runs")
        else:
            _compare(each, directory, options, swept=True)


def main() -> int:
    options = _options()
    matplotlib.rcdefaults()  # a user's own style could send our labels through TeX
    if isinstance(sys.stdout, io.TextIOWrapper):
        sys.stdout.reconfigure(errors="surrogateescape")
    try:
        _draw(options)
    except ReadError as error:
        print(f"error: {error}", file=sys.stderr)
        return 2
    except OSError as error:
        print(f"error: {error}; --output names another place for the pictures", file=sys.stderr)
        return 1
    return 0


if __name__ == "__main__":
    sys.exit(main())
