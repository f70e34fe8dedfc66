"""Pictures of 1D runs."""

from __future__ import annotations

from collections.abc import Sequence
from typing import Any

import matplotlib.cm
import numpy as np
from matplotlib.colors import PowerNorm

from .drawing import LN10, edges, literal, new_figure, times_power, use_decades
from .reader import Array, Group, Snapshot

ROWS, COLUMNS = 160, 400  # of the picture of f; the columns at least
MOST_POPULATIONS = 3  # with more, no g is shown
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
        axes.set(ylabel=label, xlim=_faces(snapshots[0])[[0, -1]])
        axes.grid(alpha=0.3)
    grid[0, 0].legend(fontsize="small", loc="upper left", bbox_to_anchor=(1, 1))
    grid[2, 0].set_xlabel("x, in the box that moves with the flock" if moved else "x")
    use_decades(grid[2, 0])
    return figure


def distribution_figure(title: str, snapshots: Sequence[Snapshot]) -> Any:
    """f beside the g of each population, with a row for each time."""
    count = len(snapshots[0].populations)
    shown = count if count <= MOST_POPULATIONS else 0
    figure, grid = new_figure(title, len(snapshots), 1 + shown,
                              (5 if shown < 2 else 4.2, 2.4 if len(snapshots) > 1 else 3.6))
    for (first, *others), snapshot in zip(grid, snapshots):
        _draw_f(first, snapshot)
        for axes, part, name in zip(others, snapshot.populations, _population_names(snapshot)):
            _image(axes, snapshot, part["g"][:], edges(part["xi_x"][:]), "ξ", "g")
            if count > 1:
                axes.set_title(f"g of {literal(name)}", fontsize="medium")
    return figure


def _population_names(snapshot: Snapshot) -> list[str]:
    return [name if len(view.populations) == 1 else f"{name}{name and ', '}stream {number + 1}"
            for name, view in (snapshot.species or {"": snapshot}).items()
            for number in range(len(view.populations))]


def _faces(snapshot: Snapshot) -> Array:
    x, widths = snapshot.axes[0], snapshot.widths[0]
    return np.asarray(np.r_[x - widths / 2, x[-1] + widths[-1] / 2])


def _on_even_columns(values: Array, faces: Array) -> Array:
    """The means over columns of one width, of values that divide each cell evenly."""
    parts = np.interp(np.linspace(0, 1, len(values) + 1), np.linspace(0, 1, len(faces)), faces)
    columns, width = np.linspace(faces[0], faces[-1], 4 * COLUMNS + 1, retstep=True)
    below = np.c_[np.zeros(values.shape[1]), (values.T * np.diff(parts)).cumsum(axis=1)]
    return np.asarray(np.diff([np.interp(columns, parts, row) for row in below]).T / width)


def _image(axes: Any, snapshot: Snapshot, values: Array, span: Sequence[float], vertical: str,
           name: str) -> None:
    faces = _faces(snapshot)
    values = _on_even_columns(values, faces) if np.ptp(snapshot.widths[0]) else values
    image = axes.imshow(values.T, origin="lower", aspect="auto", cmap="CMRmap_r",
                        norm=PowerNorm(0.5, 0, values.max() or 1),
                        extent=(faces[0], faces[-1], *span))
    axes.figure.colorbar(image, ax=axes, label=name, pad=0.02)
    axes.set(xlabel="x", ylabel=vertical)
    axes.set_title(f"{name[0]} at t = {snapshot.time:g}", fontsize="medium")


class _Stream:
    """One population, with velocities measured from `origin`. They are scaled by a power of ten
    before they are formed, since omega may overflow."""

    def __init__(self, population: Group, origin: float) -> None:
        xi, drift = population["xi_x"][:], float(population["drift"][0])
        apart = drift - origin if abs(drift - origin) > 1e-15 * abs(origin) else 0.0
        self.frame = population["frame_velocity"][:, 0] + apart
        self.log_omega = population["log_omega"][:]
        self.masses = population["g"][:] * (xi[1] - xi[0])
        self.faces = np.linspace(*edges(xi), len(xi) + 1)
        self.seen = self.masses >= 1e-4 * self.masses.max()
        with np.errstate(divide="ignore"):
            self.log_frame = np.log(np.abs(self.frame))
        reach = np.maximum(self.log_frame, np.log(np.abs(xi).max()) - self.log_omega)
        self.log_reach = reach[self.seen.any(axis=1)].max()

    def _scaled(self, exponent: int) -> tuple[Array, Array]:
        """The frame's centre and width."""
        return (np.sign(self.frame) * np.exp(np.minimum(self.log_frame + exponent * LN10, 200)),
                np.exp(np.clip(exponent * LN10 - self.log_omega, -200, 200)))

    def span(self, exponent: int) -> tuple[float, float]:
        centre, width = self._scaled(exponent)
        faces = centre[:, None] + width[:, None] * self.faces
        return faces[:, :-1][self.seen].min(), faces[:, 1:][self.seen].max()

    def pixels(self, exponent: int, levels: Array) -> Array:
        """The density between each two levels of velocity, in each column of the picture."""
        centre, width = self._scaled(exponent)
        below = np.c_[np.zeros(len(self.masses)), self.masses.cumsum(axis=1)]
        return np.array([
            np.diff(np.interp((levels - middle) / width[cell], self.faces, below[cell]))
            for cell, middles in enumerate(_refined(centre)) for middle in middles])


def _draw_f(axes: Any, snapshot: Snapshot) -> None:
    """Each pixel shows the mean of f over it, so a thread thinner than a pixel stays visible."""
    origin = float(snapshot["drift"][0])
    streams = [_Stream(population, origin) for population in snapshot.populations]
    streams = [stream for stream in streams if stream.masses.any()] or streams
    log_reach = max(stream.log_reach for stream in streams)
    exponent = int(-log_reach // LN10) + 1 if log_reach < -2 * LN10 else 0
    ends = [end for stream in streams for end in stream.span(exponent)]
    low, high = min(ends), max(ends)
    margin = 0.05 * (high - low) + 1e-12 * abs(high)
    levels = np.linspace(low - margin, high + margin, ROWS + 1)

    pixels = np.sum([stream.pixels(exponent, levels) for stream in streams], axis=0)
    span, vertical = levels[[0, -1]], "v"
    if exponent:
        # Past the range of floating point, a snapshot no longer holds the frame's velocity.
        known = exponent < 300 or any(stream.frame.any() for stream in streams)
        vertical = "(v − mean)" if known else "(v − u(x))"
    else:
        span = span + origin
    _image(axes, snapshot, pixels / (levels[1] - levels[0]), list(span),
           times_power(vertical, exponent), times_power("f", -exponent))


def _refined(values: Array) -> Array:
    """Values at several points across each cell, with limited slopes: jumps stay jumps."""
    steps = np.diff(values, prepend=values[0], append=values[-1])
    slope = np.median([steps[:-1], steps[1:], np.zeros(len(values))], axis=0)
    count = -(-COLUMNS // len(values))
    return np.asarray(values[:, None] + np.outer(slope, (np.arange(count) + 0.5) / count - 0.5))
