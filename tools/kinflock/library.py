"""The C library through ctypes, and one of its simulations. It is loaded at the first use."""

from __future__ import annotations

import atexit
import ctypes
import os
import sys
import weakref
from collections.abc import Sequence
from ctypes import POINTER, byref, c_bool, c_char, c_char_p, c_double, c_int, c_size_t, c_void_p
from functools import cache
from typing import Any

import numpy as np

from . import locate
from .decks import InputError, Location, without_lines
from .reader import Array

BAD_INPUT = 2


class _Error(ctypes.Structure):
    _fields_ = [("status", c_int), ("collective", c_bool), ("message", c_char * 2048)]


class _Array(ctypes.Structure):
    _fields_ = [("axes", c_int), ("shape", c_size_t * 4), ("values", c_void_p)]


# The arguments between the simulation and the error, as in kinflock.h.
_ARGUMENTS: dict[str, list[Any]] = {
    "step": [c_double],
    "set": [POINTER(c_char_p)],
    "place": [c_char_p, c_size_t, c_void_p, c_void_p],
    "array": [c_char_p, c_char_p, POINTER(_Array)],
    "text": [c_char_p, POINTER(c_char_p)],
    "snapshot": [c_char_p],
    "save": [c_char_p],
    "load": [c_char_p],
}


def _share_mpi(library: ctypes.CDLL) -> None:
    """Open MPI's plug-ins may look for its symbols among the global ones. No other library is put
    there, since our HDF5 would then stand in for that of modules which bring their own."""
    place = (c_char_p * 4)()  # a Dl_info, which starts with the file's name
    if library.dladdr(ctypes.cast(library.MPI_Initialized, c_void_p), place):
        ctypes.CDLL(os.fsdecode(place[0] or b""), os.RTLD_GLOBAL | os.RTLD_NOLOAD)


@cache
def _library() -> ctypes.CDLL:
    """Its calls keep the interpreter's lock, since neither PETSc nor HDF5 is safe in threads."""
    library = ctypes.PyDLL(str(locate.library()))
    _share_mpi(library)
    for name, arguments in _ARGUMENTS.items():
        getattr(library, f"kf_simulation_{name}").argtypes = [c_void_p, *arguments, POINTER(_Error)]
    library.kf_simulation_time.restype = c_double
    library.kf_simulation_species.restype = c_char_p
    library.kf_simulation_destroy.restype = None
    return library


def _mpi_has_ended() -> bool:
    ended = c_int()
    _library().MPI_Finalized(byref(ended))
    return bool(ended)


def check_communicator(comm: Any) -> None:
    """A handle from another MPI than the library's would crash it."""
    mpi = sys.modules.get("mpi4py.MPI")
    if not (mpi and isinstance(comm, mpi.Intracomm) and comm) or mpi.Is_finalized():
        raise InputError("comm must be a live communicator of mpi4py, such as MPI.COMM_WORLD")
    version = ctypes.create_string_buffer(1 << 16)
    _library().MPI_Get_library_version(version, byref(c_int()))
    ours, theirs = (" ".join(text.strip("\0").splitlines()[0].split())
                    for text in (version.value.decode(), mpi.Get_library_version()))
    if ours != theirs:
        raise InputError(f"mpi4py uses {theirs}, and kinflock uses {ours}; build them on one MPI")


def encoded(text: Location | None) -> bytes | None:
    """As a string of C."""
    if text is not None and "\0" in os.fspath(text):
        raise InputError(f"{text!r} holds a null character")
    return None if text is None else os.fsencode(text)


def word_list(words: Sequence[str]) -> Any:
    return (c_char_p * (len(words) + 1))(*map(encoded, words))


def _destroy(pointer: c_void_p, process: int) -> None:
    if os.getpid() == process and not _mpi_has_ended():
        _library().kf_simulation_destroy(pointer)
    pointer.value = None


class Handle:
    """A kf_simulation, which is destroyed with this object or by `close`."""

    def __init__(self, path: str, text: str | None, overrides: Sequence[str], comm: Any) -> None:
        self._pointer, self._comm = c_void_p(), comm
        self.close = weakref.finalize(self, _destroy, self._pointer, os.getpid())
        error = _Error()
        self._check(_library().kf_simulation_open(
            None if comm is None else byref(c_int(comm.py2f())), encoded(path),
            None if text is None else text.encode(errors="replace"), word_list(overrides),
            byref(self._pointer), byref(error)), error)

    def _check(self, status: int, error: _Error) -> None:
        if status == 0:
            return
        if not error.collective and self._comm is not None and self._comm.size > 1:
            # The other ranks may wait for ever, so they are ended once this one has had its say.
            self.close.detach()
            self._pointer.value = None
            atexit.register(self._comm.Abort, status)
        message = without_lines(os.fsdecode(error.message))
        raise InputError(message) if status == BAD_INPUT else RuntimeError(message)

    @property
    def _open(self) -> c_void_p:
        if not self._pointer or _mpi_has_ended():
            raise RuntimeError("the simulation is closed")
        return self._pointer

    def call(self, name: str, *arguments: Any) -> None:
        """One of the functions that can fail."""
        error = _Error()
        function = getattr(_library(), f"kf_simulation_{name}")
        self._check(function(self._open, *arguments, error), error)

    def time(self) -> float:
        return float(_library().kf_simulation_time(self._open))

    def species(self) -> list[str]:
        names: list[str] = []
        while name := _library().kf_simulation_species(self._open, len(names)):
            names.append(name.decode())
        return names

    def text(self, name: str) -> str:
        text = c_char_p()
        self.call("text", name.encode(), text)
        return without_lines(os.fsdecode(text.value or b""))

    def array(self, species: str | None, name: str) -> Array:
        lent = _Array()
        self.call("array", encoded(species), name.encode(), lent)
        copy = np.empty(lent.shape[:lent.axes])
        ctypes.memmove(copy.ctypes.data, lent.values, copy.nbytes)
        return copy
