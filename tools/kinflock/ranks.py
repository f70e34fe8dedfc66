"""What the ranks of a simulation do together in Python. Without a communicator there is one."""

from __future__ import annotations

import os
import shutil
import signal
import socket
import tempfile
import threading
import weakref
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import Any, TypeVar

Result = TypeVar("Result")


def _remove(folder: Path, process: int) -> None:
    if os.getpid() == process:
        shutil.rmtree(folder, ignore_errors=True)


class Ranks:
    """All is collective, but for the scratch folder, which rank 0 keeps."""

    def __init__(self, comm: Any) -> None:
        self._comm = comm if comm is not None and comm.size > 1 else None
        self.leads = self._comm is None or comm.rank == 0
        # Hosts share no temporary directory, and all ranks read the files of a deck.
        spread = self._comm is not None and len(set(comm.allgather(socket.gethostname()))) > 1
        self._parent = os.getcwd() if spread else None
        self._scratch: Path | None = None
        self.tidy: Callable[[], object] = lambda: None

    def scratch(self) -> Path:
        """It is made at the first use, and goes with this object or by `tidy`."""
        if self._scratch is None:
            self._scratch = Path(tempfile.mkdtemp(prefix=".kinflock-", dir=self._parent))
            self.tidy = weakref.finalize(self, _remove, self._scratch, os.getpid())
        return self._scratch

    def once(self, work: Callable[[], Result]) -> Result:
        """Has rank 0 do the work, and gives all its result or its exception."""
        if self._comm is None:
            return work()
        outcome: Any = None
        try:
            outcome = work() if self.leads else None
        except Exception as error:
            outcome = error
        outcome = self._comm.bcast(outcome)
        if isinstance(outcome, Exception):
            raise outcome
        result: Result = outcome
        return result

    @contextmanager
    def interruptible(self) -> Iterator[Callable[[], None]]:
        """Yields a function that raises KeyboardInterrupt on all ranks if Ctrl-C has reached any.
        One that left a loop by itself would have the others wait for ever."""
        if self._comm is None:
            yield lambda: None
            return
        caught: list[int] = []

        def check() -> None:
            if self._comm.allreduce(len(caught)):
                raise KeyboardInterrupt

        ours = (threading.current_thread() is threading.main_thread()
                and signal.getsignal(signal.SIGINT) is signal.default_int_handler)
        if ours:
            signal.signal(signal.SIGINT, lambda number, _: caught.append(number))
        try:
            yield check
        finally:
            if ours:
                signal.signal(signal.SIGINT, signal.default_int_handler)
