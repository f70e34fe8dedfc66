"""The columns of diagnostics.csv against time, for one run or several."""

from __future__ import annotations

from collections.abc import Iterator, Sequence
from typing import Any

import numpy as np

from .drawing import HUES, LN10, add_legend, heading, label, new_panels, use_decades
from .reader import Array, ReadError, Run

# The title of each panel, and its columns with their names in the legend. A run has the panels
# for which it has a column that is more than round-off. A species has a curve there too.
PANELS = {
    "variance of velocity": {"log_variance": ""},
    "diameter in velocity, V": {"log_velocity_diameter": ""},
    "max f": {"log_max_f": ""},
    "diameter in space, S": {"space_diameter": ""},
    "order parameter": {"order_parameter": ""},
    "momentum": {f"momentum_{axis}": axis for axis in "xyz"},
    "energy": {f"{name}_energy": name for name in ("potential", "interaction", "free")},
    "angular momentum": {"angular_momentum": "",
                         **{f"angular_momentum_{axis}": axis for axis in "xyz"}},
}
SPECIES_PANELS = {
    "mass": {"mass": ""},
    "kinetic energy about the mean": {"thermal_energy": "thermal", "bulk_energy": "bulk"},
    "spread in space": {"spread": ""},
}
ROUND_OFF = 1e-6  # of a column, over the size of the terms that it sums
STYLES = ("-", "-.", ":")
ESTIMATES = ("density", "momentum", "variance", "mean")
NOTE = "dashed: exp(rate · t), where that fits the later half"
MISFIT = 0.1  # the most that a curve may stray from its fit, over the fit's own rise


def column(run: Run, name: str, table: str = "diagnostics") -> Array:
    try:
        values = getattr(run, table)[name]
        return np.asarray(np.where(values > -1e299, values, np.nan))  # or it stands for ln 0
    except KeyError as error:
        raise ReadError(f"{run.directory}/{table}.csv: has no column {error}") from error


def species_of(run: Run) -> list[str]:
    return [name.removesuffix(".mass") for name in run.diagnostics if name.endswith(".mass")]


def _matters(run: Run, name: str) -> bool:
    """Whether a column, of the whole flock or of any species, is more than round-off. Mass and
    momentum must also change, or differ between the species."""
    table, species = run.diagnostics, species_of(run)
    values = np.array([column(run, each) for each in (name, *(f"{s}.{name}" for s in species))
                       if each in table])
    if not np.isfinite(values).any() or name.startswith("log_"):
        return bool(np.isfinite(values).any())
    mass = column(run, "mass").max()
    speed = np.exp(np.nan_to_num(column(run, "log_variance"), nan=-np.inf).max() / 2)
    if name == "mass":
        return bool(np.ptp(values, axis=1).max() > 1e-3 * mass)
    if name.startswith("momentum"):
        return bool(np.ptp(values) > 0.01 * mass * speed)
    size = (mass * speed * np.max(table.get("spread", 0)) if name.startswith("angular") else
            ROUND_OFF * mass * speed**2 if name.endswith("energy") else
            float(name == "order_parameter"))
    return bool(np.nanmax(abs(values)) > ROUND_OFF * size)


def panels_of(runs: Sequence[Run], more: bool = False) -> dict[str, dict[str, str]]:
    """Those panels and columns that matter in any of the runs; `more` adds those of species."""
    panels = {title: {name: text for name, text in columns.items()
                      if any(_matters(run, name) for run in runs)}
              for title, columns in {**PANELS, **(SPECIES_PANELS if more else {})}.items()}
    return ({title: columns for title, columns in panels.items() if columns}
            or dict([next(iter(PANELS.items()))]))


def shown(name: str, values: Array) -> Array:
    """Logarithms are drawn in decades."""
    return values / LN10 if name.startswith("log_") else values


def finish(axes: Any, title: str, columns: dict[str, str], across: str) -> None:
    axes.set(xlabel=across, ylabel=title)
    first = next(iter(columns))
    if first.startswith("log_"):
        use_decades(axes)
    elif first in ("space_diameter", "order_parameter", "mass", "spread"):
        axes.set_ylim(0, 1.05 * axes.get_ylim()[1])
    add_legend(axes)


def fit_rate(time: Array, logarithm: Array) -> tuple[float, Array, Array] | None:
    """The slope of the best line through the later half of the run, and that line's two ends.
    None if the curve levels off or swings instead."""
    late = np.isfinite(logarithm) & (time >= time.max(initial=0) / 2)
    if late.sum() < 3:
        return None
    line = np.polyfit(time[late], logarithm[late], 1)
    ends = time[late][[0, -1]]
    rise = abs(line[0]) * np.ptp(ends)
    if rise < 0.01 or np.abs(np.polyval(line, time[late]) - logarithm[late]).max() > MISFIT * rise:
        return None
    return float(line[0]), ends, np.polyval(line, ends)


