"""The machine, and the unit of time: one pass over memory."""

from __future__ import annotations

import os
import platform
import re
import timeit
from pathlib import Path

import numpy as np

from reporting import markdown


def pass_nanoseconds(values: int) -> float:
    """The least time per value to scale an array in place."""
    array = np.ones(values)
    times = timeit.repeat(lambda: np.multiply(array, 1.000001, out=array), number=1, repeat=10)
    return 1e9 * min(times) / values


def table(program: str) -> str:
    cpu = _read(Path("/proc/cpuinfo"))
    memory = os.sysconf("SC_PAGE_SIZE") * os.sysconf("SC_PHYS_PAGES")
    return markdown(["processor", "cores", "cache", "memory", "kernels", "compiler"], [[
        _field(cpu, "model name") or platform.machine(), os.cpu_count(),
        _field(cpu, "cache size") or "unknown", f"{memory / 1e9:.0f} GB",
        _kernels(_field(cpu, "flags").split()), _compiler(Path(program).parent)]])


def _read(path: Path) -> str:
    return path.read_text(encoding="utf-8") if path.exists() else ""


def _field(text: str, name: str) -> str:
    found = re.search(rf"^{name}\s*: (.*)", text, re.MULTILINE)
    return found[1] if found else ""


def _kernels(flags: list[str]) -> str:
    """The choice that src/kernel/kernels.c makes."""
    widest = os.environ.get("KINFLOCK_KERNELS")
    if widest not in ("baseline", "avx2") and "avx512f" in flags:
        return "AVX-512"
    return "AVX2" if widest != "baseline" and {"avx2", "fma"} <= set(flags) else "baseline"


def _compiler(build: Path) -> str:
    record = "".join(map(_read, build.glob("CMakeFiles/*/CMakeCCompiler.cmake")))
    names = re.findall(r'CMAKE_C_COMPILER_(?:ID|VERSION) "(.+)"', record)
    return " ".join(names[:2]) or "unknown"
