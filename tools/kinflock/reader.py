"""Run directories and snapshots. No file is locked or kept open, so a run may be in progress."""

from __future__ import annotations

import copy
import csv
import itertools
import os
import re
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from functools import cached_property, reduce
from pathlib import Path
from typing import Any

import h5py
import numpy as np
import numpy.typing as npt
import yaml

from .decks import without_lines

FORMAT_VERSION = 2  # the newest that this reader knows
Array = npt.NDArray[np.float64]


class ReadError(Exception):
    """A file is missing, damaged or not one that this reader knows."""


class _DeckLoader(yaml.SafeLoader):
    """Reads 1e-06 as a number; PyYAML on its own wants a decimal point."""


_DeckLoader.add_implicit_resolver(  # type: ignore[no-untyped-call]
    "tag:yaml.org,2002:float", re.compile(r"-?\d+e[-+]\d+$"), list("-0123456789"))


def parse_deck(text: str) -> dict[str, Any]:
    """A resolved deck, as the program writes it."""
    return dict(yaml.load(text, _DeckLoader))


def _open(path: Path) -> Any:
    if h5py.version.version_tuple[:2] >= (3, 5) and (
            (1, 10, 7) <= h5py.version.hdf5_version_tuple != (1, 12, 0)):
        # HDF5 refuses this if the caller has the file open too, with a lock.
        with suppress(OSError):
            return h5py.File(path, "r", locking=False)
    return h5py.File(path, "r")


@contextmanager
def _opened(path: Path) -> Iterator[Any]:
    try:
        with _open(path) as file:
            yield file
    except (OSError, KeyError, RuntimeError) as error:
        raise ReadError(f"{path}: not a readable snapshot ({error})") from error


def _attribute(file: Any, name: str) -> Any:
    value = np.asarray(file.attrs[name]).item()
    return value.decode(errors="replace") if isinstance(value, bytes) else value


class Field:
    """A dataset on disk. Slice it as an array to read that part, in double precision,
    or as whole numbers if it holds those."""

    def __init__(self, path: Path, name: str, shape: tuple[int, ...]) -> None:
        self._path, self._name, self.shape = path, name, shape

    def __getitem__(self, index: Any) -> Array:
        with _opened(self._path) as file:
            dataset = file[self._name]
            return np.asarray(dataset[index], np.int64 if dataset.dtype.kind in "iu" else float)

    def __array__(self, dtype: Any = None, copy: bool | None = None) -> Array:
        return np.asarray(self[...], dtype)


class Group:
    """The datasets of one group of a snapshot, by name."""

    def __init__(self, path: Path, group: Any) -> None:
        self.path, self._prefix = path, group.name.rstrip("/") + "/"
        self._shapes = {name: item.shape for name, item in group.items()
                        if isinstance(item, h5py.Dataset)}
        inner = group.get("individuals")
        self.individuals = Individuals(Group(path, inner)) if inner is not None else None

    def __contains__(self, name: str) -> bool:
        return name in self._shapes

    def __getitem__(self, name: str) -> Field:
        if name not in self:
            raise ReadError(f"{self.path}: holds no '{self._prefix[1:]}{name}'; g and its frame "
                            "are written only with output.distribution: true")
        return Field(self.path, self._prefix + name, self._shapes[name])


class Individuals:
    """Rows in the order of id. Positions and velocities are (count, dim), in the laboratory."""

    def __init__(self, group: Group) -> None:
        self.id, self.mass = group["id"], group["mass"]
        self.position, self.velocity = group["position"], group["velocity"]

    def __len__(self) -> int:
        return self.id.shape[0]


