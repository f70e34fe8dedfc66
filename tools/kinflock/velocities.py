"""Pictures of f(vx, vy) in 2D and 3D runs: of the whole flock, of a region, or at a point."""

from __future__ import annotations

from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np

from .drawing import (FAINT, Layers, colours_of, members, new_figure, paint,
                      power_for, scaled_frame, times_power)
from .individuals import dots_of, draw_dots, in_box, nearest_image, periods
from .reader import Array, Group, ReadError, Snapshot

PIXELS = 100  # along each side


@dataclass(frozen=True)
class Region:
    """A box in space. A point stands for its cell, or for the individuals nearest to it."""

    lower: Array
    upper: Array

    @classmethod
    def whole(cls, dim: int) -> Region:
        return cls(np.full(dim, -np.inf), np.full(dim, np.inf))

    @property
    def is_point(self) -> bool:
        return bool((self.lower == self.upper).all())

    def __str__(self) -> str:
        if self.is_point:
            return f"at ({', '.join(f'{x:.3g}' for x in self.lower)})"
        if np.isinf(self.lower).all():
            return "the whole flock"
        return "in " + " × ".join(f"[{a:g}, {b:g}]" for a, b in zip(self.lower, self.upper))

    def _offset(self, snapshot: Snapshot, position: Array) -> Array:
        return nearest_image(position - (self.lower + self.upper) / 2, periods(snapshot))

    def cells(self, snapshot: Snapshot) -> Array:
        """The volume that it takes of each cell."""
        volume = np.ones(())
        for k, (x, widths, period) in enumerate(zip(snapshot.axes, snapshot.widths,
                                                    periods(snapshot))):
            low, high, inside = self.lower[k], self.upper[k], widths
            if low == high:
                apart = nearest_image(x - low, period)
                inside = widths * (np.arange(len(x)) == abs(apart).argmin()) * (
                    abs(apart) <= 0.501 * widths)
            elif np.isfinite(low) and not 0 < period <= high - low:
                apart = abs(nearest_image(x - (low + high) / 2, period))
                inside = np.clip((high - low + widths) / 2 - apart, 0, widths.clip(max=high - low))
            volume = np.multiply.outer(inside, volume)
        return np.asarray(volume)

    def holds(self, snapshot: Snapshot, position: Array) -> Any:
        """An index of those positions that it takes."""
        if np.isinf(self.lower).all():
            return ...
        offset = self._offset(snapshot, position)
        if self.is_point:
            return np.argsort((offset**2).sum(axis=1))[:int(2 * np.sqrt(len(position)))]
        return (abs(offset) <= (self.upper - self.lower) / 2).all(axis=1)


class _Nodes:
    """One population's share of a region. It is read a slab of cells at a time."""

    def __init__(self, population: Group, volume: Array, origin: Array) -> None:
        self.g, self.volume = population["g"], volume
        self.xi = [population[f"xi_{name}"][:] for name in "xyz"[:volume.ndim]]
        self.log_omega = population["log_omega"][:]
        apart = population["drift"][:2] - origin
        self.frame = (population["frame_velocity"][..., :2]
                      + np.where(abs(apart) > 1e-15 * abs(origin), apart, 0))
        # For each cell, its lowest and highest xi of note along each axis.
        self.ends = np.full((*volume.shape, 2, 2), np.nan)
        peak = max((masses.max() for _, masses in self._slabs()), default=0)
        for index, masses in self._slabs():
            for k in range(2):
                xi = np.where(masses.max(axis=1 + k) > FAINT * peak, self.xi[k], np.nan)
                self.ends[(*index, k)] = np.c_[np.fmin.reduce(xi, 1), np.fmax.reduce(xi, 1)]
        self.seen = ~np.isnan(self.ends[..., 0, 0])

    def _slabs(self) -> Iterator[tuple[tuple[Any, ...], Array]]:
        """The index of some cells, and their masses at [cell, y node, x node]."""
        node = np.prod([xi[1] - xi[0] for xi in self.xi])
        for row in np.argwhere(self.volume.any(axis=-1)):
            cells, = np.nonzero(self.volume[tuple(row)])
            g = self.g[tuple(row)][cells].reshape(len(cells), -1, *self.g.shape[-2:]).sum(axis=1)
            yield (*row, cells), g * node * self.volume[(*row, cells)][:, None, None]

    def log_reach(self) -> float:
        with np.errstate(divide="ignore"):
            return float(np.max([np.log(abs(self.frame[self.seen])).max(initial=-np.inf), np.log(
                abs(self.xi[0]).max()) - self.log_omega[self.seen].min(initial=np.inf)]))

    def corners(self, exponent: int) -> Array:
        centre, width = scaled_frame(self.frame[self.seen], self.log_omega[self.seen], exponent)
        ends = centre[..., None] + width[:, None, None] * self.ends[self.seen]
        return np.asarray(ends.transpose(0, 2, 1).reshape(-1, 2))

    def pixels(self, exponent: int, levels: Array) -> Array:
        """The mass between `levels` along each axis. A node is a hat, at least a pixel wide."""
        total = np.zeros((PIXELS, PIXELS))
        for index, masses in self._slabs():
            centre, width = scaled_frame(self.frame[index], self.log_omega[index], exponent)
            shares = []
            for k, xi in enumerate(self.xi[:2]):
                nodes = centre[:, k, None] + width[:, None] * xi
                hat = np.maximum(width * (xi[1] - xi[0]), levels[k, 1] - levels[k, 0])
                z = ((levels[k] - nodes[..., None]) / hat[:, None, None]).clip(-1, 1)
                shares.append(np.diff(z * (1 - abs(z) / 2)))
            total += shares[1].reshape(-1, PIXELS).T @ (masses @ shares[0]).reshape(-1, PIXELS)
        return total


