"""How a flock contracts with time, from diagnostics.csv."""

from __future__ import annotations

from collections.abc import Sequence
from typing import Any

import numpy as np

from .drawing import LN10, heading, literal, new_figure, use_decades
from .reader import Array, ReadError, Run

PANELS = {
    "log_variance": "variance of velocity",
    "log_velocity_diameter": "diameter in velocity, V",
    "log_max_f": "max f",
    "space_diameter": "diameter in space, S",
}


def fit_rate(time: Array, logarithm: Array) -> tuple[float, Array, Array] | None:
    """The slope of the best line through the later half of the run, and that line's two ends."""
    late = np.isfinite(logarithm) & (time >= time.max(initial=0) / 2)
    if late.sum() < 3:
        return None
    line = np.polyfit(time[late], logarithm[late], 1)
    ends = time[late][[0, -1]]
    return float(line[0]), ends, np.polyval(line, ends)


def _draw(axes: Any, run: Run, column: str, name: str) -> None:
    if not run.diagnostics:
        return
    try:
        time, values = run.diagnostics["time"], run.diagnostics[column]
    except KeyError as error:
        raise ReadError(f"{run.directory}/diagnostics.csv: has no column {error}") from error
    fit = fit_rate(time, values) if column.startswith("log_") else None
    label = [name] if name else []
    if fit:
        rate, ends, line = fit
        axes.plot(ends, line / LN10, "k--", linewidth=1, zorder=3)
        label.append(f"rate {rate:+.4g}" if abs(rate) * ends[1] > 1e-9 else "rate 0")
    # The space keeps a name that begins with an underscore in the legend.
    axes.plot(time, values / LN10 if column.startswith("log_") else values, linewidth=2,
              marker="o" if len(time) == 1 else "", label=" " + ": ".join(label) if label else None)


def _draw_panels(panels: Any, runs: Sequence[Run], names: Sequence[str]) -> None:
    for axes, (column, title) in zip(panels, PANELS.items()):
        for run, name in zip(runs, names):
            _draw(axes, run, column, name)
        axes.set(xlabel="t", ylabel=title)
        axes.grid(alpha=0.3)
        if column.startswith("log_"):
            use_decades(axes)
        else:
            axes.set_ylim(0, 1.05 * axes.get_ylim()[1])
        if axes.get_legend_handles_labels()[0]:
            axes.legend(fontsize="small")


NOTE = "dashed: exp(rate · t), fitted to the later half"


def decay_figure(run: Run) -> Any:
    figure, grid = new_figure(f"{heading(run)}\n{NOTE}", 2, 2, (4.6, 3.2))
    _draw_panels(grid.ravel(), [run], [""])
    return figure


def comparison_figure(runs: Sequence[Run]) -> Any:
    """The same panels for several runs, over each one's first and last density along x."""
    names = [run.directory.resolve().name for run in runs]
    if len(set(names)) < len(names):
        names = [str(run.directory) for run in runs]
    names = [literal(name) for name in names]
    figure, grid = new_figure(NOTE, 3, 2, (4.8, 3))
    _draw_panels(grid.ravel(), runs, names)
    last = min((run.snapshots[-1].time for run in runs if run.snapshots), default=0)
    for axes, time in zip(grid[2], (0, last)):
        for number, (run, name) in enumerate(zip(runs, names)):
            if run.snapshots:
                snapshot = run.at(time)
                across = np.prod([axis[1] - axis[0] for axis in snapshot.axes[1:]])
                profile = snapshot.density[:].reshape(-1, len(snapshot.axes[0])).sum(axis=0)
                axes.plot(snapshot.axes[0], profile * across, color=f"C{number}",
                          label=f" {name}: t = {snapshot.time:g}")
                axes.legend(fontsize="small")
        axes.set(xlabel="x", ylabel="mass per unit length in x")
    return figure
