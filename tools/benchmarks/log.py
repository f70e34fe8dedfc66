"""Reads the timings that a run prints under -log_view."""

from __future__ import annotations

import re
from collections import defaultdict
from dataclasses import dataclass

from reporting import RunError


@dataclass(frozen=True)
class Event:
    calls: float = 0
    seconds: float = 0   # on the slowest rank, with the events nested in it
    messages: float = 0  # sent by all ranks together, as are the bytes
    bytes: float = 0


@dataclass(frozen=True)
class Log:
    steps: int
    step: float             # seconds
    cell_step: float        # ns
    setup: float            # seconds outside the time loop, less the first snapshot
    loop: dict[str, Event]  # the events of the time loop, per step


def read_log(text: str) -> Log:
    last = re.search(r"^(\d+) steps? in .*, ([\d.]+) ns per \S+-step$", text, re.MULTILINE)
    outside = re.search(r"Main Stage: (\S+)", text)
    before, _, during = text.partition("--- Event Stage 1: Time loop")
    if not last or not outside or not during:
        raise RunError(f"cannot find the timings in this output:\n{text}")
    steps = int(last[1])
    loop = _events(during, steps)
    return Log(steps, loop["KfStep"].seconds, float(last[2]),
               float(outside[1]) - _events(before, 1)["KfSnapshot"].seconds, loop)


def _events(text: str, steps: int) -> dict[str, Event]:
    events: dict[str, Event] = defaultdict(Event)
    for name, calls, rest in re.findall(r"^(Kf\w+) +(\d+)(.*)", text, re.MULTILINE):
        seconds, _, messages, length = map(float, re.findall(r"\d\.\d+e[-+]\d\d", rest)[:4])
        events[name] = Event(int(calls) / steps, seconds / steps, messages / steps,
                             messages * length / steps)
    return events
