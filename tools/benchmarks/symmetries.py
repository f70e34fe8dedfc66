"""Rewrites a deck of combined_decks.py so that it poses the same problem, and takes the results of
that image back to the terms of the deck."""

from __future__ import annotations

import copy
import re
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import numpy as np

from particles.measure import Summary, summarise_run

from .random_decks import Deck


@dataclass(frozen=True)
class Symmetry:
    """In the image, x' = length x + origin, t' = time t, and rho' = density rho.
    Motsch-Tadmor's rate is always 1, so that model keeps its unit of time."""

    mirror: bool = False  # of x alone
    swap: bool = False  # of x and y
    length: float = 1
    time: float = 1
    density: float = 1
    origin: float = 0
    slide: int = 0  # the box moves by so many cells and leaves the flock, along axes without walls
    constant: float = 0  # added to potentials
    reverse: bool = False  # the order of the species, and of the Maxwellians


class Image:
    """Its lists are in the order of the original's axes until `_ordered`."""

    def __init__(self, original: Deck, symmetry: Symmetry) -> None:
        self._original, self._symmetry = original, symmetry
        self._dim = len(original["space"]["cells"])
        self._signs = np.array([-1.0 if symmetry.mirror else 1.0, 1.0][:self._dim])
        self._time = 1 if original["model"] == "motsch-tadmor" else symmetry.time
        self._speed = symmetry.length / self._time
        self._mass = symmetry.density * symmetry.length**self._dim
        self._variables = {"t": f"(t/{self._time})", "r": f"(r/{symmetry.length})",
                           "rate": f"(rate*{self._time})"}
        for old, new, sign in zip("xy", self._ordered(list("xy"[:self._dim])), self._signs):
            self._variables[old] = f"(({new} - {symmetry.origin})/({sign * symmetry.length}))"
        self.deck = self._rewritten()

    def _ordered(self, values: Any) -> Any:
        return values[::-1] if self._symmetry.swap else values

    def _formula(self, text: object, unit: float) -> str:
        inner = re.sub(r"\b[a-z]+\b", lambda name: self._variables.get(name[0], name[0]), str(text))
        return f"{unit:.17g}*({inner})"

    def _rescale(self, entry: Any) -> None:
        """Each key has the same unit wherever it stands."""
        speed, time = self._speed, self._time
        units = {"influence": 1 / time / self._mass, "pair_potential": speed**2 / self._mass,
                 "noise": speed**2 / time, "potential": speed**2, "field": speed / time,
                 "drag": 1 / time, "propulsion": 1 / time, "speed": speed, "velocity": speed,
                 "temperature": speed**2, "density": self._symmetry.density}
        for key, value in entry.items():
            if key in ("species", "maxwellians"):
                entry[key] = value[::-1] if self._symmetry.reverse else value
                for part in value:
                    self._rescale(part)
            elif isinstance(value, dict):
                self._rescale(value)
            elif key in units and isinstance(value, list):
                entry[key] = self._ordered([self._formula(text, sign * units[key])
                                            for text, sign in zip(value, self._signs)])
            elif key in units:
                constant = f" + {self._symmetry.constant}" * (key == "potential")
                entry[key] = self._formula(f"{value}{constant}", units[key])

    def _rewritten(self) -> Deck:
        deck, symmetry = copy.deepcopy(self._original), self._symmetry
        self._rescale(deck)
        space = deck["space"]
        corners = np.array([space["lower"], space["upper"]], float)
        corners += (symmetry.slide * (corners[1] - corners[0]) / space["cells"]
                    * [kind != "wall" for kind in space["boundary"]])
        corners = np.sort(symmetry.length * self._signs * corners + symmetry.origin, axis=0)
        space["lower"], space["upper"] = corners.tolist()
        for key in ("lower", "upper", "cells", "boundary"):
            space[key] = self._ordered(space[key])
        deck["velocity"]["cells"] = self._ordered(deck["velocity"]["cells"])
        deck["time"]["end"] *= self._time
        deck["output"]["times"] = [self._time * time for time in deck["output"]["times"]]
        return deck

    def summarise(self, directory: Path, waves: list[list[int]]) -> Summary:
        """A run of the image, as if it were one of the original."""
        space = self._original["space"]
        length = self._symmetry.length * np.subtract(space["upper"], space["lower"])
        turned = self._signs * waves
        phases = np.exp(2j * np.pi * turned @ (self._symmetry.origin / length))[:, None]
        units = self._mass * np.r_[1, self._speed * self._signs]

        def restored(part: dict[str, Any]) -> dict[str, Any]:
            modes = np.array(part["modes"]) @ [1, 1j]
            modes = np.c_[modes[:, 0], self._ordered(modes[:, 1:].T).T] * phases / units
            return {"mass": part["mass"] / self._mass,
                    "variance": part["variance"] / self._speed**2,
                    "mean_velocity": self._ordered(part["mean_velocity"]) / self._signs
                    / self._speed,
                    "modes": np.stack([modes.real, modes.imag], axis=-1)}

        found = summarise_run(directory, {
            "waves": [self._ordered(wave) for wave in turned.tolist()],
            "snapshots": [{"time": time} for time in self.deck["output"]["times"]]})
        return {"waves": waves, "snapshots": [
            {"time": each["time"] / self._time, **restored(each),
             "species": {name: restored(part) for name, part in each["species"].items()}}
            for each in found["snapshots"]]}
