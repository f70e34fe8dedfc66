"""What all the pictures share."""

from __future__ import annotations

from collections.abc import Sequence
from typing import Any

import numpy as np
from matplotlib.colors import Normalize, PowerNorm, to_rgb
from matplotlib.figure import Figure
from matplotlib.ticker import FuncFormatter, MaxNLocator
from matplotlib.transforms import offset_copy

from .reader import Array, Run, Snapshot

LN10 = float(np.log(10))
FAINT = 1e-4  # below this share of its peak, f does not widen a picture
HUES = ("C0", "C3", "C2", "C1", "C4", "C9", "C8", "C6", "C5")  # of the species
Layers = dict[str, Array]  # the pixels of each species, at [row, column]


def new_figure(title: str, rows: int, columns: int, panel: tuple[float, float]) -> tuple[Any, Any]:
    """A figure and its 2D array of axes; `panel` is the size of each, in inches."""
    figure = Figure(figsize=(max(panel[0] * columns, 6), panel[1] * rows + 0.4), dpi=110,
                    constrained_layout={"w_pad": 0.1})
    figure.suptitle(title, fontsize="medium")
    return figure, figure.subplots(rows, columns, squeeze=False)


def new_panels(title: str, count: int) -> tuple[Any, Any]:
    """A figure and a flat array of so many axes, for curves."""
    columns = 2 if count <= 4 else 3
    figure, grid = new_figure(title, -(-count // columns), columns, (4.6, 3.2))
    for axes in grid.ravel()[count:]:
        axes.remove()
    for axes in figure.axes:
        axes.grid(alpha=0.3)
    return figure, grid.ravel()[:count]


def literal(text: object) -> str:
    """Text that matplotlib will not take for a formula."""
    return str(text).encode(errors="replace").decode().replace("$", r"\$")


def heading(run: Run, species: str = "") -> str:
    name = run.directory.resolve().name + (f", {species}" if species else "")
    if not run.snapshots:
        return literal(name)
    deck = run.snapshots[0].deck
    words = ["no alignment" if deck.get("model") == "none" else str(deck.get("model", "")).title()]
    if not deck.get("species"):  # which may each have their own
        words += [f"{symbol} = {deck[key]}" for key, symbol in (("influence", "φ"), ("noise", "D"))
                  if str(deck.get(key) or 0) != "0" and len(str(deck[key])) <= 50]
    return literal(f"{name}:  {',  '.join(words)}")


def label(text: object) -> str:
    """For a legend. The space keeps in it a name that begins with an underscore."""
    return f" {literal(text)}"


def add_legend(axes: Any, **place: Any) -> None:
    count = len(axes.get_legend_handles_labels()[0])
    if count:
        axes.legend(fontsize="small" if count < 7 else "x-small", ncol=1 + (count > 6), **place)


def edges(centres: Array) -> tuple[float, float]:
    half = (centres[-1] - centres[0]) / (len(centres) - 1) / 2
    return float(centres[0] - half), float(centres[-1] + half)


def span(snapshot: Snapshot, axis: int) -> tuple[float, float]:
    """The two ends of the box."""
    x, widths = snapshot.axes[axis], snapshot.widths[axis]
    return float(x[0] - widths[0] / 2), float(x[-1] + widths[-1] / 2)


def line_axis(snapshot: Snapshot) -> int | None:
    """The axis of a run whose cells form one line."""
    varying = [k for k, axis in enumerate(snapshot.axes) if len(axis) > 1 or snapshot.dim == 1]
    return varying[0] if len(varying) == 1 else None


def members(snapshot: Snapshot) -> dict[str, Snapshot]:
    """Each species, or else the whole under the name ""."""
    return snapshot.species or {"": snapshot}


def at_constant_speed(snapshot: Snapshot) -> dict[str, bool]:
    """For each member of a whole snapshot."""
    deck = snapshot.deck
    return {name: {**deck, **entry}.get("motion") == "constant-speed"
            for name, entry in zip(members(snapshot), deck.get("species") or [{}])}


def colours_of(snapshot: Snapshot) -> dict[str, str]:
    return {name: HUES[k % len(HUES)] for k, name in enumerate(members(snapshot))}


def paint(axes: Any, layers: Layers, colours: dict[str, str], extent: Sequence[float] | Array,
          quantity: str, tails: bool = False) -> None:
    """A flock without species has a colour bar. Each species is an ink of its own, at full strength
    at its own peak, so that none hides another. `tails` asks for a square-root scale."""
    options = {"origin": "lower", "extent": tuple(extent), "aspect": "auto"}
    if "" in layers:
        low, high = layers[""].min(), layers[""].max()
        slack = 0.1 * high if high - low < 1e-9 * high else 0  # round-off is not a pattern
        norm = PowerNorm(0.5, 0, high or 1) if tails else Normalize(low - slack, high + slack)
        image = axes.imshow(layers[""], cmap="CMRmap_r" if tails else "viridis", norm=norm,
                            interpolation=None if tails else "nearest", **options)
        axes.figure.colorbar(image, cax=axes.inset_axes([1.03, 0, 0.04, 1]), label=quantity)
    elif layers:
        inks = [1 - np.multiply.outer((layer / (layer.max() or 1)).clip(0) ** (0.5 if tails else 1),
                                      0.9 * (1 - np.array(to_rgb(colours[name]))))
                for name, layer in layers.items()]
        axes.imshow(np.prod(inks, axis=0), interpolation=None if tails else "nearest", **options)
    for name in filter(None, colours):
        peak = f": {quantity} up to {layers[name].max():.2g}" if name in layers else ""
        axes.plot([], [], "s" if peak else "o", color=colours[name], label=label(name) + peak)
    axes.set(xlim=extent[:2], ylim=extent[2:])
    if any(colours):  # below the label of x, where it covers no flock
        below = offset_copy(axes.transAxes, axes.figure, y=-32, units="points")
        add_legend(axes, loc="upper center", bbox_to_anchor=(0.5, 0), bbox_transform=below,
                   frameon=False)


def power_for(log_reach: float) -> int:
    """The power of ten by which to multiply differences of velocity that are up to e^log_reach."""
    return int(-log_reach // LN10) + 1 if -np.inf < log_reach < -2 * LN10 else 0


def scaled_frame(frame: Array, log_omega: Array, exponent: int) -> tuple[Array, Array]:
    """A frame's centre and width, times 10^exponent. Neither that nor omega need be in range."""
    with np.errstate(divide="ignore"):
        return (np.sign(frame) * np.exp(np.minimum(np.log(abs(frame)) + exponent * LN10, 200)),
                np.exp(np.clip(exponent * LN10 - log_omega, -200, 200)))


def times_power(name: str, exponent: int) -> str:
    """The label of a quantity that is shown multiplied by 10^exponent."""
    return rf"{name} $\times\ 10^{{{exponent}}}$" if exponent else name


def use_decades(axes: Any) -> None:
    """Labels a y axis on which base-10 logarithms are plotted. Unlike a logarithmic scale, it
    works for values beyond the range of floating point."""
    low, high = axes.get_ylim()
    if high - low < 0.01:
        low, high = low - 0.02, high + 0.02
        axes.set_ylim(low, high)
    if high - low > 2 or abs(high) > 300:
        axes.yaxis.set_major_locator(MaxNLocator(6, integer=True, steps=[1, 2, 5, 10]))
        axes.yaxis.set_major_formatter(FuncFormatter(lambda y, _: f"$10^{{{y + 0.0:g}}}$"))
        return
    if high - low > 0.8:
        ticks = np.add.outer(np.arange(np.floor(low), high), np.log10([1, 2, 5])).ravel()
    else:
        values = 10**low * np.array([1, 10 ** (high - low)])
        ticks = np.log10(MaxNLocator(5).tick_values(*values).clip(values[0] / 2))
    axes.set_yticks(ticks[(low <= ticks) & (ticks <= high)])
    axes.yaxis.set_major_formatter(FuncFormatter(lambda y, _: f"{10**y:.4g}"))
