"""tools/benchmark: that it runs, and its arithmetic. Nothing here depends on a speed."""

import re
import subprocess
import sys
from collections import defaultdict

import numpy as np
import pytest

from harness import KINFLOCK, ROOT, environment, run

sys.path.insert(0, str(ROOT / "tools"))
from benchmarks.__main__ import NOT_IN_DOCS  # noqa: E402
from benchmarks.accuracy import Case  # noqa: E402
from benchmarks.costs import compact_flock  # noqa: E402
from benchmarks.ladder import Attempt, climb, limiting_axes  # noqa: E402
from benchmarks.log import Event, read_log  # noqa: E402
from benchmarks.runner import Grid, Runner  # noqa: E402
from benchmarks.speed import TOY  # noqa: E402
from reporting import update_page  # noqa: E402

LOG = """\
 0:      Main Stage: 3.0000e+00  50.5%  0.0000e+00   0.0%
--- Event Stage 0: Main Stage
KfGhosts               1 1.0 9.0000e+00 1.7 0.00e+00 0.0 4.0e+00 2.6e+04 0.0e+00  0  0
KfSnapshot             1 1.0 5.0000e-01 1.0 0.00e+00 0.0 0.0e+00 0.0e+00 2.1e+01 17  0
--- Event Stage 1: Time loop
KfGhosts              12 1.0 2.0000e+00169.3 0.00e+00 0.0 4.8e+01 1.0e+03 0.0e+00 10  0
KfStep                 4 1.0 8.0000e+00 1.0 0.00e+00 0.0 4.8e+01 1.0e+03 2.4e+01 30  0
4 steps in 8 s, 6.250 ns per cell-step
"""


def benchmark(*arguments):
    return subprocess.run([ROOT / "tools" / "benchmark", *arguments], capture_output=True,
                          text=True, env=environment(KINFLOCK=KINFLOCK), check=False)


def test_every_part_runs_and_has_its_place_in_the_docs(tmp_path):
    done = benchmark("--toy", "--cap", "600", "--scratch", tmp_path)
    assert done.returncode == 0, done.stderr
    titles = [line[3:] for line in done.stdout.splitlines() if line.startswith("## ")]
    page = [line for name in ("performance.md", "method.md", "scaling.md", "verify.md")
            for line in (ROOT / "docs" / name).read_text().splitlines()]
    assert set(titles) - set(NOT_IN_DOCS) == {
        line[5:-4] for line in page if line.startswith("<!--")}
    assert "no run finished" not in done.stdout
    assert not list(tmp_path.iterdir())


def test_a_program_is_compared_with_a_baseline(tmp_path):
    """This baseline has no single precision, always reports LOG's time, and peaks at 128 MiB."""
    baseline = tmp_path / "baseline"
    baseline.write_text(f"""#!/bin/sh
case "$*" in *precision=*) exit 2 ;; *-log_view*) echo '{LOG}' && exit ;; esac
dd if=/dev/zero of=/dev/null bs=128M count=1 iflag=fullblock
""")
    baseline.chmod(0o755)
    done = benchmark("--toy", "--baseline", baseline)
    assert done.returncode == 0, done.stderr
    rows = {name: list(map(float, numbers)) for name, *numbers in re.findall(
        r"^\| (.*?) \| (\S+) → (\S+) \(×(.*?)\)", done.stdout, re.MULTILINE)}
    for name, known in (("ns per cell-step", 6.25), ("ns in single precision", 6.25),
                        ("bytes per cell", 2**27 / TOY.grids[0].cells)):
        old, new, ratio = rows[name]
        assert old == pytest.approx(known, rel=0.05)
        assert ratio == pytest.approx(new / old, rel=0.01, abs=0.01)
    assert rows["bytes per cell"][2] < 0.9  # the program itself needs far less


@pytest.mark.parametrize("grid", [Grid("swirl-2d", 2, 128, 8), Grid("swirl-3d", 3, 24, 8)])
def test_the_compact_flock_fills_4_percent_of_the_box(tmp_path, grid):
    density = run(ROOT / "tests" / "cases" / f"{grid.case}.yaml", tmp_path, *grid.keys,
                  compact_flock(grid), "time.end=0", "output.times=null").snapshot()["density"]
    # The cells that its edge cuts hold a little too.
    assert (density > 1e-3).mean() == pytest.approx(0.04, rel=0.3)
    assert (density == 0).mean() > 0.9


@pytest.mark.parametrize("arguments", [["haste"], ["--toy", "--update-docs"], ["--bandwidth=0"]])
def test_bad_options_are_refused(arguments):
    done = benchmark(*arguments)
    assert (done.returncode, done.stdout) == (2, "")


def test_the_log_is_read_by_stage_and_per_step():
    log = read_log(LOG)
    assert (log.step, log.cell_step, log.setup) == (2, 6.25, 2.5)
    assert log.loop["KfGhosts"] == Event(calls=3, seconds=0.5, messages=12, bytes=12000)


@pytest.mark.parametrize("errors, chosen", [([9, 0.9, 0.1], 1), ([9, 2, 3], 1), ([], None)])
def test_a_ladder_gives_the_first_success_or_the_best_failure(errors, chosen):
    def method(rung, limit):
        if rung == len(errors):
            raise TimeoutError
        return Attempt(rung, 0, errors[rung])

    assert getattr(climb(method, 1e6), "size", None) == chosen


def test_the_search_refines_only_what_verify_blames(tmp_path):
    method = Case(Runner(KINFLOCK, [], tmp_path, 1), "collision-1d").guided("auto")
    assert [method(rung, 600).size for rung in range(2)] == ["48 × 32", "68 × 32"]


def test_the_blame_goes_by_shares_of_the_tolerances():
    estimates = defaultdict(lambda: np.zeros(2), density_space=np.array([0, 2.0]),
                            variance_velocity=np.array([3.0, np.nan]))
    for variance, blamed in ((1, "velocity"), (2, "space")):
        tolerance = {"density": 1, "momentum": 1, "variance": variance}
        assert limiting_axes(estimates, tolerance) == blamed


def test_only_the_given_tables_are_rewritten(tmp_path):
    page = tmp_path / "page.md"
    page.write_text("<!-- a -->\n\nText\n\n<!-- b -->\n\n| kept |\n\n<!-- c -->\n\n| old |\n")
    for _ in range(2):
        update_page(page, {"a": "| \\1 |\n", "c": "| new |\n"})
        assert page.read_text() == (
            "<!-- a -->\n\n| \\1 |\n\nText\n\n<!-- b -->\n\n| kept |\n\n<!-- c -->\n\n| new |\n")
