"""A run's directory in place of its deck."""

import shutil

import h5py
import pytest
import yaml
from harness import ROOT, Run, assert_identical, kinflock, run
from jobs import checkpoints, fingerprint, small_deck

OVERRIDES = ("influence=2*exp(-r)", "time.step=0.02", "output.diagnostics_every=3")


@pytest.fixture(scope="module")
def whole(tmp_path_factory):
    return run(small_deck(1), tmp_path_factory.mktemp("stored") / "whole", *OVERRIDES, "time.end=1")


@pytest.fixture(scope="module")
def stopped(whole):
    return run(small_deck(1), whole.directory.parent / "stopped", *OVERRIDES, "time.max_steps=13",
               "time.wall_limit=1000", "checkpoint.every=0.1", expect=75)


@pytest.fixture
def moved(stopped, tmp_path):
    return shutil.copytree(stopped.directory, tmp_path / "a=b: ${HOME} #'\udce9")


def test_a_run_that_has_moved_goes_on_with_its_overrides_and_without_its_limits(whole, stopped,
                                                                                moved):
    before = fingerprint(stopped.directory)
    checkpoints(moved)[-1].write_bytes(b"damaged")
    kinflock("run", moved, "--resume", "time.end=1", ranks=2)
    assert_identical(whole, Run(moved))
    assert fingerprint(stopped.directory) == before
    assert "wall_limit" not in yaml.safe_load(Run(moved).snapshot()["deck"])["time"]
    assert "nothing to do" in kinflock("run", ".", "--resume", cwd=moved).stdout


def test_a_snapshot_s_deck_can_start_a_run_elsewhere(whole, moved, tmp_path):
    for path in checkpoints(moved):
        path.unlink()
    before = fingerprint(moved)
    assert_identical(whole, run(moved, tmp_path / "again", "time.end=1"))
    assert fingerprint(moved) == before


def test_refusals_change_nothing(moved, tmp_path):
    before = fingerprint(moved)
    assert "Add --resume" in kinflock("run", moved, expect=2).stderr
    assert "influence: cannot change" in kinflock("run", moved, "--resume", "influence=1",
                                                  expect=2).stderr
    assert "no sound checkpoint or snapshot" in kinflock("run", tmp_path, "--resume",
                                                         expect=2).stderr
    assert fingerprint(moved) == before


def test_a_directory_of_format_1(tmp_path):
    old = shutil.copytree(ROOT / "tests" / "data" / "format-1", tmp_path / "old")
    (old / "deck.yaml").unlink()
    kinflock("run", old, "--resume", "time.max_steps=2", "time.end=9", expect=75)
    with h5py.File(checkpoints(old)[-1]) as file:
        assert file.attrs["step"] == 5
