"""Pictures of 1D runs, and the fields of any run whose cells form one line."""

from __future__ import annotations

from collections.abc import Sequence
from typing import Any

import matplotlib.cm
import numpy as np

from .drawing import (FAINT, Layers, colours_of, edges, line_axis, literal, members, new_figure,
                      paint, power_for, scaled_frame, span, times_power, use_decades)
from .individuals import dots_of, draw_dots, in_box
from .reader import Array, Group, Snapshot

ROWS, COLUMNS = 160, 400  # of the picture of f; the columns at least
MOST_POPULATIONS = 3  # with more, no g is shown
OCCUPIED = 1e-3  # below this share of the peak density, velocity and temperature are not shown
MEANS = ("mean velocity", "mean vx", "mean vy", "mean vz")


def _profiles(snapshot: Snapshot) -> dict[str, Array]:
    """Those that are more than round-off. Temperature is in decades."""
    density, temperature = snapshot.density[:].ravel(), snapshot.temperature[:].ravel()
    occupied = density > OCCUPIED * density.max()
    velocity = np.where(occupied, snapshot.velocity[:].reshape(-1, snapshot.dim).T, np.nan)
    profiles = {"density": density}
    for name, component in zip(MEANS[snapshot.dim > 1:], velocity):
        if (abs(component) > 1e-7 * np.sqrt(temperature[occupied].max(initial=0))).any():
            profiles[name] = component
    # The velocities of individuals are known only to round-off.
    warm = occupied & (temperature > 1e-14 * (velocity**2).sum(0) * bool(snapshot.individuals))
    if warm.any():
        profiles["temperature"] = np.log10(np.where(warm, temperature, np.nan))
    return profiles


def fields_figure(title: str, snapshots: Sequence[Snapshot]) -> Any:
    """Density, velocity and temperature, with a curve for each time and a column for each
    species."""
    columns = {name: [_profiles(members(snapshot)[name]) for snapshot in snapshots]
               for name in members(snapshots[0])}
    rows = [row for row in ("density", *MEANS, "temperature")
            if any(row in profiles for column in columns.values() for profiles in column)]
    figure, grid = new_figure(title, len(rows), len(columns), (4 + 4 / len(columns), 2.3))
    k = line_axis(snapshots[0]) or 0
    x = snapshots[0].axes[k]
    moved = abs(snapshots[-1].axes[k][0] - x[0]) > snapshots[0].widths[k][0] / 2
    shades = matplotlib.cm.viridis(np.linspace(0, 0.85, len(snapshots)))
    for panels, (name, column) in zip(grid.T, columns.items()):
        for axes, row in zip(panels, rows):
            for shade, snapshot, profiles in zip(shades, snapshots, column):
                axes.plot(x, profiles.get(row, np.nan * x), color=shade,
                          label=f"t = {snapshot.time:g}")
            axes.set(ylabel=row, xlim=span(snapshots[0], k))
            axes.grid(alpha=0.3)
            if row == "temperature":
                use_decades(axes)
            axes.set_visible(any(row in profiles for profiles in column))
        panels[0].set_title(literal(name), fontsize="medium")
        lowest = [axes for axes in panels if axes.get_visible()][-1]
        lowest.set_xlabel("xyz"[k] + ", in the box that moves with the flock" * int(moved))
    grid[0, -1].legend(fontsize="small", loc="upper left", bbox_to_anchor=(1, 1))
    return figure


def distribution_figure(title: str, snapshots: Sequence[Snapshot]) -> Any:
    """f beside the g of each population, with a row for each time."""
    count = len(_populations(snapshots[0]))
    shown = count if count <= MOST_POPULATIONS else 0
    figure, grid = new_figure(title, len(snapshots), 1 + shown,
                              (5 if shown < 2 else 4.2, 2.4 if len(snapshots) > 1 else 3.6))
    for (first, *others), snapshot in zip(grid, snapshots):
        _draw_f(first, snapshot)
        for axes, (name, part) in zip(others, _populations(snapshot).items()):
            _image(axes, snapshot, {"": part["g"][:]}, {}, edges(part["xi_x"][:]), "ξ", "g")
            if name:
                axes.set_title(f"g of {literal(name)}", fontsize="medium")
    return figure


def _populations(snapshot: Snapshot) -> dict[str, Group]:
    return {name if len(view.populations) == 1 else f"{name}{name and ', '}stream {number + 1}":
            part for name, view in members(snapshot).items() if view.has_distribution
            for number, part in enumerate(view.populations)}


def _faces(snapshot: Snapshot) -> Array:
    x, widths = snapshot.axes[0], snapshot.widths[0]
    return np.asarray(np.r_[x - widths / 2, x[-1] + widths[-1] / 2])


def _on_even_columns(values: Array, faces: Array) -> Array:
    """The means over columns of one width, of values that divide each cell evenly."""
    parts = np.interp(np.linspace(0, 1, len(values) + 1), np.linspace(0, 1, len(faces)), faces)
    columns, width = np.linspace(faces[0], faces[-1], 4 * COLUMNS + 1, retstep=True)
    below = np.c_[np.zeros(values.shape[1]), (values.T * np.diff(parts)).cumsum(axis=1)]
    return np.asarray(np.diff([np.interp(columns, parts, row) for row in below]).T / width)