def has_velocities(snapshot: Snapshot) -> bool:
    return any(view.has_distribution or view.individuals for view in members(snapshot).values())


def draw_velocities(axes: Any, snapshot: Snapshot, region: Region) -> None:
    views, volume = members(snapshot), region.cells(snapshot)
    flocks = {}
    for name, view in views.items():
        if view.individuals:
            rows = region.holds(snapshot, view.individuals.position[:])
            flocks[name] = view.individuals.velocity[:][rows][:, :2], view.individuals.mass[:][rows]
    grids = {name: view for name, view in views.items() if view.has_distribution}
    origin = (next(iter(grids.values())).populations[0]["drift"][:2] if grids else
              next((mass @ v / mass.sum() for v, mass in flocks.values() if len(v)), np.zeros(2)))
    nodes = {name: [_Nodes(part, volume, origin) for part in view.populations]
             for name, view in grids.items()}
    parts = [part for each in nodes.values() for part in each]
    offsets = [(v - origin)[mass > FAINT * mass.max(initial=0)] for v, mass in flocks.values()]
    with np.errstate(divide="ignore"):
        exponent = power_for(max([*(part.log_reach() for part in parts),
                                  *(np.log(abs(each).max(initial=0)) for each in offsets)]))
    unit = 10.0 ** min(exponent, 300)
    corners = np.concatenate([*(part.corners(exponent) for part in parts),
                              *(each * unit for each in offsets)])
    axes.set_title(f"t = {snapshot.time:g}, {region}", fontsize="medium")
    if not len(corners):
        axes.text(0.5, 0.5, "nobody is there", ha="center", transform=axes.transAxes)
        return
    low, high = corners.min(axis=0), corners.max(axis=0)
    side = 1.15 * (high - low).max() or 1
    levels = (low + high)[:, None] / 2 + side * np.linspace(-0.5, 0.5, PIXELS + 1)
    shift = origin * (exponent == 0)
    layers: Layers = {name: np.sum([part.pixels(exponent, levels) for part in each], axis=0)
                      for name, each in nodes.items()}
    for name, (velocity, mass) in flocks.items():
        scaled = (velocity - origin) * unit
        if not dots_of(views[name]):
            layers[name] = np.histogramdd(scaled[:, ::-1], list(levels[::-1]), weights=mass)[0]
        elif len(mass):
            draw_dots(axes, scaled + shift, colours_of(snapshot)[name])
    at_cell = region.is_point and len(layers) == len(nodes)
    area = (side / PIXELS) ** 2 * (volume.sum() or 1 if at_cell else 1)
    paint(axes, {name: layer / area for name, layer in layers.items()}, colours_of(snapshot),
          (levels[:, [0, -1]] + shift[:, None]).ravel(),
          times_power("f" if at_cell else "∫ f dx", -2 * exponent), tails=True)
    x, y = (f"(v{axis} {'+' if mean < 0 else '−'} {abs(mean):.4g})" if exponent else f"v{axis}"
            for axis, mean in zip("xy", origin))
    axes.set(aspect="equal", xlabel=times_power(x, exponent), ylabel=times_power(y, exponent))
    axes.locator_params(nbins=5)


def densest(snapshot: Snapshot) -> Region:
    density = snapshot.density[:]
    cell = np.unravel_index(density.argmax(), density.shape)[::-1]
    place = in_box(snapshot, np.array([axis[k] for axis, k in zip(snapshot.axes, cell)]))
    return Region(place, place)


def velocity_figure(title: str, snapshots: Sequence[Snapshot], region: Region | None = None,
                    draw: Callable[[Any, Snapshot, Region], None] = draw_velocities) -> Any:
    """A column for each time. With no region, the whole flock is above its densest point, where
    streams that pass through each other show apart."""
    dim = snapshots[0].dim
    if region and len(region.lower) != dim:
        raise ReadError(f"{snapshots[0].path.parent}: is in {dim}D, so --at takes {dim} numbers "
                        f"and --within takes {2 * dim}")
    whole = Region.whole(dim)
    figure, grid = new_figure(title + "\nsummed over vz" * (dim == 3), 1 if region else 2,
                              len(snapshots), (4.2, 3.3))
    for column, snapshot in zip(grid.T, snapshots):
        for axes, each in zip(column, [region] if region else [whole, densest(snapshot)]):
            draw(axes, snapshot, each)
    return figure