class Snapshot:
    """One snapshot file, or one species in it. Arrays are indexed [z, y, x]; vectors, and the
    cells' centres `axes` and `widths`, are ordered x, y, z."""

    def __init__(self, path: str | os.PathLike[str]) -> None:
        self.path = Path(path)
        with _opened(self.path) as file:
            version = _attribute(file, "format_version")
            if version not in range(1, FORMAT_VERSION + 1):
                raise ReadError(f"{self.path}: has format {version}, and this reader knows only "
                                f"formats 1 to {FORMAT_VERSION}; use a newer kinflock")
            self.time = float(_attribute(file, "time"))
            self.step = int(_attribute(file, "step"))
            self._deck_text = str(_attribute(file, "deck"))
            self._warnings = (without_lines(_attribute(file, "warnings"))
                              if "warnings" in file.attrs else None)
            self.dim = len(file["density"].shape)
            self.axes: list[Array] = [file[name][:] for name in "xyz"[:self.dim]]
            self.widths: list[Array] = [file["dx"][:]] if "dx" in file else [
                np.full(len(axis), np.diff(axis).mean() if len(axis) > 1 else
                        self.deck["space"]["upper"][k] - self.deck["space"]["lower"][k])
                for k, axis in enumerate(self.axes)]
            self._root = Group(self.path, file)
            self.solid = self._root["solid"] if "solid" in file else None
            self._species = {name: Group(self.path, group)
                             for name, group in file.get("species", {}).items()}
            parts = [file["populations"][k] for k in sorted(file.get("populations", []), key=int)]
            self._parts = [(_attribute(part, "species"), Group(self.path, part)) for part in parts]
        self._select(self._root, [part for _, part in self._parts])

    def _select(self, group: Group, populations: list[Group]) -> None:
        self._group = group
        self.density = group["density"]
        self.velocity = group["velocity"]
        self.temperature = group["temperature"]
        self.individuals = group.individuals
        self.populations = populations or [group]
        self.has_distribution = any("g" in part for part in self.populations)

    def __getitem__(self, name: str) -> Field:
        """Any dataset, by its name in the file."""
        return self._group[name]

    @cached_property
    def deck(self) -> dict[str, Any]:
        """The deck of the run, with every default filled in."""
        return parse_deck(self._deck_text)

    @cached_property
    def species(self) -> dict[str, Snapshot]:
        """A view of each species, in the deck's order."""
        views = {}
        # As written: a species may well be called 007 or no.
        listed = yaml.load(self._deck_text, yaml.BaseLoader)["species"] if self._species else []
        for index, name in enumerate(entry["name"] for entry in listed):
            if name not in self._species:
                raise ReadError(f"{self.path}: holds no 'species/{name}'")
            view = views[name] = copy.copy(self)
            view._species = {}
            view._select(self._species[name], [part for k, part in self._parts if k == index])
        return views

    def f(self, velocities: npt.ArrayLike, cells: Any = ...) -> Array:
        """f at laboratory velocities, of shape (n, dim), or (n) in 1D, in the cells that the index
        `cells` picks from `density`. The result has those cells' shape, then n.

        A species at constant speed takes n angles instead. Beside others it is left out."""
        with np.errstate(over="ignore"):
            return np.asarray(np.exp(self.log_f(velocities, cells)))

    def log_f(self, velocities: npt.ArrayLike, cells: Any = ...) -> Array:
        """ln f, which stays in range after f has overflowed; -inf where f is 0."""
        wanted = np.atleast_1d(np.asarray(velocities, float))
        index = tuple(part for part in np.index_exp[cells] if part is not ...)
        if index and np.index_exp[cells][0] is ...:
            index = (slice(None),) * (self.dim - len(index)) + index
        parts = [part for part in self.populations if "theta" not in part]
        if not parts:
            if wanted.ndim > 1:
                raise ValueError("at constant speed, f takes a list of angles")
            with np.errstate(divide="ignore"):
                return np.asarray(np.log(sum(_at_angles(part, wanted, index)
                                             for part in self.populations)))
        if self.dim > 1 and wanted.shape[-1] != self.dim:
            raise ValueError(f"each velocity needs {self.dim} components")
        return np.asarray(reduce(np.logaddexp, (_log_f(part, wanted.reshape(-1, self.dim), index)
                                                for part in parts)))


def _at_angles(population: Group, angles: Array, index: tuple[Any, ...]) -> Array:
    theta, f = population["theta"][:], population["f"][index]
    place = (angles - theta[0]) * len(theta) / (2 * np.pi)
    below, share = np.floor(place).astype(int), place % 1
    return np.asarray((1 - share) * f[..., below % len(theta)]
                      + share * f[..., (below + 1) % len(theta)])


def _log_f(population: Group, velocities: Array, index: tuple[Any, ...]) -> Array:
    dim = velocities.shape[1]
    log_omega = population["log_omega"][index]
    scale = log_omega.reshape(-1, 1, 1)
    frame = population["frame_velocity"][index].reshape(-1, 1, dim)
    offset = velocities - population["drift"][:] - frame
    nodes = [population[f"xi_{name}"][:] for name in "xyz"[:dim]]
    g = population["g"][index].reshape(-1, *(len(axis) for axis in nodes[::-1]))
    with np.errstate(divide="ignore", over="ignore"):
        xi = np.sign(offset) * np.exp(np.log(np.abs(offset)) + scale)
        values = np.log(_interpolate(g, nodes, xi)) + dim * scale[..., 0]
    return np.asarray(values.reshape(*log_omega.shape, -1))


