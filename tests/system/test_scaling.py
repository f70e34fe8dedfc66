"""What a step sends, the layouts that `check` foresees, and the arithmetic of the projection."""

import json
import re
import subprocess
import sys
from dataclasses import replace
from pathlib import Path

import pytest
from harness import KINFLOCK, ROOT, Run, assert_identical, command, environment, kinflock, run
from hosts import Unavailable, several_hosts

sys.path.insert(0, str(ROOT / "tools"))
from benchmarks.model import Costs, Cut, Node, Phase, brick, project, split  # noqa: E402
from benchmarks.traffic import Slowdown, read_counts  # noqa: E402

SWIRL = ROOT / "tests" / "cases" / "swirl-3d.yaml"
SQUARE = {"model": "motsch-tadmor", "influence": "exp(-9*r^2)", "time": {"end": 1},
          "space": {"lower": [0, 0], "upper": [1, 1], "cells": [8, 8], "boundary": "periodic"},
          "velocity": {"cells": [8, 8]}, "output": {"diagnostics_every": 100}}
FLOCK = {"maxwellians": [{"density": "2 + sin(2*pi*x)", "velocity": ["sin(2*pi*y)", 0],
                          "temperature": 0.1}]}
MIXTURE = {"forces": {"pair_potential": "exp(-20*r^2)"},
           "species": [{"name": name, "initial": FLOCK} for name in "abc"]}
CUT = Cut(face_messages=0.5, face_bytes=100, hidden=0.75, exchanges=4, exchange_bytes=10)
COSTS = Costs(stream=Phase(2, 800), rest=Phase(5, 80), transform=3, copy=0.001, reductions=10,
              cuts=[CUT] * 3)
NODE = Node(ranks=4, memory=400, network=200, latency=0.25)


@pytest.mark.parametrize("ranks", [4, *(pytest.param(n, marks=pytest.mark.slow)
                                        for n in (2, 6, 12))])
def test_ghosts_that_leave_early_are_right(ranks):
    program = Path(KINFLOCK).parent / "tests" / "test_halo"
    done = subprocess.run(command(program=program, ranks=ranks), env=environment(), check=True,
                          stdin=subprocess.DEVNULL, capture_output=True, text=True, timeout=300)
    assert (done.stdout + done.stderr).count("PASSED") == ranks


def counts(directory, deck, *keys, ranks):
    log = directory.with_suffix(".csv")
    run(deck, directory, *keys, "parallel.convolution=distributed", "time.step=0.001",
        "time.max_steps=1", "-log_view", f":{log}:ascii_csv", ranks=ranks, expect=75)
    return read_counts(log.read_text().splitlines(), 1)


def test_the_benchmark_counts_each_byte_once(tmp_path):
    """A rank sends 6 layers of g, and a few numbers for each of their cells. An exchange has 3 or
    4 fields, each with 6 x 4 modes of 16 bytes in each of the rank's 8 planes."""
    sent = counts(tmp_path / "out", SWIRL, "space.cells=[6,6,16]", "frame=local", ranks=2)
    assert sent["KfGhosts"].bytes == pytest.approx(6 * 36 * 16**3 * 8, rel=0.02)
    assert 3 <= sent["KfExchange"].bytes / sent["KfExchange"].calls / (6 * 4 * 16 * 8) <= 4


def test_more_species_and_forces_add_fields_and_no_exchanges(tmp_path):
    few, many = (counts(tmp_path / name, {**SQUARE, **more}, ranks=2)
                 for name, more in (("one", {"initial": FLOCK}), ("three", MIXTURE)))
    assert many["KfExchange"].bytes > 2.5 * few["KfExchange"].bytes
    assert many["KfExchange"].calls == few["KfExchange"].calls
    assert many["KfStep"].collectives <= few["KfStep"].collectives


@pytest.mark.slow
def test_a_rank_sends_no_more_in_a_larger_job(tmp_path):
    small, large = (counts(tmp_path / str(side), SWIRL, f"space.cells={[12 * side] * 3}",
                           "velocity.cells=8", ranks=side**3) for side in (3, 4))
    assert large["KfStep"].bytes < 1.05 * small["KfStep"].bytes
    assert large["KfStep"].collectives == small["KfStep"].collectives


