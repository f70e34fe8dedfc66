"""What a deck asks for, apart from how kinflock is to compute it."""

from __future__ import annotations

import os
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import numpy as np
import yaml

from kinflock.reader import Array

from .expression import evaluate


@dataclass(frozen=True)
class Maxwellian:
    """One entry of initial.maxwellians. Points are rows, here and throughout the package."""

    entry: dict[str, Any]

    def density(self, x: Array) -> Array:
        return evaluate(self.entry["density"], _named(x))

    def velocity(self, x: Array) -> Array:
        components = _listed(self.entry.get("velocity", 0), x.shape[1])
        return np.stack([evaluate(text, _named(x)) for text in components], axis=1)

    def deviation(self, x: Array) -> Array:
        return np.asarray(np.sqrt(evaluate(self.entry["temperature"], _named(x))))

    def f(self, x: Array, v: Array) -> Array:
        deviation = self.deviation(x)
        exponent = ((v - self.velocity(x)) ** 2).sum(axis=1) / (2 * deviation**2)
        volume = (np.sqrt(2 * np.pi) * deviation) ** x.shape[1]
        return np.asarray(self.density(x) * np.exp(-exponent) / volume)


class Problem:
    def __init__(self, deck: dict[str, Any]) -> None:
        space, initial, output = deck["space"], deck["initial"], deck.get("output", {})
        unknown = set(initial) - {"maxwellians", "f", "velocity_lower", "velocity_upper", "omega"}
        if unknown or "influence" not in deck or not deck.get("transport", True):
            raise ValueError("the particle solver needs transport, an expression for influence, "
                             "and initial.maxwellians or initial.f alone")
        self.dim = int(np.size(space["cells"]))
        self.normalised = deck.get("model") == "motsch-tadmor"
        self.periodic = space.get("boundary", "periodic") == "periodic"
        self.lower = self._vector(space["lower"])
        self.length = self._vector(space["upper"]) - self.lower
        self.maxwellians = [Maxwellian(entry) for entry in initial.get("maxwellians", [])]
        if not self.maxwellians:
            self.velocity_lower = self._vector(initial["velocity_lower"])
            self.velocity_length = self._vector(initial["velocity_upper"]) - self.velocity_lower
        self._influence, self._f = deck["influence"], initial.get("f")

        end = float(deck["time"]["end"])
        every = float(output.get("every", 0)) or end
        times = np.array(output.get("times") or np.arange(0, end, every), float).ravel()
        self.times = [*sorted({float(t) for t in times if 0 < t < end * (1 - 1e-12)}), end]

    def _vector(self, value: Any) -> Array:
        return np.array([evaluate(text, {}) for text in _listed(value, self.dim)])

    def influence(self, r: Array) -> Array:
        return evaluate(self._influence, {"r": r})

    def f(self, x: Array, v: Array) -> Array:
        if self.maxwellians:
            return np.asarray(sum(part.f(x, v) for part in self.maxwellians))
        return evaluate(self._f, {**_named(x), **_named(v, "v")})


def read_deck(deck: str | os.PathLike[str] | dict[str, Any]) -> Problem:
    """From a YAML file, or from the dictionary that it would load as."""
    return Problem(deck if isinstance(deck, dict) else yaml.safe_load(Path(deck).read_bytes()))


def _named(points: Array, prefix: str = "") -> dict[str, Array]:
    return {prefix + name: column for name, column in zip("xyz", points.T)}


def _listed(value: Any, dim: int) -> list[Any]:
    return value if isinstance(value, list) else [value] * dim
