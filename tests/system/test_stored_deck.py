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


@pytest.mark.parametrize("change, gone, cause", [
    ("influence=1", "none", "influence"), ("influence=1", "snapshot_*", "influence"),
    ("output.every=0.25", "none", "its time is 0.2,")])
def test_another_run_s_checkpoint_is_not_adopted(moved, tmp_path, change, gone, cause):
    other = run(small_deck(1), tmp_path / "other", *OVERRIDES, change, "time.max_steps=15",
                expect=75)
    shutil.copy(checkpoints(other.directory)[-1], moved)
    for path in moved.glob(gone):
        path.unlink()
    before = fingerprint(moved)
    said = kinflock("run", moved, "--resume", expect=2).stderr
    assert "not of the same run as checkpoint_000000000015.h5" in said and cause in said
    assert fingerprint(moved) == before


def test_parameters_keep_their_meaning(tmp_path):
    """Those of the schedule may change. Any other is refused by the key that it would change."""
    parameters = {"Half": 0.1, "Last": "2*half", "n": 9, "heat": 0.001, "pull": 2, "most": 3}
    deck = small_deck(2, parameters=parameters, output={"times": ["Last/2", 0.1]},
                      time={"end": "Last", "step": 0.02, "max_steps": "most"})
    deck["space"]["cells"], initial = "n", deck.pop("initial")
    initial["maxwellians"][0]["temperature"] = "heat"
    deck["species"] = [{"name": "a", "initial": initial, "feels": {"a": {"influence": "pull"}}}]
    out = run(deck, tmp_path / "out", expect=75).directory
    for name, key in {"n": "space.cells", "heat": "maxwellians", "pull": "a.influence"}.items():
        said = kinflock("run", out, "--resume", f"parameters.{name}=8", expect=2).stderr
        assert f"{key}: cannot change" in said
    kinflock("run", out, "--resume", "time.max_steps=1", expect=75)
    kinflock("run", out, "--resume", "parameters.half=0.2")
    assert_identical(run(deck, tmp_path / "whole", "parameters.half=0.2", "time.max_steps=null"),
                     Run(out))
    assert yaml.safe_load(Run(out).snapshot()["deck"])["time"]["end"] == 0.4


def test_a_directory_of_format_1(tmp_path):
    old = shutil.copytree(ROOT / "tests" / "data" / "format-1", tmp_path / "old")
    (old / "deck.yaml").unlink()
    kinflock("run", old, "--resume", "time.max_steps=2", "time.end=9", expect=75)
    with h5py.File(checkpoints(old)[-1]) as file:
        assert file.attrs["step"] == 5
