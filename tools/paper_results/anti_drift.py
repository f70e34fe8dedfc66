"""Test 1: Table 1 and Figures 1 and 2."""

from __future__ import annotations

from collections.abc import Sequence
from pathlib import Path

import numpy as np

from kinflock.reader import Array

from reporting import markdown, scientific

from .common import call, panels, save

FLUXES = {"upwind": ["flux=upwind"], "MCU(1)": ["theta=1"], "MCU(0)": ["theta=0"]}
STYLES = {"upwind": {"color": "C3", "marker": "x"},
          "MCU(1)": {"color": "C0", "marker": "o", "fillstyle": "none"}}
PRINTED = {101: (4.6e-3, 3.6e-16, 3.1e-16),
           201: (2.3e-3, 2.1e-16, 1.9e-16),
           401: (9.9e-4, 2.8e-16, 2.3e-16)}


def _solve(program: Sequence[str], *arguments: str) -> dict[str, Array]:
    header, *rows = call(program, "anti-drift", *arguments).stdout.splitlines()
    return dict(zip(header.split(","), np.array([row.split(",") for row in rows], float).T))


def _moments(program: Sequence[str], flux: str, nodes: int) -> dict[str, Array]:
    return _solve(program, *FLUXES[flux], f"nodes={nodes}", f"step=1/{3 * (nodes - 1)}",
                  "end=0.2", "print=moments")


def table(program: Sequence[str]) -> str:
    rows = []
    for nodes, printed in PRINTED.items():
        upwind, *mcu = (float(abs(_moments(program, flux, nodes)["momentum"]).max())
                        for flux in FLUXES)
        # The equation is linear, and the printed data has mass 2.
        rows.append([nodes, scientific(upwind, 3), scientific(upwind / 2, 3),
                     scientific(printed[0]), f"{upwind / printed[0]:.2f}",
                     *(scientific(value) for pair in zip(mcu, printed[1:]) for value in pair)])
    return markdown(["nodes", "upwind", "at unit mass", "printed", "upwind / printed",
                     "MCU(1)", "printed", "MCU(0)", "printed"], rows)


def draw_solutions(program: Sequence[str], path: Path) -> None:
    figure, [[axes]] = panels("Test 1: the anti-drift equation at t = 0.3", 1, 1, (7.5, 3.8))
    reference = _solve(program, "flux=limited", "nodes=2000", "step=1/1500")
    axes.plot(reference["xi"], reference["exact"], color="0.8", linewidth=5, label="exact")
    axes.plot(reference["xi"], reference["g"], "k", linewidth=1, label="limited, 2000 nodes")
    for flux, style in STYLES.items():
        solution = _solve(program, *FLUXES[flux], "step=1/300")
        axes.plot(solution["xi"], solution["g"], linewidth=1, label=f"{flux}, 101 nodes", **style)
    axes.set(xlabel="ξ", ylabel="g", xlim=(-1.5, 2.5))
    axes.legend()
    save(figure, path)


def draw_moments(program: Sequence[str], path: Path) -> None:
    figure, [row] = panels("Test 1: the first moment of g", 1, 2, (7.5, 3.2))
    row[1].sharey(row[0])
    for axes, nodes in zip(row, (101, 201)):
        for flux, style in STYLES.items():
            moments = _moments(program, flux, nodes)
            axes.plot(moments["time"], moments["momentum"], markevery=0.1, label=flux, **style)
        axes.set(title=f"{nodes} nodes", xlabel="t", ylabel="M", xticks=[0, 0.1, 0.2])
    row[0].legend()
    save(figure, path)
