"""Pictures of 2D and 3D runs: density in colour, velocity as arrows, and individuals as dots."""

from __future__ import annotations

from collections.abc import Sequence
from typing import Any

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view

from .drawing import Layers, colours_of, members, new_figure, paint, span
from .individuals import dots_of, draw_trails, trails
from .reader import Array, Snapshot

ARROWS = 16     # along the longer side
SPARSE = 0.02   # below this share of the peak density there are no arrows
VIEWS = ((0, 1), (0, 2), (1, 2))  # the axes that the three views of a 3D run show


def _rest_matters(snapshot: Snapshot) -> bool:
    """Whether a wall, a force or a constant speed singles out the laboratory frame."""
    deck = snapshot.deck
    return "wall" in str(deck["space"]["boundary"]) or snapshot.solid is not None or any(
        each.get("inflow") or each.get("motion") == "constant-speed"
        or each.get("forces", {}).get(key)
        for each in (deck, *deck.get("species", []))
        for key in ("field", "potential", "drag", "propulsion", "turning"))


def _key(snapshot: Snapshot) -> str:
    dotted = [bool(dots_of(view)) for view in members(snapshot).values()]
    arrows = "arrows: velocity" + " about its mean" * (not _rest_matters(snapshot))
    return ";  ".join([arrows] * (not all(dotted)) + ["lines: trails"] * any(dotted))


def _trails(snapshot: Snapshot, history: Sequence[Snapshot]) -> dict[str, Array]:
    return {name: trails(view, [members(each)[name] for each in history])
            for name, view in members(snapshot).items() if dots_of(view)}


