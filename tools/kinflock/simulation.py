"""A simulation in this process, which can be read and steered between its steps."""

from __future__ import annotations

import os
from collections.abc import Mapping
from contextlib import suppress
from dataclasses import dataclass
from typing import Any

import numpy as np
import numpy.typing as npt

from .decks import DICT, Deck, InputError, Location, Overrides, Writer
from .library import Handle, check_communicator, encoded, word_list
from .ranks import Ranks
from .reader import Array, Snapshot, parse_deck
from .reports import Progress, warn


@dataclass(frozen=True, eq=False)
class Members:
    """Copies, in the order of id. Positions and velocities are (count, dim), in the laboratory."""

    id: npt.NDArray[np.int64]
    mass: Array
    position: Array
    velocity: Array

    def __len__(self) -> int:
        return len(self.id)


class _Shared:
    """What a simulation and the views of its species have in common."""

    def __init__(self, deck: Deck, overrides: Overrides | None, comm: Any) -> None:
        if comm is not None:
            check_communicator(comm)
        self.ranks = Ranks(comm)
        self.writer = Writer(self.ranks.scratch)
        path, text, words = self.ranks.once(lambda: self._spell(deck, overrides))
        self.handle = Handle(path, text, words, comm)
        self.warned: set[str] = set()
        self.written = False  # the scratch folder has a snapshot of the present state

    def _spell(self, deck: Deck, overrides: Overrides | None) -> tuple[str, str | None, list[str]]:
        words = self.writer.overrides(overrides)
        if not isinstance(deck, Mapping):
            return os.path.abspath(deck), None, words
        # Only a run needs an end.
        time = deck.get("time")
        timed = "time.end" in deck or (isinstance(time, Mapping) and "end" in time)
        return DICT, self.writer.deck(deck), words if timed else ["time.end=0", *words]

    def common(self, path: Location) -> str:
        return self.ranks.once(lambda: os.fsdecode(path))

    def change(self, name: str, *arguments: Any) -> None:
        self.written = False
        self.handle.call(name, *arguments)

    def warn(self) -> None:
        if self.ranks.leads:
            warn(self.handle.text("warnings").splitlines(), self.warned, stacklevel=3)

    def drop_unused_files(self) -> None:
        deck = self.handle.text("deck") if self.writer.files else ""
        for path in [path for path in self.writer.files if path.name not in deck]:
            self.writer.files.remove(path)
            path.unlink()


class Species:
    """One species of a simulation, as it is whenever it is asked. Arrays are new copies, shaped as
    in a snapshot: [z, y, x], and then the components of a vector."""

    def __init__(self, shared: _Shared, name: str | None) -> None:
        self._shared, self._name = shared, name

    def _array(self, name: str) -> Array:
        return self._shared.handle.array(self._name, name)

    @property
    def axes(self) -> list[Array]:
        """The cells' centres along x, y and z. They move with the box."""
        axes = []
        with suppress(InputError):
            for name in "xyz":
                axes.append(self._array(name))
        return axes

    @property
    def density(self) -> Array:
        """The integral of f over velocity."""
        return self._array("density")

    @property
    def velocity(self) -> Array:
        """The mean velocity, in the laboratory."""
        return self._array("velocity")

    @property
    def temperature(self) -> Array:
        """The variance of velocity along an axis."""
        return self._array("temperature")

    @property
    def diagnostics(self) -> dict[str, float]:
        """The row of diagnostics.csv for this time. A species has its own columns, by the names
        that follow its own."""
        prefix = f"{self._name}." if self._name else ""
        lines = self._shared.handle.text("diagnostics").splitlines()
        return {name.removeprefix(prefix): float(value)
                for name, value in map(str.split, lines) if name.startswith(prefix)}

    @property
    def individuals(self) -> Members | None:
        """Those who are in the box. None on the grid, and for the whole of a deck with species."""
        try:
            ids = self._array("individuals/id").astype(np.int64)
        except InputError:
            return None
        return Members(ids, *(self._array(f"individuals/{name}")
                              for name in ("mass", "position", "velocity")))

    def place(self, position: npt.ArrayLike | None = None,
              velocity: npt.ArrayLike | None = None) -> None:
        """Gives the individuals new positions, new velocities or both. Each has a row for every
        one of `individuals`, or is one vector for all. From there they move as their forces say."""
        shape = self._array("individuals/position").shape
        arrays = self._shared.ranks.once(
            lambda: [_rows("position", position, shape), _rows("velocity", velocity, shape)])
        self._shared.change("place", encoded(self._name), shape[0],
                            *(None if each is None else each.ctypes.data for each in arrays))

    def f(self, velocities: npt.ArrayLike, cells: Any = ...) -> Array:
        """f at laboratory velocities, or at angles, as Snapshot.f gives it."""
        shared = self._shared
        path = shared.ranks.once(lambda: shared.ranks.scratch() / "now.h5")
        if not shared.written:
            shared.handle.call("snapshot", encoded(path))
            shared.written = True

        def evaluate() -> Array:
            view = Snapshot(path).species[self._name] if self._name else Snapshot(path)
            if not view.has_distribution and "theta" not in view.populations[0]:
                raise InputError("individuals have no f; take their positions and velocities")
            return view.f(velocities, cells)
        return shared.ranks.once(evaluate)


