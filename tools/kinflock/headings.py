"""Pictures of f(theta) at constant speed: of the whole flock, of a region, or at a point."""

from __future__ import annotations

from typing import Any

import numpy as np

from .drawing import add_legend, colours_of, label, members
from .reader import Array, Individuals, Snapshot
from .velocities import Region

BINS = 8, 72  # the fewest and the most, for individuals


def has_headings(snapshot: Snapshot) -> bool:
    return any(view.individuals or "theta" in view.populations[0]
               for view in members(snapshot).values())


def _on_grid(view: Snapshot, volume: Array) -> tuple[Array, Array]:
    """Headings from -pi to pi, and the mass per radian at each. It is read a row at a time."""
    part, = view.populations
    theta = part["theta"][:]
    masses = sum((volume[row] @ part["f"][row] for row in np.flatnonzero(volume.any(axis=1))),
                 0 * theta)
    return np.r_[theta, theta[0] + 2 * np.pi], np.r_[masses, masses[0]]


def _of_individuals(flock: Individuals, rows: Any) -> tuple[Array, Array]:
    """The same, as the outline of a histogram. One that stands still shows no heading."""
    velocity = flock.velocity[:][rows]
    mass = flock.mass[:][rows] * velocity.any(axis=1)
    count = mass.sum()**2 / (mass @ mass or 1)
    masses, edges = np.histogram(np.arctan2(velocity[:, 1], velocity[:, 0]), weights=mass,
                                 bins=int(np.clip(np.sqrt(count), *BINS)), range=(-np.pi, np.pi))
    return edges.repeat(2)[1:-1], (masses / np.diff(edges)).repeat(2)


def draw_headings(axes: Any, snapshot: Snapshot, region: Region) -> None:
    """Each of several species has a curve of unit area, so that none hides another."""
    views, volume = members(snapshot), region.cells(snapshot)
    shares = len(views) > 1 or region.is_point and any(view.individuals for view in views.values())
    for name, view in views.items():
        if view.individuals:
            theta, f = _of_individuals(view.individuals,
                                       region.holds(snapshot, view.individuals.position[:]))
        elif "theta" in view.populations[0]:
            theta, f = _on_grid(view, volume)
        else:
            continue
        mass = np.diff(theta) @ (f[1:] + f[:-1]) / 2
        if mass > 0:
            axes.plot(theta, f / (mass if shares else volume.sum() if region.is_point else 1),
                      color=colours_of(snapshot)[name], label=label(name) if name else None)
    if not axes.lines:
        axes.text(0.5, 0.5, "nobody is there", ha="center", transform=axes.transAxes)
    axes.set(xlabel="heading θ", xlim=(-np.pi, np.pi), xticks=np.pi * np.linspace(-1, 1, 5),
             xticklabels=["−π", "−π/2", "0", "π/2", "π"],
             ylim=(0, 1.05 * max((line.get_ydata().max() for line in axes.lines), default=1)),
             ylabel="share per radian" if shares else "f" if region.is_point else "∫ f dx")
    axes.set_title(f"t = {snapshot.time:g}, {region}", fontsize="medium")
    axes.grid(alpha=0.3)
    add_legend(axes)
