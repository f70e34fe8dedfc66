"""Draws pictures of kinflock runs, finished or in progress, into their directories."""

from __future__ import annotations

import argparse
import io
import math
import sys
from collections.abc import Iterator
from pathlib import Path
from typing import Any

import matplotlib
import numpy as np
import PIL.Image

from .decay import comparison_figure, decay_figure
from .drawing import heading
from .line import distribution_figure, fields_figure
from .plane import plane_figure, volume_figure
from .reader import ReadError, Run, Snapshot

MOST_TIMES = {1: 5, 2: 6, 3: 3}  # in one picture, by dimension, unless --times asks for more
MOST_FRAMES = 200


def _options() -> argparse.Namespace:
    parser = argparse.ArgumentParser(prog="kinflock-plot", description=__doc__)
    parser.add_argument("runs", nargs="+", type=Path, metavar="RUN_DIRECTORY")
    parser.add_argument("--times", nargs="+", type=float, metavar="T",
                        help="show the snapshots nearest to these times")
    parser.add_argument("--slices", action="store_true",
                        help="in 3D, show the middle planes rather than projections")
    parser.add_argument("--animate", action="store_true", help="also write animation.gif")
    parser.add_argument("--compare", action="store_true",
                        help="write only comparison.png, of all the runs, beside the first")
    parser.add_argument("--output", type=Path, metavar="DIRECTORY",
                        help="write the pictures there instead")
    options = parser.parse_intermixed_args()
    if options.compare and (len(options.runs) < 2 or options.animate or options.times):
        parser.error("--compare takes two or more runs, and neither --animate nor --times")
    if options.output and len(options.runs) > 1 and not options.compare:
        parser.error("--output takes the pictures of one run, or a comparison")
    if not all(map(math.isfinite, options.times or [])):
        parser.error("--times must be finite")
    return options


def _spread(snapshots: list[Snapshot], most: int) -> list[Snapshot]:
    places = np.linspace(0, len(snapshots) - 1, min(most, len(snapshots)))
    return [snapshots[round(place)] for place in places]


def _figures(run: Run, snapshots: list[Snapshot], sliced: bool) -> Iterator[tuple[str, Any]]:
    """The pictures of these snapshots, by name; the first is the one to animate."""
    title, dim = heading(run), snapshots[0].dim
    with_g = [snapshot for snapshot in snapshots if snapshot.has_distribution]
    if dim == 1 and with_g:
        yield "distribution", distribution_figure(title, with_g)
    if dim == 1:
        yield "fields", fields_figure(title, snapshots)
    elif dim == 2:
        yield "fields", plane_figure(title, snapshots)
    else:
        yield "fields", volume_figure(title, snapshots, sliced)


def _animate(run: Run, sliced: bool, path: Path) -> None:
    """Every frame keeps the layout of the last, which tends to have the longest labels."""
    frames, boxes = list[Any](), list[Any]()
    for snapshot in reversed(_spread(run.snapshots, MOST_FRAMES)):
        _, figure = next(_figures(run, [snapshot], sliced))
        if len(boxes) == len(figure.axes):
            figure.set_constrained_layout(False)
            for axes, box in zip(figure.axes, boxes):
                axes.set_position(box)
        else:
            figure.set_constrained_layout_pads(w_pad=0.3)
        picture = io.BytesIO()
        figure.savefig(picture, format="png", dpi=80)
        boxes = [axes.get_position(original=True) for axes in figure.axes]
        frames.insert(0, PIL.Image.open(picture).convert("RGB").quantize())
    frames[0].save(path, save_all=True, append_images=frames[1:], loop=0,
                   duration=int(np.clip(5000 / len(frames), 60, 700)))
    print(path)


def _save(figure: Any, path: Path) -> None:
    path.parent.mkdir(parents=True, exist_ok=True)
    figure.savefig(path)
    print(path)


def _plot(run: Run, options: argparse.Namespace) -> None:
    directory = options.output or run.directory
    if run.snapshots:
        chosen = _spread(run.snapshots, MOST_TIMES[run.snapshots[0].dim])
        if options.times:
            chosen = list(dict.fromkeys(run.at(time) for time in sorted(options.times)))
        for name, figure in _figures(run, chosen, options.slices):
            _save(figure, directory / f"{name}.png")
    _save(decay_figure(run), directory / "decay.png")
    if options.animate and run.snapshots:
        _animate(run, options.slices, directory / "animation.gif")


def main() -> int:
    options = _options()
    matplotlib.rcdefaults()  # a user's own style could send our labels through TeX
    if isinstance(sys.stdout, io.TextIOWrapper):
        sys.stdout.reconfigure(errors="surrogateescape")
    try:
        runs = [Run(directory) for directory in options.runs]
        if options.compare:
            _save(comparison_figure(runs), (options.output or options.runs[0]) / "comparison.png")
        else:
            for run in runs:
                _plot(run, options)
    except ReadError as error:
        print(f"error: {error}", file=sys.stderr)
        return 2
    except OSError as error:
        print(f"error: {error}; --output names another place for the pictures", file=sys.stderr)
        return 1
    return 0


if __name__ == "__main__":
    sys.exit(main())