def _image(axes: Any, snapshot: Snapshot, values: Layers, colours: dict[str, str],
           ends: Sequence[float], vertical: str, name: str) -> None:
    """The values are at [x, velocity]."""
    faces = _faces(snapshot)
    if np.ptp(snapshot.widths[0]):
        values = {species: _on_even_columns(each, faces) for species, each in values.items()}
    paint(axes, {species: each.T for species, each in values.items()}, colours,
          (faces[0], faces[-1], *ends), name, tails=True)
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
        self.seen = self.masses >= FAINT * self.masses.max()
        with np.errstate(divide="ignore"):
            reach = np.maximum(np.log(abs(self.frame)), np.log(abs(xi).max()) - self.log_omega)
        self.log_reach = reach[self.seen.any(axis=1)].max()

    def span(self, exponent: int) -> tuple[float, float]:
        centre, width = scaled_frame(self.frame, self.log_omega, exponent)
        faces = centre[:, None] + width[:, None] * self.faces
        return faces[:, :-1][self.seen].min(), faces[:, 1:][self.seen].max()

    def pixels(self, exponent: int, levels: Array) -> Array:
        """The density between each two levels of velocity, in each column of the picture."""
        centre, width = scaled_frame(self.frame, self.log_omega, exponent)
        below = np.c_[np.zeros(len(self.masses)), self.masses.cumsum(axis=1)]
        return np.array([
            np.diff(np.interp((levels - middle) / width[cell], self.faces, below[cell]))
            for cell, middles in enumerate(_refined(centre)) for middle in middles])


def _draw_f(axes: Any, snapshot: Snapshot) -> None:
    """Each pixel shows the mean of f over it, so a thread thinner than a pixel stays visible."""
    views, colours = members(snapshot), colours_of(snapshot)
    flocks = {name: view.individuals for name, view in views.items() if view.individuals}
    origin = float(next((part["drift"][0] for part in _populations(snapshot).values()), np.nan))
    if np.isnan(origin):
        origin = float(next((np.average(each.velocity[:, 0], weights=each.mass[:])
                             for each in flocks.values()), 0))
    species = {name: [_Stream(part, origin) for part in view.populations]
               for name, view in views.items() if view.has_distribution}
    streams = [stream for each in species.values() for stream in each]
    streams = [stream for stream in streams if stream.masses.any()] or streams
    offsets = np.concatenate([[], *(each.velocity[:, 0][each.mass[:] > FAINT * each.mass[:].max()]
                                    for each in flocks.values())]) - origin
    with np.errstate(divide="ignore"):
        exponent = power_for(max([np.log(abs(offsets).max(initial=0)),
                                  *(stream.log_reach for stream in streams)]))
    unit, shift = 10.0 ** min(exponent, 300), origin * (exponent == 0)
    ends = np.r_[[end for stream in streams for end in stream.span(exponent)], offsets * unit]
    low, high = (ends.min(), ends.max()) if len(ends) else (0, 0)
    margin = 0.05 * (high - low) + 1e-12 * abs(high) or 1
    levels, height = np.linspace(low - margin, high + margin, ROWS + 1, retstep=True)

    pixels = {name: np.sum([stream.pixels(exponent, levels) for stream in each], axis=0) / height
              for name, each in species.items()}
    cells = len(snapshot.axes[0])
    left, right = _faces(snapshot)[[0, -1]]
    columns, width = np.linspace(left, right, cells * -(-COLUMNS // cells) + 1, retstep=True)
    for name, flock in flocks.items():
        x, v = in_box(snapshot, flock.position[:])[:, 0], (flock.velocity[:, 0] - origin) * unit
        if dots_of(views[name]):
            draw_dots(axes, np.c_[x, v + shift], colours[name])
        else:
            masses = np.histogram2d(x, v, [columns, levels], weights=flock.mass[:])[0]
            pixels[name] = masses / (width * height)
    vertical = "v"
    if exponent:
        # Past the range of floating point, a snapshot no longer holds the frame's velocity.
        known = exponent < 300 or any(stream.frame.any() for stream in streams)
        vertical = "(v − mean)" if known else "(v − u(x))"
    _image(axes, snapshot, pixels, colours, list(levels[[0, -1]] + shift),
           times_power(vertical, exponent), times_power("f", -exponent))


def _refined(values: Array) -> Array:
    """Values at several points across each cell, with limited slopes: jumps stay jumps."""
    steps = np.diff(values, prepend=values[0], append=values[-1])
    slope = np.median([steps[:-1], steps[1:], np.zeros(len(values))], axis=0)
    count = -(-COLUMNS // len(values))
    return np.asarray(values[:, None] + np.outer(slope, (np.arange(count) + 0.5) / count - 0.5))
