"""Pictures of 2D and 3D runs: density in colour, and velocity as arrows."""

from __future__ import annotations

import itertools
from collections.abc import Sequence
from typing import Any

import numpy as np

from .drawing import add_legend, edges, label, new_figure
from .reader import Array, Snapshot

ARROWS = 16     # along the longer side
SPARSE = 0.02   # below this share of the peak density there are no arrows
OUTLINES = ("red", "cyan", "magenta", "orange", "silver")
VIEWS = ((0, 1), (0, 2), (1, 2))  # the axes that the three views of a 3D run show


def _rest_matters(snapshot: Snapshot) -> bool:
    """Whether a wall or a force singles out the laboratory frame."""
    deck = snapshot.deck
    return "wall" in str(deck["space"]["boundary"]) or any(
        each.get("forces", {}).get(key) for each in (deck, *deck.get("species", []))
        for key in ("field", "potential", "drag", "propulsion"))


def _arrows_show(snapshot: Snapshot) -> str:
    return "velocity" if _rest_matters(snapshot) else "velocity about its mean"


def plane_figure(title: str, snapshots: Sequence[Snapshot]) -> Any:
    columns = 2 if len(snapshots) == 4 else min(len(snapshots), 3)
    width, height = (np.ptp(axis) for axis in snapshots[0].axes)
    size = 4.3 if len(snapshots) > 1 else 6
    panel = (size, 0.9 + (size - 1.5) * float(np.clip(height / width, 0.4, 1.5)))
    figure, grid = new_figure(f"{title}\narrows: {_arrows_show(snapshots[0])}",
                              -(-len(snapshots) // columns), columns, panel)
    for axes, snapshot in zip(grid.ravel(), snapshots):
        density = snapshot.density[:]
        momentum = density[..., None] * snapshot.velocity[:]
        _draw(axes, snapshot, (0, 1), np.dstack([density, momentum]), "density")
        _outline_species(axes, snapshot)
    add_legend(grid[0, 0])
    for axes in grid.ravel()[len(snapshots):]:
        axes.remove()
    return figure


def _outline_species(axes: Any, snapshot: Snapshot) -> None:
    """At half of each one's peak density, so that a light species shows beside a heavy one."""
    for (name, species), colour in zip(snapshot.species.items(), itertools.cycle(OUTLINES)):
        density = species.density[:]
        if density.min() < density.max() / 2:
            axes.contour(*snapshot.axes, density, [density.max() / 2], colors=colour)
        axes.plot([], [], color=colour, label=label(name))


def volume_figure(title: str, snapshots: Sequence[Snapshot], sliced: bool) -> Any:
    """Three views of each snapshot: sums along the line of sight, or the box's middle planes."""
    figure, grid = new_figure(f"{title}\narrows: {_arrows_show(snapshots[0])} in that view",
                              len(snapshots), 3, (4.2, 3.3))
    for row, snapshot in zip(grid, snapshots):
        views = _slices(snapshot) if sliced else _projections(snapshot)
        for axes, shown, moments in zip(row, VIEWS, views):
            hidden = 3 - sum(shown)
            name, along = "xyz"[hidden], snapshot.axes[hidden]
            caption = (f"density at {name} = {along[len(along) // 2]:.4g}" if sliced
                       else f"∫ density d{name}")
            _draw(axes, snapshot, shown, moments[..., [0, 1 + shown[0], 1 + shown[1]]], caption)
    return figure


def _moments(snapshot: Snapshot, index: Any) -> Array:
    density = snapshot.density[index][..., None]
    return np.dstack([density, density * snapshot.velocity[index]])


def _slices(snapshot: Snapshot) -> list[Array]:
    nz, ny, nx = snapshot.density.shape
    return [_moments(snapshot, index) for index in
            (np.s_[nz // 2], np.s_[:, ny // 2], np.s_[:, :, nx // 2])]


def _projections(snapshot: Snapshot) -> list[Array]:
    """One plane is in memory at a time."""
    nz, ny, nx = snapshot.density.shape
    dx, dy, dz = (axis[1] - axis[0] for axis in snapshot.axes)
    xy, xz, yz = np.zeros((ny, nx, 4)), np.zeros((nz, nx, 4)), np.zeros((nz, ny, 4))
    for k in range(nz):
        plane = _moments(snapshot, k)
        xy += plane * dz
        xz[k], yz[k] = plane.sum(axis=0) * dy, plane.sum(axis=1) * dx
    return [xy, xz, yz]


def _draw(axes: Any, snapshot: Snapshot, shown: tuple[int, int], moments: Array,
          quantity: str) -> None:
    """`moments` holds density and the two components of momentum, at [row, column]."""
    x, y = (snapshot.axes[k] for k in shown)
    density = moments[..., 0]
    low, high = density.min(), density.max()
    slack = 0.1 * high if high - low < 1e-9 * high else 0  # round-off is not a pattern
    image = axes.imshow(density, origin="lower", extent=(*edges(x), *edges(y)), cmap="viridis",
                        vmin=low - slack, vmax=high + slack, interpolation="nearest",
                        aspect="equal" if 0.2 < np.ptp(y) / np.ptp(x) < 5 else "auto")
    axes.figure.colorbar(image, cax=axes.inset_axes([1.03, 0, 0.04, 1]), label=quantity)
    axes.set(xlabel="xyz"[shown[0]], ylabel="xyz"[shown[1]])
    axes.locator_params(nbins=5)
    axes.set_title(f"t = {snapshot.time:g}", loc="left", fontsize="medium")
    if high > 0:
        mean = moments[..., 1:].sum(axis=(0, 1)) / density.sum() * (not _rest_matters(snapshot))
        caption = _draw_arrows(axes, x, y, moments, mean, _round_off(snapshot))
        axes.set_title(caption, loc="right", fontsize="small")


def _round_off(snapshot: Snapshot) -> float:
    """The least difference in velocity that means something, judged from the middle plane."""
    plane = len(snapshot.axes[2]) // 2 if snapshot.dim == 3 else ...
    speed = np.abs(snapshot.velocity[plane]).max() + np.sqrt(snapshot.temperature[plane].max())
    return float(max(1e-13 * speed, 1e-300))


def _draw_arrows(axes: Any, x: Array, y: Array, moments: Array, mean: Array,
                 round_off: float) -> str:
    """Of velocity less `mean`. Returns a caption that gives their scale."""
    density = moments[..., 0]
    dense = density > SPARSE * density.max()
    rows, columns = np.nonzero(dense)
    gap = max(np.ptp(x), np.ptp(y)) / ARROWS
    strides = [int(np.clip(round(gap / (axis[1] - axis[0])), 1, max(1, len(axis) // 4)))
               for axis in (x, y)]
    chosen = (columns % strides[0] == strides[0] // 2) & (rows % strides[1] == strides[1] // 2)
    if chosen.any():
        rows, columns = rows[chosen], columns[chosen]
    velocity = moments[rows, columns, 1:] / density[rows, columns, None] - mean
    longest = np.hypot(*velocity.T).max()
    if longest <= round_off:
        return "no relative motion"
    axes.quiver(x[columns], y[rows], *(velocity / longest).T, color="white", edgecolor="black",
                linewidth=0.4, pivot="middle", scale=0.85 * ARROWS, width=0.008, headwidth=3.5,
                headlength=4, headaxislength=3.6)
    return f"longest arrow {longest:.2g}"
