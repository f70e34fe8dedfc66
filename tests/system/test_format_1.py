"""Files that an earlier version wrote must always open. Never make the stored ones again."""

import shutil

import h5py
import numpy as np
from harness import ROOT, Run, run
from jobs import checkpoints


def test_files_of_format_1_still_open(tmp_path):
    stored = ROOT / "tests" / "data" / "format-1"
    out = Run(shutil.copytree(stored, tmp_path / "out"))
    first = out.snapshot(0)
    density = 1 + 0.5 * np.cos(2 * np.pi * first["x"])
    np.testing.assert_allclose(first["density"], density, rtol=0.02)
    with h5py.File(checkpoints(stored)[0]) as file:
        assert file.attrs["format_version"] == first["format_version"] == 1
        assert file.attrs["step"] == 3

    done = run(stored / "deck.yaml", out.directory, "--resume", ranks=2).done
    assert "resuming" in done.stdout and not done.stderr
    assert [out.snapshot(n)["time"] for n in (0, 1)] == [0, 1]
    table = out.diagnostics
    np.testing.assert_allclose(table["variance"], 0.01 * np.exp(-2 * table["time"]), rtol=1e-2)
