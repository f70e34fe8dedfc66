"""Python's values as the text of a deck. Arrays and tables go into files, as a deck names them."""

from __future__ import annotations

import csv
import hashlib
import io
import json
import numbers
import os
import re
from collections.abc import Callable, Mapping
from pathlib import Path
from typing import Any, Union

import numpy as np

Location = Union[str, "os.PathLike[str]"]
Deck = Union[Location, Mapping[str, Any]]
Overrides = Mapping[str, Any]
DICT = "<dict>"  # names a deck that was no file
TABLES = {"influence_table": "phi", "pair_potential_table": "W"}  # the column beside r
FOR_ARRAYS = {".influence": "influence_table", ".pair_potential": "pair_potential_table",
              ".initial.f": "initial.array", ".maxwellians.density": "initial.array",
              ".initial.points": "initial.particles"}
VECTORS = {"position": "", "velocity": "v"}                        # what precedes x, y and z


class InputError(ValueError):
    """A deck, an override or a file is refused. The message is that of the command line."""


def without_lines(message: str) -> str:
    """The lines of a deck that was made from a dict, or resolved, mean nothing to its author."""
    return re.sub(rf"((/[^:\n]*/)?{DICT}|the simulation's deck)(:\d+)?: ", "", message)


def literal(path: Location) -> str:
    """A full path, as a deck must spell it."""
    return os.path.abspath(path).replace("${", "$${")


class Writer:
    """Spells decks and overrides. It asks for its folder only once it has a file to keep."""

    def __init__(self, folder: Callable[[], Path]) -> None:
        self._folder = folder
        self.files: list[Path] = []  # that it has added to the folder

    def deck(self, deck: Mapping[str, Any]) -> str:
        """JSON is YAML too. The files that a dict names are relative to the current directory."""
        return json.dumps(self._plain("", deck, anchored=True), ensure_ascii=False, indent=1)

    def overrides(self, overrides: Overrides | None) -> list[str]:
        """Words of the form key=value."""
        if not isinstance(overrides, (Mapping, type(None))):
            raise InputError("overrides are a dict, as in {'time.end': 2}")
        words = []
        for key, given in (overrides or {}).items():
            if not re.fullmatch(r"\w[^=/:]*", str(key)):
                raise InputError(f"{key!r} is no key of a deck; `kinflock keys` lists them all")
            value = self._plain(str(key), given, anchored=False)
            typed = isinstance(given, str) and given.startswith(("[", "{"))
            words.append(f"{key}={value if typed else json.dumps(value, ensure_ascii=False)}")
        return words

    def _plain(self, key: str, value: Any, anchored: bool) -> Any:
        name = "." + key.lower().replace("-", "_")
        table = TABLES.get(name.rpartition(".")[2])
        is_file = bool(table) or name.endswith((".initial.array", ".initial.particles"))
        if isinstance(value, os.PathLike):
            return literal(os.fsdecode(value))
        if isinstance(value, str) and is_file and anchored and not value.startswith(("~/", "${")):
            return os.path.join(literal("."), value)
        if value is None or isinstance(value, (str, bool)):
            return value
        if is_file and not _lists_paths(value):
            return self._file(key, value, table)
        if isinstance(value, Mapping):
            return {str(inner): self._plain(f"{key}.{inner}".lstrip("."), entry, anchored)
                    for inner, entry in value.items()}
        if isinstance(value, (list, tuple, range)):
            return [self._plain(key, entry, anchored) for entry in value]
        if isinstance(value, numbers.Real):
            return int(value) if isinstance(value, numbers.Integral) else float(value)
        for wrong, right in FOR_ARRAYS.items():
            if name.endswith(wrong) and np.size(value) > 1:
                raise InputError(f"{key}: takes no array; give it as {right}")
        if hasattr(value, "tolist"):
            return self._plain(key, value.tolist(), anchored)
        raise InputError(f"{key}: a deck cannot hold a {type(value).__name__}" + (
            "; write an expression as a string, or give a table or an array" * callable(value)))

    def _file(self, key: str, value: Any, table: str | None) -> str:
        """A file is named by its contents, so a run that is asked for again finds its own."""
        gridded = key.lower().endswith("array")
        try:
            contents = (_npy(value) if gridded else
                        _csv(_kernel(value, table) if table else _individuals(value)))
        except (TypeError, ValueError) as error:
            raise InputError(f"{key}: {error}") from None
        name = f"input-{hashlib.sha256(contents).hexdigest()[:12]}.{'npy' if gridded else 'csv'}"
        path = self._folder() / name
        if not path.exists():
            unfinished = path.with_suffix(f".tmp-{os.getpid()}")
            unfinished.write_bytes(contents)
            self.files.append(unfinished.replace(path))
        return literal(path)