def plane_figure(title: str, snapshots: Sequence[Snapshot],
                 history: Sequence[Snapshot] = ()) -> Any:
    """Trails are taken from `history`, which is all the run's snapshots."""
    columns = 2 if len(snapshots) == 4 else min(len(snapshots), 3)
    width, height = (widths.sum() for widths in snapshots[0].widths)
    size = 4.3 if len(snapshots) > 1 else 6
    panel = (size, 0.9 + (size - 1.5) * float(np.clip(height / width, 0.4, 1.5)))
    figure, grid = new_figure(f"{title}\n{_key(snapshots[0])}", -(-len(snapshots) // columns),
                              columns, panel)
    for axes, snapshot in zip(grid.ravel(), snapshots):
        draw_plane(axes, snapshot, history)
    for axes in grid.ravel()[len(snapshots):]:
        axes.remove()
    return figure


def draw_plane(axes: Any, snapshot: Snapshot, history: Sequence[Snapshot]) -> None:
    paths = _trails(snapshot, history)
    moments = {name: _in_free_space(snapshot, _moments(view, ...))
               for name, view in members(snapshot).items() if name not in paths}
    _draw(axes, snapshot, (0, 1), moments, paths, "density")
    _draw_solid(axes, snapshot, (0, 1), ...)


def volume_figure(title: str, snapshots: Sequence[Snapshot], sliced: bool,
                  history: Sequence[Snapshot] = ()) -> Any:
    """Three views of each snapshot: sums along the line of sight, or the box's middle planes."""
    figure, grid = new_figure(f"{title}\n{_key(snapshots[0])}", len(snapshots), 3, (4.2, 3.3))
    for row, snapshot in zip(grid, snapshots):
        paths = _trails(snapshot, history)
        views = {name: _slices(view) if sliced else _projections(view)
                 for name, view in members(snapshot).items() if name not in paths}
        for number, (axes, shown) in enumerate(zip(row, VIEWS)):
            hidden = 3 - sum(shown)
            letter, along = "xyz"[hidden], snapshot.axes[hidden]
            caption = (f"density at {letter} = {along[len(along) // 2]:.4g}" if sliced
                       else f"∫ density d{letter}")
            moments = {name: each[number][..., [0, 1 + shown[0], 1 + shown[1]]]
                       for name, each in views.items()}
            _draw(axes, snapshot, shown, moments, paths, caption)
            if sliced:
                _draw_solid(axes, snapshot, shown, (np.s_[:],) * (2 - hidden) + (len(along) // 2,))
    return figure


def _moments(snapshot: Snapshot, index: Any) -> Array:
    density = snapshot.density[index][..., None]
    return np.dstack([density, density * snapshot.velocity[index]])


def _in_free_space(snapshot: Snapshot, moments: Array) -> Array:
    """A cut cell counts its solid part as empty, which would draw a gap along the surface. So
    cells there show the mean over the free space around."""
    def around(values: Array) -> Array:
        padded = np.pad(values, [(1, 1), (1, 1), (0, 0)])
        return np.asarray(sliding_window_view(padded, (3, 3, 1)).sum(axis=(3, 4, 5)))

    if snapshot.solid is None:
        return moments
    free = 1 - snapshot.solid[:][..., None]
    near = (around(free * (1 - free)) > 0) & (free > 0)
    return np.asarray(np.where(near, around(moments) / around(free).clip(1e-9), moments))


def _slices(snapshot: Snapshot) -> list[Array]:
    nz, ny, nx = snapshot.density.shape
    return [_moments(snapshot, index) for index in
            (np.s_[nz // 2], np.s_[:, ny // 2], np.s_[:, :, nx // 2])]


def _projections(snapshot: Snapshot) -> list[Array]:
    """One plane is in memory at a time."""
    nz, ny, nx = snapshot.density.shape
    dx, dy, dz = (widths[0] for widths in snapshot.widths)
    xy, xz, yz = np.zeros((ny, nx, 4)), np.zeros((nz, nx, 4)), np.zeros((nz, ny, 4))
    for k in range(nz):
        plane = _moments(snapshot, k)
        xy += plane * dz
        xz[k], yz[k] = plane.sum(axis=0) * dy, plane.sum(axis=1) * dx
    return [xy, xz, yz]


def _draw(axes: Any, snapshot: Snapshot, shown: tuple[int, int], moments: Layers,
          paths: dict[str, Array], quantity: str) -> None:
    """A species has either `paths`, or `moments`: density and the two components of momentum."""
    across, up = (span(snapshot, k) for k in shown)
    colours = colours_of(snapshot)
    for name, each in paths.items():
        draw_trails(axes, each[..., list(shown)], colours[name])
    moments = {name: each for name, each in moments.items() if each[..., 0].max() > 0}
    if moments:
        total = sum(each.sum(axis=(0, 1)) for each in moments.values())
        mean = np.asarray(total)[1:] / np.asarray(total)[0] * (not _rest_matters(snapshot))
        arrows = {name: _arrows(snapshot, shown, each, 0.5 + number / len(moments))
                  for number, (name, each) in enumerate(moments.items())}
        longest = max(np.hypot(*(velocity - mean).T).max() for _, velocity in arrows.values())
        moving = longest > _round_off(snapshot)
        for name, (place, velocity) in arrows.items() if moving else ():
            axes.quiver(*place.T, *((velocity - mean) / longest).T, edgecolor="black",
                        color=colours[name] if name else "white", linewidth=0.4, pivot="middle",
                        scale=ARROWS, width=0.008, headwidth=3.5, headlength=4,
                        headaxislength=3.6)
        axes.set_title(f"longest arrow {longest:.2g}" if moving else "no relative motion",
                       loc="right", fontsize="small")
    paint(axes, {name: each[..., 0] for name, each in moments.items()}, colours,
          (*across, *up), quantity)
    axes.set(xlabel="xyz"[shown[0]], ylabel="xyz"[shown[1]],
             aspect="equal" if 0.2 < np.ptp(up) / np.ptp(across) < 5 else "auto")
    axes.locator_params(nbins=5)
    axes.set_title(f"t = {snapshot.time:g}", loc="left", fontsize="medium")


def _draw_solid(axes: Any, snapshot: Snapshot, shown: tuple[int, int], index: Any) -> None:
    if snapshot.solid is not None:
        x, y = (np.insert(span(snapshot, k), 1, snapshot.axes[k]) for k in shown)
        axes.contourf(x, y, np.pad(snapshot.solid[index], 1, "edge"), levels=[0.5, 1.5],
                      colors="0.7")


def _round_off(snapshot: Snapshot) -> float:
    """The least difference in velocity that means something, judged from the middle plane."""
    plane = len(snapshot.axes[2]) // 2 if snapshot.dim == 3 else ...
    speed = np.abs(snapshot.velocity[plane]).max() + np.sqrt(snapshot.temperature[plane].max())
    return float(max(1e-13 * speed, 1e-300))


def _arrows(snapshot: Snapshot, shown: tuple[int, int], moments: Array,
            phase: float) -> tuple[Array, Array]:
    """Their places and velocities. Species take turns, each at its own phase of the lattice."""
    density = moments[..., 0]
    dense = density > SPARSE * density.max()
    rows, columns = np.nonzero(dense)
    (x, y), widths = (snapshot.axes[k] for k in shown), [snapshot.widths[k] for k in shown]
    gap = max(np.ptp(x), np.ptp(y)) / ARROWS
    strides = [int(np.clip(np.ceil(gap / each[0]), 1, max(1, len(each) // 4))) for each in widths]
    chosen = np.all([(index - int(phase * stride)) % stride == 0
                     for index, stride in zip((columns, rows), strides)], axis=0)
    if chosen.any():
        rows, columns = rows[chosen], columns[chosen]
    return np.c_[x[columns], y[rows]], moments[rows, columns, 1:] / density[rows, columns, None]