def _rows(name: str, given: npt.ArrayLike | None, shape: tuple[int, ...]) -> Array | None:
    if given is None:
        return None
    try:
        rows = np.asarray(given).astype(float, casting="same_kind")
    except (TypeError, ValueError):
        raise InputError(f"{name}: expected an array of real numbers") from None
    rows = rows[:, None] if shape[1] == 1 and rows.ndim == 1 else rows
    if rows.shape not in (shape, (1, shape[1]), shape[1:], ()):
        raise InputError(f"{name}: has the shape {np.shape(given)}, and needs {shape}, or one "
                         "vector for all")
    return np.ascontiguousarray(np.broadcast_to(rows, shape))


class Simulation(Species):
    """The solution of a deck, at first at t = 0. It is read as a Species that is the whole flock.

    The deck is a path or a dict, and the overrides are a dict by dotted keys. Arrays and tables may
    stand in for files. With an mpi4py communicator its ranks share the work, and must all make the
    same calls, also to read anything but `time`, `warnings` and `deck`. The arguments of rank 0
    hold for all.

    Bad input raises InputError and changes nothing. Other failures raise RuntimeError. After one
    in the middle of a step, the simulation must `load` a checkpoint."""

    def __init__(self, deck: Deck, overrides: Overrides | None = None, comm: Any = None) -> None:
        super().__init__(_Shared(deck, overrides, comm), None)
        self._shared.warn()

    def __enter__(self) -> Simulation:
        return self

    def __exit__(self, *_: object) -> None:
        self.close()

    def close(self) -> None:
        """Frees its memory now, and not when the last reference to it goes."""
        self._shared.handle.close()
        self._shared.ranks.tidy()

    @property
    def time(self) -> float:
        """The time that the state is at."""
        return self._shared.handle.time()

    @property
    def warnings(self) -> list[str]:
        """All the reasons so far not to trust the result."""
        return self._shared.handle.text("warnings").splitlines()

    @property
    def deck(self) -> dict[str, Any]:
        """The deck that is now in force, with every default filled in."""
        deck = parse_deck(self._shared.handle.text("deck"))
        del deck["output"]["directory"]
        return deck

    @property
    def species(self) -> dict[str, Species]:
        """Each species by name, in the deck's order."""
        return {name: Species(self._shared, name) for name in self._shared.handle.species()}

    def advance(self, time: float) -> None:
        """Steps to exactly this time, which may lie beyond time.end. After Ctrl-C the state is that
        of the last whole step, and can be advanced again."""
        shared, start = self._shared, self.time
        time = shared.ranks.once(lambda: float(time))
        with Progress(shared.ranks.leads) as progress, shared.ranks.interruptible() as check:
            while True:
                shared.change("step", time)
                check()
                now = self.time
                if now >= time:
                    break
                if progress.due:
                    progress.show(f"t = {now:.4g} of {time:g}", (now - start) / (time - start))
        shared.warn()

    def set(self, overrides: Overrides) -> None:
        """Goes on from this state under other physics, as --change-physics does: alignment, forces,
        noise, sight, inflow and the control of the step, or the parameters in them."""
        shared = self._shared
        try:
            words = shared.ranks.once(lambda: shared.writer.overrides(overrides))
            shared.change("set", word_list(words))
        finally:
            shared.drop_unused_files()
        shared.warn()

    def snapshot(self, path: Location) -> Snapshot:
        """Writes a snapshot, with f, and opens it."""
        path = self._shared.common(path)
        self._shared.handle.call("snapshot", encoded(path))
        return Snapshot(os.path.abspath(path))

    def save(self, path: Location) -> None:
        """Writes a checkpoint."""
        self._shared.handle.call("save", encoded(self._shared.common(path)))

    def load(self, path: Location) -> None:
        """Takes the state and the time from a checkpoint of the same grid and physics, which any
        number of ranks may have written. To go on under other physics, `set` it afterwards."""
        try:
            self._shared.change("load", encoded(self._shared.common(path)))
        except (InputError, RuntimeError) as error:
            if isinstance(error, RuntimeError) and not str(error).startswith("cannot use"):
                raise
            raise InputError(str(error).replace("on --resume", "on load, only by `set`")) from None
        self._shared.warn()