def _draw(axes: Any, run: Run, name: str, words: Sequence[str], species: str = "",
          **style: Any) -> None:
    time, values = column(run, "time"), column(run, f"{species}.{name}" if species else name)
    if len(values) and np.isnan(values).all():
        return
    text = ", ".join(filter(None, words))
    fit = fit_rate(time, values) if name.startswith("log_") and not species else None
    if fit:
        rate, ends, line = fit
        axes.plot(ends, line / LN10, "k--", linewidth=1, zorder=3)
        text += f"{': ' * bool(text)}rate {rate:+.4g}"
    axes.plot(time, shown(name, values), linewidth=2, marker="o" if len(time) == 1 else "",
              label=label(text) if text else None, **style)
    if name == "log_variance" and not species and len(run.errors.get("time", [])):
        known = time <= run.errors["time"][-1]
        error = np.interp(time[known], run.errors["time"], column(run, "variance", "errors"))
        axes.fill_between(time[known], *(shown(name, values[known] + side * np.log1p(error))
                                         for side in (-1, 1)),
                          color=style["color"], alpha=0.25, linewidth=0)


def _curves(run: Run, columns: dict[str, str]) -> Iterator[tuple[str, str, str]]:
    """The name, legend and line style of those columns that the run has."""
    present = [name for name in columns if name in run.diagnostics]
    for name, style in zip(present, STYLES):
        alone = name == "momentum_x" and "momentum_y" not in run.diagnostics
        yield name, "" if alone else columns[name], style


def decay_figure(run: Run) -> Any:
    species = species_of(run)
    panels = panels_of([run], more=bool(species))
    note = NOTE + ";  shaded: the estimated error" * bool(run.errors)
    figure, grid = new_panels(f"{heading(run)}\n{note}", len(panels) + bool(run.errors))
    for axes, (title, columns) in zip(grid, panels.items()):
        for name, text, style in _curves(run, columns):
            parts = [each for each in species if f"{each}.{name}" in run.diagnostics]
            _draw(axes, run, name, ["all" if parts else "", text], linestyle=style,
                  color="black" if species else "C0")
            for each in parts:
                _draw(axes, run, name, [each, text], each, linestyle=style,
                      color=HUES[species.index(each) % len(HUES)])
        finish(axes, title, columns, "t")
    if run.errors:
        for name in ESTIMATES if "mean" in run.errors else ESTIMATES[:-1]:
            time, error = column(run, "time", "errors"), column(run, name, "errors")
            grid[-1].semilogy(time[time > 0], error[time > 0].clip(1e-16), "o-", label=name)
        grid[-1].set(xlabel="t", ylabel="estimated error")
        add_legend(grid[-1])
    return figure


def comparison_figure(runs: Sequence[Run], names: Sequence[str], colours: Sequence[Any]) -> Any:
    """The same panels for several runs, and then each one's first and last density along x."""
    panels = panels_of(runs)
    figure, grid = new_panels(NOTE, len(panels) + 2)
    for axes, (title, columns) in zip(grid, panels.items()):
        for number, (run, colour) in enumerate(zip(runs, colours)):
            for name, text, style in _curves(run, columns):
                # Each run is named once, in the first panel, and beside each of its rates.
                named = names[number] if name.startswith("log_") else ""
                _draw(axes, run, name, [named, "" if number else text], color=colour,
                      linestyle=style)
        finish(axes, title, columns, "t")
        if len(runs) > 4 and axes is not grid[0] and next(iter(columns)).startswith("log_"):
            axes.legend([], []).remove()
    last = min((run.snapshots[-1].time for run in runs if run.snapshots), default=0)
    for axes, time in zip(grid[-2:], (0, last)):
        for run, name, colour in zip(runs, names, colours):
            if run.snapshots:
                snapshot = run.at(time)
                across = np.prod([widths[0] for widths in snapshot.widths[1:]])
                profile = snapshot.density[:].reshape(-1, len(snapshot.axes[0])).sum(axis=0)
                other = label(f"{name}: t = {snapshot.time:g}") if snapshot.time != time else None
                axes.plot(snapshot.axes[0], profile * across, color=colour, label=other)
        axes.set(xlabel="x", ylabel=f"mass per unit length in x, at t = {time:g}")
        add_legend(axes)
    return figure
