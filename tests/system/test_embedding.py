"""The C interface. The example in tests/embedding is built and run by the test of installing."""

import shutil
import subprocess
from pathlib import Path

import h5py
import pytest
import yaml
from harness import KINFLOCK, ROOT, command, environment, run
from jobs import checkpoints, save_deck, small_deck


@pytest.mark.parametrize("names, precision", [([], "double"), (["swifts", "geese"], "single")])
def test_on_a_sub_communicator_without_petsc_of_its_own(tmp_path, names, precision):
    deck, keys = tmp_path / "deck.yaml", small_deck(2, precision=precision)
    if names:
        others = {"maxwellians": [{"density": 0.2, "velocity": [0.3, 0.3], "temperature": 0.002}]}
        keys["species"] = [{"name": name, "initial": initial}
                           for name, initial in zip(names, [keys.pop("initial"), others])]
    deck.write_text(yaml.safe_dump(keys))
    program = run(deck, tmp_path / "out")
    with h5py.File(shutil.copy(checkpoints(program.directory)[0], tmp_path / "damaged.h5"),
                   "r+") as file:
        file["populations/0/g"][0, 7, 7] *= 2
    embed = Path(KINFLOCK).parent / "tests" / "embed"
    done = subprocess.run(command(deck, tmp_path, ranks=3, program=embed), env=environment(),
                          capture_output=True, text=True, timeout=300)
    assert (done.returncode, done.stderr) == (0, "")
    said = dict(line.split(": ", 1) for line in done.stdout.splitlines())

    for call in ("advance", "save", "advance on", "load", "advance loaded", "advance far",
                 "recover", "advance recovered"):
        assert said[call] == "0 "
    for call, status, cause in [("misspelt", 2, "model"), ("save nowhere", 1, "No such file"),
                                ("go back", 2, "cannot advance"), ("load damaged", 1, "checksum"),
                                ("load other physics", 2, "frame"),
                                ("unknown species", 2, "dodos"), ("fail", 1, "noise"),
                                *((f"{verb} spoilt", 1, "load a checkpoint")
                                  for verb in ("advance", "save", "read"))]:
        assert said[call].startswith(f"{status} ") and cause in said[call]
    snapshot = program.snapshot(2)
    expected = [0.4, snapshot["x"][0], snapshot["density"][0, 0], snapshot["velocity"][0, 0, 1]]
    assert [float(word) for word in said["unbroken"].split()] == expected
    assert said["loaded"] == said["unbroken"] and said["recovered"] == said["before failing"]
    assert (said["warned"], said["handles signals"]) == ("0 1", "0")
    species = [text.split() for key, text in said.items() if key.startswith("species")]
    assert [name for name, *_ in species] == names
    for name, total, hottest in species:
        assert float(total) == pytest.approx(snapshot[f"species/{name}/density"].sum(), rel=1e-13)
        assert float(hottest) == snapshot[f"species/{name}/temperature"].max()


def test_a_host_s_rounding_traps_and_wisdom_change_no_bit(tmp_path):
    deck = save_deck(tmp_path / "deck.yaml", 1, time={"end": 0.2})
    program = run(deck, tmp_path / "out", "space.cells=[96]")
    host = Path(KINFLOCK).parent / "tests" / "host"
    done = subprocess.run(command(deck, program=host), env=environment(), capture_output=True,
                          text=True, timeout=300)
    assert (done.returncode, done.stderr) == (0, "")
    kept, *cells = done.stdout.splitlines()
    assert kept == "kept: 1 1"
    snapshot = program.snapshot()
    assert [tuple(map(float.fromhex, line.split())) for line in cells] == list(
        zip(snapshot["x"], snapshot["density"], snapshot["velocity"][:, 0]))


def test_the_header_serves_cplusplus(tmp_path):
    flags = subprocess.run(["pkg-config", "--cflags", "PETSc"], capture_output=True, text=True)
    if flags.returncode or not shutil.which("mpicxx") or not shutil.which("c++"):
        pytest.skip("needs a C++ compiler, and PETSc through pkg-config")
    source = tmp_path / "user.cpp"
    source.write_text("#include <kinflock/kinflock.h>\n"
                      "void end(kf_simulation *it) { kf_simulation_destroy(it); }\n")
    done = subprocess.run(
        ["mpicxx", "-S", "-o-", f"-I{ROOT}/include", *flags.stdout.split(), source],
        capture_output=True, text=True, check=True)
    assert "kf_simulation_destroy" in done.stdout and "_Z21kf_simulation_destroy" not in done.stdout
