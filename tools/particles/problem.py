"""What a deck asks for, apart from how kinflock is to compute it. Points are rows, here and
throughout the package."""

from __future__ import annotations

import os
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import numpy as np
import scipy.special
import yaml

from kinflock.reader import Array

from .expression import Formula


@dataclass(frozen=True)
class Maxwellian:
    """One entry of initial.maxwellians."""

    _density: Formula
    _velocity: list[Formula]
    _temperature: Formula

    def density(self, x: Array) -> Array:
        return self._density(**_named(x))

    def velocity(self, x: Array) -> Array:
        return np.stack([component(**_named(x)) for component in self._velocity], axis=1)

    def deviation(self, x: Array) -> Array:
        return np.asarray(np.sqrt(self._temperature(**_named(x))))

    def f(self, x: Array, v: Array) -> Array:
        deviation = self.deviation(x)
        exponent = ((v - self.velocity(x)) ** 2).sum(axis=1) / (2 * deviation**2)
        volume = (np.sqrt(2 * np.pi) * deviation) ** x.shape[1]
        return np.asarray(self.density(x) * np.exp(-exponent) / volume)

    def headings(self, x: Array, theta: Array) -> Array:
        """At [theta, point]: its integral over the speeds along each heading in a plane."""
        u = self.velocity(x) / self.deviation(x)[:, None]
        along, square = np.c_[np.cos(theta), np.sin(theta)] @ u.T, (u**2).sum(axis=1)
        ahead = np.sqrt(2 * np.pi) * along * scipy.special.ndtr(along)
        return np.asarray(self.density(x) / (2 * np.pi) * (
            np.exp(-square / 2) + ahead * np.exp((along**2 - square) / 2)))


class Species:
    """A deck without `species` has one, whose name is empty."""

    def __init__(self, problem: Problem, deck: dict[str, Any], entry: dict[str, Any],
                 names: list[str]) -> None:
        formula, initial = problem.formula, entry["initial"]
        if set(initial) - {"maxwellians", "f", "velocity_lower", "velocity_upper", "omega"}:
            raise ValueError("the particle solver needs initial.maxwellians or initial.f alone")
        self.name = str(entry.get("name", ""))
        self.maxwellians = [
            Maxwellian(formula(part["density"]), problem.formulas(part.get("velocity", 0)),
                       formula(part["temperature"])) for part in initial.get("maxwellians", [])]
        if not self.maxwellians:
            self._f = formula(initial["f"])
        if "velocity_lower" in initial:
            self.velocity_lower = problem.vector(initial["velocity_lower"])
            self.velocity_length = problem.vector(initial["velocity_upper"]) - self.velocity_lower

        forces = {**deck.get("forces", {}), **entry.get("forces", {})}
        keys = {**deck, **entry, **forces}
        self.steering = {} if keys.get("motion") != "constant-speed" else {
            key: formula(keys.get(key, default)) for key, default in
            (("speed", 1), ("strength", 1), ("noise", 0), ("turning", 0), ("diffusion", 0))}
        self._noise = formula(keys.get("noise", 0))
        self._field = problem.formulas(forces.get("field", 0))
        self._potential = formula(forces.get("potential", 0))
        self._nudges = np.diag(1e-6 * problem.length)
        self.drag, self.propulsion, self.speed = (
            np.nan if self.steering else float(formula(forces.get(key, default))())
            for key, default in (("drag", 0), ("propulsion", 0), ("speed", 1)))
        self.noisy = bool(self._noise)
        self.pushed = bool(any(self._field) or self._potential)
        self.timed = any("t" in term.names
                         for term in (self._potential, *self._field, *self.steering.values()))
        self.placed = any(term.names & set("xyz")
                          for term in (self._noise, self._potential, *self._field))

        feels = [entry.get("feels", {}).get(name, {}) for name in names]
        if any("influence_table" in each for each in (deck, entry, *feels)):
            raise ValueError("the particle solver needs an expression for influence")
        self.influences = [formula(0 if problem.model == "none" else
                                   {**deck, **entry, **each}["influence"])
                           for each in feels]
        self.pair_potentials = [formula(each.get("pair_potential", forces.get("pair_potential", 0)))
                                for each in feels]

    def f(self, x: Array, v: Array) -> Array:
        if self.maxwellians:
            return np.asarray(sum(part.f(x, v) for part in self.maxwellians))
        return self._f(**_named(x), **_named(v, "v"), v=v[:, 0])

    def headings(self, x: Array, theta: Array) -> Array:
        """f at constant speed, at [theta, point]."""
        if self.maxwellians:
            return np.asarray(sum(part.headings(x, theta) for part in self.maxwellians))
        return self._f(**_named(x), theta=theta[:, None])

    def noise(self, x: Array, time: Array | float, rate: Array) -> Array:
        return self._noise(**_named(x), t=time, rate=rate)

    def push(self, x: Array, time: Array | float) -> Array:
        """E - grad V."""
        def potential(points: Array) -> Array:
            return self._potential(**_named(points), t=time)

        return np.stack([field(**_named(x), t=time)
                         + (potential(x - nudge) - potential(x + nudge)) / (2 * nudge.sum())
                         for field, nudge in zip(self._field, self._nudges)], axis=1)


class Problem:
    def __init__(self, deck: dict[str, Any]) -> None:
        space, output = deck["space"], deck.get("output", {})
        if not deck.get("transport", True):
            raise ValueError("the particle solver needs transport")
        self._parameters: dict[str, float] = {}
        for name, value in deck.get("parameters", {}).items():
            self._parameters[name.lower()] = float(self.formula(value)())
        self.dim = int(np.size(space["cells"]))
        self.model = deck.get("model", "cucker-smale")
        boundary = np.array(self._listed(space.get("boundary", "periodic")))
        self.periodic, self.open, self.walled = (boundary == kind
                                                 for kind in ("periodic", "open", "wall"))
        self.lower = self.vector(space["lower"])
        self.length = self.vector(space["upper"]) - self.lower

        entries = deck.get("species") or [{"initial": deck["initial"]}]
        names = [entry.get("name", "") for entry in entries]
        self.species = [Species(self, deck, entry, names) for entry in entries]
        self.noisy = any(species.noisy for species in self.species)
        self.timed = any(species.timed for species in self.species)
        placed = any(species.placed for species in self.species)
        self.moving = ~self.walled & bool(space.get("moving", not placed))  # the box, by axis

        end = float(self.formula(deck["time"]["end"])())
        every = float(self.formula(output.get("every", 0))()) or end
        times = [float(self.formula(time)())
                 for time in np.ravel(output.get("times") or np.arange(0, end, every))]
        self.times = [*sorted({t for t in times if 0 < t < end * (1 - 1e-12)}), end]

    def _listed(self, value: Any) -> list[Any]:
        return value if isinstance(value, list) else [value] * self.dim

    def formula(self, text: object) -> Formula:
        return Formula(text, self._parameters)

    def formulas(self, value: Any) -> list[Formula]:
        """One for each axis."""
        return [self.formula(text) for text in self._listed(value)]

    def vector(self, value: Any) -> Array:
        return np.array([component() for component in self.formulas(value)])


def read_deck(deck: str | os.PathLike[str] | dict[str, Any]) -> Problem:
    """From a YAML file, or from the dictionary that it would load as."""
    return Problem(deck if isinstance(deck, dict) else yaml.safe_load(Path(deck).read_bytes()))


def _named(points: Array, prefix: str = "") -> dict[str, Array]:
    return {prefix + name: column for name, column in zip("xyz", points.T)}
