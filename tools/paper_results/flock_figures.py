"""Figures 3 to 6, and the comparison of methods."""

from __future__ import annotations

from pathlib import Path
from typing import Any

import numpy as np

import kinflock
from kinflock.reader import Array

from .common import panels, save
from .flocks import DEFAULT, PAPER, UNSCALED, Study

STYLES = {PAPER: {"color": "C3"}, DEFAULT: {"color": "C0"},
          UNSCALED: {"color": "C2", "linestyle": "--"}}
PARTICLES = {"color": "k", "marker": ".", "linestyle": "none", "label": "particles", "zorder": 3}
VISIBLE = 2e-3  # of the peak of g; fainter tails are left out of f's window


def _contours(axes: Any, x: Array, y: Array, values: Array, **labels: str) -> None:
    filled = axes.contourf(x, y, np.maximum(values.T, 0), levels=12, cmap="Blues", vmin=0)
    axes.figure.colorbar(filled, ax=axes).locator.nbins = 4
    axes.set(**labels)


def _velocity_window(snapshot: kinflock.Snapshot) -> Array:
    g, width = snapshot["g"][:], np.exp(-snapshot["log_omega"][:])[:, None]
    velocity = snapshot["drift"][:] + snapshot["frame_velocity"][:] + width * snapshot["xi_x"][:]
    shown = velocity[g > VISIBLE * g.max()]
    margin = 0.15 * np.ptp(shown)
    return np.asarray(np.linspace(shown.min() - margin, shown.max() + margin, 300))


def draw_distributions(study: Study, path: Path) -> None:
    snapshots = study.runs[PAPER].snapshots
    figure, table = panels(f"{study.title}, with the paper's scheme", len(snapshots), 2, (8, 8.4))
    for (left, right), snapshot in zip(table, snapshots):
        [x], v, when = snapshot.axes, _velocity_window(snapshot), f"t = {snapshot.time:g}"
        _contours(left, x, v, snapshot.f(v), title=f"f, {when}", ylabel="v")
        _contours(right, x, snapshot["xi_x"][:], snapshot["g"][:], title=f"g, {when}", ylabel="ξ")
    for axes in table[-1]:
        axes.set_xlabel("x")
    save(figure, path)


def _history(study: Study, column: str, label: str, values: Any, errors: Any) -> None:
    times, expected = study.reference.curves["time"], study.reference.curves[column]
    for method, run in study.runs.items():
        time, found = run.diagnostics["time"], run.diagnostics[column]
        values.plot(time, found, label=method, **STYLES[method])
        errors.semilogy(times, abs(np.interp(times, time, found) - expected), **STYLES[method])
    values.plot(times, expected, **PARTICLES)
    values.set(xlabel="t", ylabel=label)
    errors.set(xlabel="t", ylabel=f"error in {label}")


def draw_peak(study: Study, path: Path) -> None:
    figure, [[values, errors]] = panels(f"{study.title}: the maximum of f", 1, 2, (8, 3.4))
    _history(study, "log_max_f", "ln max f", values, errors)
    values.legend(fontsize="small", frameon=False)
    save(figure, path)


def _density(study: Study, values: Any, errors: Any) -> None:
    for method, run in study.runs.items():
        snapshot = run.snapshots[1]
        x = (snapshot.axes[0] + 0.5) % 1 - 0.5
        x, density = np.sort(x), snapshot.density[:][np.argsort(x)]
        values.plot(x, density, label=method, **STYLES[method])
        errors.semilogy(x, abs(density - study.reference.density(x)), **STYLES[method])
    x = np.linspace(-0.5, 0.5, 26)
    values.plot(x, study.reference.density(x), **PARTICLES)
    values.set(xlabel="x", ylabel=f"ρ at t = {snapshot.time:g}")
    errors.set(xlabel="x", ylabel="error in ρ")


def draw_comparison(study: Study, path: Path) -> None:
    figure, table = panels(f"{study.title}: three methods against particles", 2, 3, (10, 5.6))
    _density(study, *table[:, 0])
    _history(study, "log_variance", "ln variance", *table[:, 1])
    _history(study, "log_f2", "ln ∫∫f²", *table[:, 2])
    table[0, 1].legend(loc="lower left", fontsize="small", frameon=False)
    save(figure, path)