def bytes_sent(hosts):
    shown = subprocess.run([*hosts.enter(1), *"ip -json -stats link show eth0".split()],
                           check=True, capture_output=True)
    return json.loads(shown.stdout)[0]["stats64"]["tx"]["bytes"]


@pytest.mark.slow
def test_the_launchers_mapping_adds_nothing_to_the_network(tmp_path):
    """Four ranks in a row have two faces towards the other host. Dealt in turn, they have 8."""
    sent = []
    for mapping in ("slot", "node"):
        try:
            with several_hosts(2) as hosts, hosts.slots(4, 4):
                run(SWIRL, tmp_path / mapping, "space.cells=[6,6,64]", "velocity.cells=12",
                    "parallel.convolution=distributed", "time.max_steps=20", ranks=8,
                    expect=75, env={"OMPI_MCA_rmaps_base_mapping_policy": mapping})
                sent.append(bytes_sent(hosts))
        except Unavailable as reason:
            pytest.skip(f"cannot make hosts out of namespaces: {reason}")
    face = 20 * 3 * 6 * 6 * 12**3 * 8
    assert all(2 * face < size < 4 * face for size in sent), sent
    assert_identical(Run(tmp_path / "slot"), Run(tmp_path / "node"))


@pytest.mark.parametrize("cells, ranks, layout, warning", [
    ([192, 192, 192], 512, "8 x 8 x 8", None),
    ([192, 192, 192], 61, "1 x 1 x 61", r"61 ranks divide this grid poorly; \d+ would be"),
    ([48, 48, 48], 512, "8 x 8 x 8", "each receives 3 ghost cells"),
    ([4, 4, 25], 8, "1 x 1 x 8", "largest has 28% more cells")])
def test_check_warns_of_a_poor_layout(cells, ranks, layout, warning):
    done = kinflock("check", SWIRL, f"space.cells={cells}", "--ranks", ranks)
    assert f"{layout} ranks" in done.stdout
    assert re.search(warning, done.stderr) if warning else not done.stderr


def test_a_rank_needs_no_more_memory_in_a_larger_job(tmp_path):
    """Its share is rounded up to whole lines, here 3 for 2.02. One whole field takes 537 MB."""
    def megabytes(side, path):
        done = kinflock("check", deck, f"space.cells={[128 * side] * 2}", "space.boundary=wall",
                        f"parallel.convolution={path}", "--ranks", side**2)
        assert ("the allgather will slow this job" in done.stderr) == (path == "allgather")
        return float(re.search(r"([\d.]+) MB per rank", done.stdout)[1])

    deck = tmp_path / "deck.yaml"
    deck.write_text(json.dumps({**SQUARE, **MIXTURE}))
    assert megabytes(64, "auto") < 1.15 * megabytes(4, "auto")
    assert megabytes(4, "allgather") > 1.5 * megabytes(4, "auto")


def test_one_rank_sends_nothing():
    assert project(COSTS, NODE, [8, 8, 8], 1).total == (2 + 5) * 512 + 3 * 512 * 9


def test_the_model_on_two_nodes():
    """Each rank has 64 cells and three pairs of faces, of 32. Only z crosses the network."""
    step = project(COSTS, NODE, [8, 8, 8], 8)
    assert step.work == 4 * (64 * 800 + 3 * 96 * 100) / 400 + 64 * 5
    assert step.ghosts == 0.25 * (16 * 0.25 + 4 * 32 * 100 / 200)
    assert step.convolution == pytest.approx(
        3 * 64 * 9 + 3 * (4 * 0.25 + 2 * 2560 / 400) + 1280 / 200)
    assert step.reductions == 10 * 3 * 0.25


def test_no_more_is_hidden_than_was_measured():
    step = project(COSTS, replace(NODE, network=1, latency=0), [8, 8, 8], 8)
    assert step.ghosts == pytest.approx(4 * 32 * 100 - 0.75 * step.work / 2)
    assert [Slowdown(8, slow, 1, 1, 0).hidden for slow in (7, 9, 13)] == [1, 0.75, 0]


def test_the_model_has_the_bricks_of_the_program():
    """As in tests/unit/test_grid.c."""
    assert [split(ranks) for ranks in (2, 32, 4096)] == [[1, 1, 2], [2, 4, 4], [16, 16, 16]]
    assert brick([384] * 3, 4096, replace(NODE, ranks=128)) == (8, 4, 4)
