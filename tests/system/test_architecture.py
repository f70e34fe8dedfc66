"""docs/architecture.md against the source."""

import re
import shutil
import subprocess

import numpy as np
import pytest

from harness import ROOT, Run, command, environment

GUIDE = (ROOT / "docs" / "architecture.md").read_text()
SOURCE = ROOT / "src"


def layers():
    table = GUIDE.split("## Layers")[1].split("##")[0]
    return [folder for row in re.findall(r"^\| (`.*?) \|", table, re.M)
            for folder in re.findall(r"`(.*?)`", row)]


def layer_of(path):
    return max((layer for layer in layers() if path.startswith(layer + "/")), key=len)


def includes():
    for path in SOURCE.rglob("*.[ch]"):
        for header in re.findall(r'^#include "(.*/.*)"', path.read_text(), re.M):
            yield str(path.relative_to(SOURCE)), header


def test_each_folder_uses_only_those_above_it():
    place = layers().index
    assert [(user, header) for user, header in includes()
            if place(layer_of(header)) > place(layer_of(user))] == []


def test_only_the_papers_scheme_sees_inside_a_kind():
    seen = {header for user, header in includes() if layer_of(header) == "population/rescaled"
            and layer_of(user) not in ("population/rescaled", "reytan")}
    assert seen == {"population/rescaled/kind.h"}


def test_every_file_that_the_guide_names_is_there():
    named = re.findall(r"`([\w/]+\.[ch])`", GUIDE)
    assert len(named) > 50
    assert [name for name in named if not (SOURCE / name).is_file()] == []


def add_the_worked_term(root):
    code = re.search(r"```c\n(/\* (\S+):.*?)```", GUIDE, re.S)
    (root / code[2]).write_text(code[1])
    for edit in re.search(r"```diff\n(.*?)```", GUIDE, re.S)[1].split("--- ")[1:]:
        name, before, *added = edit.splitlines()
        lines = (root / name).read_text().splitlines()
        place = lines.index(before[1:]) + 1
        lines[place:place] = [line[1:] for line in added]
        (root / name).write_text("\n".join(lines) + "\n")


def test_the_worked_term_fits_the_source(tmp_path):
    shutil.copytree(SOURCE, tmp_path / "src")
    add_the_worked_term(tmp_path)
    assert "ROW(local)" in (tmp_path / "src" / "terms" / "terms.c").read_text()


@pytest.mark.slow
def test_the_worked_term_cools_a_flock_at_its_rate(tmp_path):
    copy = tmp_path / "copy"
    shutil.copytree(ROOT, copy, ignore=shutil.ignore_patterns(".*", "build*"))
    add_the_worked_term(copy)
    for words in (["-S", copy, "-B", copy / "build"],
                  ["--build", copy / "build", "-j2", "--target", "kinflock"]):
        subprocess.run(["cmake", *words], check=True, capture_output=True)
    deck = tmp_path / "deck.yaml"
    deck.write_text("""
        model: none
        forces: {local: 0.5}
        space: {lower: [0], upper: [1], cells: [8], boundary: periodic}
        initial: {maxwellians: [{density: 3, velocity: [1], temperature: 2}]}
        time: {end: 4}""")
    words = command("run", deck, f"output.directory={tmp_path / 'out'}",
                    program=copy / "build" / "kinflock")
    subprocess.run(words, env=environment(), check=True, capture_output=True)
    rows = Run(tmp_path / "out").diagnostics
    assert rows["variance"] == pytest.approx(2 * np.exp(-3 * rows["time"]), rel=1e-6)
    refused = subprocess.run([*words, "--overwrite", "scheme=rey-tan", "model=cucker-smale",
                              "influence=1"], env=environment(), capture_output=True, text=True)
    assert "forces.local: scheme rey-tan" in refused.stderr
