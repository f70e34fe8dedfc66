"""Pictures of 1D runs."""

from __future__ import annotations

from collections.abc import Sequence
from typing import Any

import matplotlib.cm
import numpy as np
from matplotlib.colors import PowerNorm

from .drawing import LN10, edges, new_figure, times_power, use_decades
from .reader import Array, Snapshot

ROWS, COLUMNS = 160, 400  # of the picture of f; the columns at least
OCCUPIED = 1e-3  # below this share of the peak density, velocity and temperature are not shown


def fields_figure(title: str, snapshots: Sequence[Snapshot]) -> Any:
    """Density, velocity and temperature, with a curve for each time."""
    figure, grid = new_figure(title, 3, 1, (8, 2.3))
    x = snapshots[0].axes[0]
    moved = abs(snapshots[-1].axes[0][0] - x[0]) > (x[1] - x[0]) / 2
    for shade, snapshot in zip(np.linspace(0, 0.85, len(snapshots)), snapshots):
        density = snapshot.density[:]
        shown = np.where(density > OCCUPIED * density.max(), 1, np.nan)
        temperature = snapshot.temperature[:]
        curves = (density, shown * snapshot.velocity[:, 0],
                  shown * np.log10(np.where(temperature > 0, temperature, np.nan)))
        for axes, curve in zip(grid[:, 0], curves):
            axes.plot(x, curve, color=matplotlib.cm.viridis(shade), label=f"t = {snapshot.time:g}")
    for axes, label in zip(grid[:, 0], ("density", "mean velocity", "temperature")):
        axes.set(ylabel=label, xlim=edges(x))
        axes.grid(alpha=0.3)
    grid[0, 0].legend(fontsize="small", loc="upper left", bbox_to_anchor=(1, 1))
    grid[2, 0].set_xlabel("x, in the box that moves with the flock" if moved else "x")
    use_decades(grid[2, 0])
    return figure


def distribution_figure(title: str, snapshots: Sequence[Snapshot]) -> Any:
    """f beside g, with a row for each time."""
    figure, grid = new_figure(title, len(snapshots), 2, (5, 2.4 if len(snapshots) > 1 else 3.6))
    for (left, right), snapshot in zip(grid, snapshots):
        g, xi = snapshot["g"][:], snapshot["xi_x"][:]
        _draw_f(left, snapshot, g * (xi[1] - xi[0]), xi)
        _image(right, snapshot, g, edges(xi), "ξ", "g")
    return figure


def _image(axes: Any, snapshot: Snapshot, values: Array, span: Sequence[float], vertical: str,
           name: str) -> None:
    image = axes.imshow(values.T, origin="lower", aspect="auto", cmap="CMRmap_r",
                        norm=PowerNorm(0.5, 0, values.max() or 1),
                        extent=(*edges(snapshot.axes[0]), *span))
    axes.figure.colorbar(image, ax=axes, label=name, pad=0.02)
    axes.set(xlabel="x", ylabel=vertical)
    axes.set_title(f"{name[0]} at t = {snapshot.time:g}", fontsize="medium")


def _draw_f(axes: Any, snapshot: Snapshot, masses: Array, xi: Array) -> None:
    """Each pixel shows the mean of f over it, so a thread thinner than a pixel stays visible.
    Velocities are scaled by a power of ten before they are formed, since omega may overflow."""
    frame, log_omega = snapshot["frame_velocity"][:, 0], snapshot["log_omega"][:]
    seen = masses >= 1e-4 * masses.max()
    occupied = seen.any(axis=1)
    with np.errstate(divide="ignore", over="ignore"):
        log_frame = np.log(np.abs(frame))
        log_reach = np.maximum(log_frame, np.log(np.abs(xi).max()) - log_omega)[occupied].max()
        exponent = int(-log_reach // LN10) + 1 if log_reach < -2 * LN10 else 0
        centre = np.sign(frame) * np.exp(np.minimum(log_frame + exponent * LN10, 200))
        width = np.exp(np.clip(exponent * LN10 - log_omega, -200, 200))
    faces = np.linspace(*edges(xi), len(xi) + 1)
    low = (centre[:, None] + width[:, None] * faces[:-1])[seen].min()
    high = (centre[:, None] + width[:, None] * faces[1:])[seen].max()
    margin = 0.05 * (high - low) + 1e-12 * abs(high)
    levels = np.linspace(low - margin, high + margin, ROWS + 1)

    below = np.c_[np.zeros(len(masses)), masses.cumsum(axis=1)]
    columns = [np.diff(np.interp((levels - middle) / width[cell], faces, below[cell]))
               for cell, middles in enumerate(_refined(centre)) for middle in middles]
    span, vertical = levels[[0, -1]], "v"
    if exponent:
        # Past the range of floating point, a snapshot no longer holds the frame's velocity.
        vertical = "(v − mean)" if frame.any() or exponent < 300 else "(v − u(x))"
    else:
        span = span + snapshot["drift"][0]
    _image(axes, snapshot, np.array(columns) / (levels[1] - levels[0]), list(span),
           times_power(vertical, exponent), times_power("f", -exponent))


def _refined(values: Array) -> Array:
    """Values at several points across each cell, with limited slopes: jumps stay jumps."""
    steps = np.diff(values, prepend=values[0], append=values[-1])
    slope = np.median([steps[:-1], steps[1:], np.zeros(len(values))], axis=0)
    count = -(-COLUMNS // len(values))
    return np.asarray(values[:, None] + np.outer(slope, (np.arange(count) + 0.5) / count - 0.5))