def _lists_paths(value: Any) -> bool:
    return isinstance(value, (list, tuple)) and all(
        isinstance(entry, (str, os.PathLike)) for entry in value)


def _npy(value: Any) -> bytes:
    array = np.ascontiguousarray(value)
    if array.dtype.kind not in "biuf":
        raise TypeError("expected a path, or an array of real numbers")
    file = io.BytesIO()
    np.save(file, array if array.dtype == np.float32 else array.astype(float))
    return file.getvalue()


def _headed(value: Any) -> Any:
    """A DataFrame as it is, and other columns that have names as a dict. Otherwise None."""
    if getattr(getattr(value, "dtype", None), "names", None):
        return {name: value[name] for name in value.dtype.names}
    return value if isinstance(value, Mapping) or hasattr(value, "columns") else None


def _kernel(value: Any, name: str) -> Any:
    if _headed(value) is not None:
        return _headed(value)
    table = np.asarray(value, float)
    if table.ndim != 2 or 2 not in table.shape:
        raise ValueError(f"expected a pair of arrays (r, {name}), or rows of those two")
    by_rows = len(table) != 2 or (table.shape == (2, 2) and not isinstance(value, tuple))
    return dict(zip(["r", name], table.T if by_rows else table))


def _individuals(value: Any) -> Any:
    named = _headed(value)
    if named is None:
        rows = np.asarray(value, float)
        if rows.ndim != 2 or rows.shape[1] not in (2, 4, 6):
            raise ValueError("expected a table with headings, or rows of a position and a velocity")
        named = dict(zip(VECTORS, np.hsplit(rows, 2)))
    if not isinstance(named, Mapping):
        return named
    if "position" in named and set(named) <= {"position", "mass"}:
        named = {**named, "velocity": np.zeros(np.shape(named["position"]))}
    columns = {}
    for name, column in named.items():
        if name in VECTORS and np.size(column):
            parts = np.reshape(column, (len(column), -1)).T
            if len(parts) > 3:
                raise ValueError(f"{name} needs a row for each individual, and 1 to 3 columns")
            columns.update({VECTORS[name] + axis: part for axis, part in zip("xyz", parts)})
        else:
            columns["weight" if name == "mass" else name] = column
    return columns


def _csv(table: Any) -> bytes:
    """Each number is written so that it reads back as the same bits."""
    if hasattr(table, "to_csv"):
        indexed = any(name and name not in table.columns for name in table.index.names)
        return str(table.to_csv(index=indexed or table.columns.nlevels > 1)).encode()
    columns = [np.asarray(table[name]) for name in getattr(table, "columns", table)]
    lengths = {column.shape for column in columns if column.ndim}
    if len(lengths) != 1 or len(lengths.pop()) != 1:
        raise ValueError("the columns must be lists of one length, and not empty")
    text = io.StringIO()
    rows = zip(*((column.astype(str) if column.dtype.kind in "MS" else column).tolist()
                 for column in np.broadcast_arrays(*columns)))
    csv.writer(text).writerows([list(getattr(table, "columns", table)), *rows])
    return text.getvalue().encode()