def _interpolate(g: Array, nodes: list[Array], xi: Array) -> Array:
    """g[cell, ...] at xi[cell, n, axis]: multilinear, and falling to 0 one step past the nodes."""
    brackets = []
    for k, axis in enumerate(nodes):
        place = np.clip((xi[..., k] - axis[0]) / (axis[1] - axis[0]), -1, len(axis))
        below = np.floor(place).astype(int)
        last = len(axis) - 1
        brackets.append([
            (node.clip(0, last), (1 - abs(place - node)) * (node.clip(0, last) == node))
            for node in (below, below + 1)])
    cell = np.arange(len(g))[:, None]
    total = np.zeros(xi.shape[:2])
    for corner in itertools.product(*brackets[::-1]):
        indices, weights = zip(*corner)
        total += g[(cell, *indices)] * np.prod(weights, axis=0)
    return np.asarray(np.maximum(total, 0))


class Run:
    """An output directory, as it is when first read. Make a new Run to see later output."""

    def __init__(self, directory: str | os.PathLike[str]) -> None:
        self.directory = Path(directory)
        try:
            names = os.listdir(self.directory)
        except OSError as error:
            raise ReadError(f"{self.directory}: {error.strerror}") from error
        matches = filter(None, (re.fullmatch(r"snapshot_(\d+)\.h5", name) for name in names))
        self.snapshot_paths = [self.directory / match[0]
                               for match in sorted(matches, key=lambda match: int(match[1]))]
        if not self.snapshot_paths and "diagnostics.csv" not in names:
            raise ReadError(f"{self.directory}: holds no kinflock output "
                            "(snapshot_0000.h5, diagnostics.csv)")

    @cached_property
    def snapshots(self) -> list[Snapshot]:
        """The series, and then the last state of a run that stopped between two of them."""
        series = [Snapshot(path) for path in self.snapshot_paths]
        stopped = self.directory / "stopped.h5"
        last = [Snapshot(stopped)] if stopped.exists() else []
        return series + [each for each in last if not series or each.time > series[-1].time]

    def at(self, time: float) -> Snapshot:
        """The snapshot nearest to a time."""
        if not self.snapshots:
            raise ReadError(f"{self.directory}: holds no snapshot yet")
        return min(self.snapshots, key=lambda snapshot: abs(snapshot.time - time))

    @cached_property
    def diagnostics(self) -> dict[str, Array]:
        """The columns of diagnostics.csv, by name."""
        return _read_table(self.directory / "diagnostics.csv")

    @cached_property
    def warnings(self) -> list[str]:
        """All the reasons not to trust the run, up to its last snapshot."""
        first, last = self.at(0), self.snapshots[-1]
        if last._warnings is None:
            raise ReadError(f"{self.directory}: was written by a release that kept no warnings")
        # A resumed run does not read its initial data again, and so has nothing to say of it.
        early = re.findall(r"^(?!at t = ).+", first._warnings or "", re.MULTILINE)
        return list(dict.fromkeys(early + last._warnings.splitlines()))

    @cached_property
    def changes(self) -> list[str]:
        """What --change-physics has changed, and when."""
        text = self.snapshots[-1]._deck_text if self.snapshots else ""
        return re.findall(r"^# Changed (.*)", text, re.MULTILINE)

    @cached_property
    def errors(self) -> dict[str, Array]:
        """The columns of errors.csv, which `kinflock verify` writes; none without that file."""
        path = self.directory / "errors.csv"
        return _read_table(path) if path.exists() else {}


def _read_table(path: Path) -> dict[str, Array]:
    try:
        # What follows the last newline is a row still being written.
        lines = path.read_text(encoding="utf-8", errors="replace").split("\n")[:-1]
    except OSError as error:
        raise ReadError(f"{path}: {error.strerror}") from error
    header, *rows = list(csv.reader(lines)) or [[]]
    table = np.empty((len(rows), len(header)))
    for number, row in enumerate(rows):
        try:
            table[number] = np.array(row, float).reshape(len(header))
        except ValueError as error:
            raise ReadError(f"{path}:{number + 2}: not {len(header)} numbers") from error
    return dict(zip(header, table.T))
