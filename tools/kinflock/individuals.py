"""Individuals in pictures: as dots, each with the trail by which it came."""

from __future__ import annotations

from collections.abc import Sequence
from typing import Any

import numpy as np
from matplotlib.collections import LineCollection

from .drawing import span
from .reader import Array, Individuals, Snapshot

FEW, MANY = 200, 20_000  # between these, individuals are dots if their masses are much the same
WHOLE_TRAILS = 5         # so few have their trails from the start of the run
PIECES = 8               # of a trail, between two snapshots
MISFIT = 0.25            # of a displacement from the mean of its ends' velocities, over its length


def dots_of(view: Snapshot) -> Individuals | None:
    """Its individuals, unless they stand for a density, and are better drawn as that."""
    if not view.individuals or len(view.individuals) > MANY:
        return None
    mass = view.individuals.mass[:]
    return view.individuals if len(mass) <= FEW or mass.max() <= 10 * mass.min() else None


def draw_dots(axes: Any, points: Array, colour: str) -> None:
    size = float(np.clip(150 / len(points) ** 0.6, 1, 50))
    axes.scatter(*points.T, s=size, color=colour, edgecolors="black", linewidths=0.5 * (size > 20),
                 zorder=4 - size**-1)


def periods(snapshot: Snapshot) -> Array:
    """Of each axis, or 0."""
    kinds = snapshot.deck["space"]["boundary"]
    kinds = kinds if isinstance(kinds, list) else [kinds] * snapshot.dim
    return np.array([widths.sum() * (kind == "periodic")
                     for widths, kind in zip(snapshot.widths, kinds)])


def nearest_image(offset: Array, period: Array) -> Array:
    return np.asarray(offset - period * np.round(offset / np.where(period > 0, period, np.inf)))


def in_box(snapshot: Snapshot, position: Array) -> Array:
    """The images that lie in a periodic box."""
    middle = np.array([np.mean(span(snapshot, k)) for k in range(snapshot.dim)])
    return middle + nearest_image(position - middle, periods(snapshot))


def trails(view: Snapshot, history: Sequence[Snapshot]) -> Array:
    """[individual, point, axis], from now backwards, and NaN past a trail's end. Between snapshots
    a trail is the cubic with their positions and velocities. It ends where they are too far apart
    for that, and one that would be empty is a short line along the velocity."""
    flock = view.individuals
    assert flock is not None
    ids, x, v = flock.id[:], in_box(view, flock.position[:]), flock.velocity[:]
    side = max(widths.sum() for widths in view.widths)
    speed = np.sqrt((v**2).sum(axis=1).mean()) or np.inf
    duration = 0.25 * side / speed / len(ids) ** 0.25
    since = view.time - duration if len(ids) > WHOLE_TRAILS else 0
    tail = x - v * min(duration, 0.04 * side / speed)
    points, time, period = [x], view.time, periods(view)
    for earlier in reversed([each for each in history if each.time < view.time]):
        if time <= since or not earlier.individuals:
            break
        # Rows are in the order of id, and individuals may have come in since.
        known = earlier.individuals.id[:]
        rows = np.searchsorted(known, ids).clip(max=len(known) - 1)
        gap, u = time - earlier.time, earlier.individuals.velocity[:][rows]
        expected = gap * (u + v) / 2
        misfit = nearest_image(x - earlier.individuals.position[:][rows] - expected, period)
        smooth = (known[rows] == ids) & (np.linalg.norm(misfit, axis=1) <= MISFIT * np.linalg.norm(
            expected, axis=1) + 0.005 * side)
        moved = np.where(smooth[:, None], expected + misfit, np.nan)
        for s in np.linspace(0, min(1, (time - since) / gap), PIECES + 1)[1:]:
            points.append(x - moved * s * s * (3 - 2 * s)
                          - gap * s * (1 - s) * ((1 - s) * v - s * u))
        x, v, time = x - moved, u, earlier.time
    first = points[1] if len(points) > 1 else np.nan * tail
    return np.stack([points[0], np.where(np.isnan(first), tail, first), *points[2:]], axis=1)


def draw_trails(axes: Any, paths: Array, colour: str) -> None:
    """`paths` are trails, along the two axes that are shown."""
    width = float(np.clip(3 / len(paths) ** 0.25, 0.3, 1.5))
    axes.add_collection(LineCollection(list(paths), colors=colour, linewidths=width, alpha=0.5,
                                       zorder=2), autolim=False)
    draw_dots(axes, paths[:, 0], colour)
