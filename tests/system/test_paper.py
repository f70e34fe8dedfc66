"""`kinflock anti-drift`, and the command that reproduces the paper."""

import subprocess

import numpy as np
import pytest

from harness import KINFLOCK, ROOT, environment, kinflock


def anti_drift(*arguments):
    lines = kinflock("anti-drift", *arguments).stdout.splitlines()
    return np.genfromtxt(lines, delimiter=",", names=True)


def largest_moment(flux, nodes):
    return abs(anti_drift(flux, f"nodes={nodes}", f"step=1/{3 * (nodes - 1)}", "end=0.2",
                          "print=moments")["momentum"]).max()


def test_table_1():
    """The upwind column comes from an independent transcription of the scheme."""
    upwind = [largest_moment("flux=upwind", nodes) for nodes in (101, 201, 401)]
    assert upwind == pytest.approx([7.71e-3, 3.86e-3, 1.93e-3], rel=2e-3)
    for nodes in (101, 201, 401):
        assert max(largest_moment(f"theta={theta}", nodes) for theta in (0, 1)) < 1e-15


def test_a_user_s_own_problem():
    found = anti_drift("flux=limited", "c=-2", "nodes=600", "half_width=6", "end=0.25",
                       "initial=exp(-x^2)")
    exact = np.exp(0.5 - np.e * found["xi"] ** 2)
    assert abs(found["exact"] - exact).max() < 1e-14
    assert abs(found["g"] - exact).max() < 2e-3


def test_only_a_negative_g_warns():
    assert "theta" in kinflock("anti-drift", "c=-1", "theta=1", "end=3").stderr
    assert not kinflock("anti-drift", "c=-1", "theta=-1", "end=3").stderr


@pytest.mark.parametrize("argument", [
    "theta=1.5", "nodes=2", "nodes=10.5", "flux=lax", "c=nan", "c=", "half_width=0", "end=-1",
    "end=1e30", "step=0.1", "step=1/0", "print=all", "initial=x", "initial=1+", "speed=1", "nodes",
])
def test_a_bad_argument_is_named(argument):
    done = kinflock("anti-drift", argument, expect=2)
    assert argument.split("=")[0] in done.stderr
    assert not done.stdout


@pytest.mark.slow
def test_one_command_makes_the_tables_and_figures(tmp_path):
    subprocess.run([ROOT / "tools" / "paper", tmp_path, "--quick"], check=True,
                   env=environment(KINFLOCK=KINFLOCK))
    assert ({path.name for path in tmp_path.glob("*.png")} ==
            {path.name for path in (ROOT / "docs" / "images").glob("paper-*.png")})
    rows = [line.split(" | ") for line in (tmp_path / "tables.md").read_text().splitlines()]
    paper, default = ([float(row[2]) for row in rows if row[0] == f"| {method} scheme"]
                      for method in ("paper's", "default"))
    assert len(paper) == len(default) == 2
    assert all(4 * better < worse < 0.15 for better, worse in zip(default, paper))
