"""The manual's commands, decks, scripts and links. Each page is followed from top to bottom, in a
folder of its own that looks like a built checkout."""

import contextlib
import os
import re
import shlex
import shutil
import subprocess
import sys
from pathlib import Path

import numpy as np
import pytest
from harness import KINFLOCK, ROOT, Run, environment, kinflock, run
from jobs import save_deck
from manual import PAGES, anchors, blocks, links, quoted
from slurm import private_slurm

from benchmarks.__main__ import parse

BUILD = Path(KINFLOCK).parent
RUN_HERE = re.compile(r"(for .*; do )?(mpirun -n \d+ )?(build/)?kinflock\b|export PATH=|sbatch ")
# Commands that build or install, by how they begin, and the test that does as they do.
RUN_ELSEWHERE = {
    ("tools/quickstart", "cmake ", "CC=mpicc cmake ", "cd build && cpack"):
        "test_quickstart_installation_and_package_outlive_the_checkout",
    ("mpicc flock.c",): "test_example_builds_against_the_installation",
    ("conda env create", "pip install"): "test_pip_installs_all_that_a_user_needs",
    ("rattler-build", "conda create"): "test_the_conda_package_installs_all_that_a_user_needs"}
# The first runs these very tests, and only a cluster has the second.
NOT_RUN = ("tools/test", "module load")
# The prose tells of the warnings that these pages bring.
WARNINGS = {"tutorial.md": "space.lower|velocity.tail", "paper.md": ""}
each_page = pytest.mark.parametrize("page", PAGES)


def is_in_an_example(block):
    return any(block.text in path.read_text() for path in (ROOT / "input").glob("*.*"))


def is_deck(block):
    return block.language == "yaml" and not is_in_an_example(block)


def is_covered(page, block):
    """test_architecture.py builds the code of its page."""
    known = (*NOT_RUN, *(start for starts in RUN_ELSEWHERE for start in starts))
    if block.language == "sh":
        return all(RUN_HERE.match(line) or line.startswith(known) for line in block.commands)
    return (block.language in ("yaml", "python", "text", "equation", "diagram") or
            (page, block.language) in [("architecture.md", "c"), ("architecture.md", "diff"),
                                       ("embedding.md", "c")])


class Reader:
    """Does as a page says, and keeps all that is printed."""

    def __init__(self, folder):
        self.folder, self.printed, self.imports = folder, "", ""
        for name in ("input", "jobscripts", "tools"):
            (folder / name).symlink_to(ROOT / name)
        (folder / "build").symlink_to(BUILD)
        self.env = environment(PATH=f"{BUILD}:{os.environ['PATH']}", KINFLOCK_BUILD=str(BUILD),
                               PYTHONPATH=str(ROOT / "tools"))

    def call(self, *words):
        done = subprocess.run(words, cwd=self.folder, env=self.env, stdin=subprocess.DEVNULL,
                              capture_output=True, text=True, timeout=1800, check=False)
        assert done.returncode == 0, f"{words}\n{done.stdout}\n{done.stderr}"
        self.printed += done.stdout + done.stderr

    def save(self, block):
        """A deck may have its name in a first comment."""
        named = re.match(r"# (\S+\.yaml)\n", block.text)
        path = self.folder / (named[1] if named else "deck.yaml")
        path.write_text(block.text)
        return path

    def submit(self, line):
        if os.geteuid() != 0 or not all(map(shutil.which, ["slurmctld", "slurmd", "munged"])):
            pytest.skip("all is well up to sbatch, which needs root, Slurm and munge")
        with private_slurm() as slurm:
            assert slurm.call("bash", "-c", line, cwd=self.folder).startswith("Submitted")
            slurm.drain()
            assert slurm.states("kinflock") == ["COMPLETED"]

    def follow(self, block):
        for line in filter(RUN_HERE.match, block.commands):
            if line.startswith("sbatch"):
                self.submit(line)
            else:
                self.call("bash", "-ec", line)
        if is_deck(block):
            assert run(self.save(block), self.folder / "deck", "--overwrite").warnings == []
        if block.language == "python":
            self.call(sys.executable, "-c", self.imports + block.text)
            self.imports += "".join(re.findall(r"^import .*\n", block.text, re.M))
        if block.language == "text" and not is_in_an_example(block):
            assert [line for line in block.text.splitlines() if line not in self.printed] == []


@each_page
def test_links_lead_somewhere(page):
    assert [(path.name, anchor) for path, anchor in links(page)
            if not path.exists() or anchor and anchor not in anchors(path)] == []


def test_the_readme_leads_to_every_page():
    assert set(PAGES.values()) - {path for path, _ in links("README.md")} == {ROOT / "README.md"}


@each_page
def test_no_block_goes_untested(page):
    assert [block for block in blocks(page) if not is_covered(page, block)] == []


def test_the_tests_that_stand_in_are_there():
    tests = "".join(path.read_text() for path in Path(__file__).parent.glob("test_*.py"))
    assert [name for name in RUN_ELSEWHERE.values() if f"def {name}(" not in tests] == []


def test_the_prose_names_only_keys_that_exist():
    keys = re.findall(r"^([\w.]+):", kinflock("keys").stdout, re.M)
    sections = "|".join({key.split(".")[0] for key in keys if "." in key})
    named = {(page, found[0]) for page in PAGES for words in quoted(page)
             if (found := re.match(rf"({sections})\.\w+(?=$|[:=. ])", words))}
    assert len(named) > 30
    assert [(page, key) for page, key in named if key not in keys] == []


def test_the_benchmark_takes_the_options_that_the_prose_gives(monkeypatch):
    """test_benchmark.py runs each part."""
    commands = [words for page in PAGES for words in quoted(page)
                if words.startswith("tools/benchmark ")]
    assert commands
    for words in commands:
        monkeypatch.setattr(sys, "argv", [*words.split(), "--kinflock", KINFLOCK])
        assert parse().parts


@each_page
def test_decks_and_their_overrides_pass_the_check(page, tmp_path):
    """Whatever needs the results of a run is left to the slow test."""
    reader = Reader(tmp_path)
    for block in blocks(page):
        if block.language == "python":
            compile(block.text, page, "exec")
            if "kinflock" not in block.text:
                reader.follow(block)
        if is_deck(block):
            reader.call(KINFLOCK, "check", reader.save(block))
        for line in block.commands:
            if found := re.search(r"kinflock (?:run|check) (\S+\.yaml(?!.*(\$|\.h5)).*)", line):
                words = shlex.split(found[1], comments=True)
                reader.call(KINFLOCK, "check", *(w for w in words if w != "--overwrite"))


@pytest.mark.slow
@each_page
def test_the_page_runs_as_written(page, tmp_path):
    reader = Reader(tmp_path)
    if "output/quickstart" in PAGES[page].read_text():
        reader.call(KINFLOCK, "run", "input/two-flocks.yaml", "output.directory=output/quickstart")
    with contextlib.ExitStack() as stack:  # these hold even if the page ends in a skip
        stack.callback(check_warnings, page, reader)
        if page == "tutorial.md":
            stack.callback(check_the_tutorials_claims, tmp_path / "output")
        for block in blocks(page):
            reader.follow(block)


def check_warnings(page, reader):
    warnings = re.findall(r"^warning:.*|RuntimeWarning.*", reader.printed, re.M)
    assert bool(warnings) == (page in WARNINGS), warnings
    assert [line for line in warnings if not re.search(WARNINGS[page], line)] == []


def check_the_tutorials_claims(output):
    log_max_f = Run(output / "chase").diagnostics["log_max_f"]
    assert log_max_f[-1] - log_max_f[0] > np.log(1e40)
    pictures = [f"chase/{name}.png" for name in ("distribution", "fields", "decay", "comparison")]
    assert all((output / name).exists() for name in [*pictures, "collision-2d/animation.gif"])


@pytest.mark.slow
def test_the_c_example_prints_a_density(tmp_path):
    reader = Reader(tmp_path)
    code, = (block.text for block in blocks("embedding.md") if block.language == "c")
    (tmp_path / "main.c").write_text(
        "#include <kinflock/kinflock.h>\nint main(void) {\nMPI_Init(NULL, NULL);\n"
        f"{code}return MPI_Finalize();\n}}\n")
    save_deck(tmp_path / "flock.yaml", 2)
    reader.call("bash", "-c", "mpicc main.c -Werror -I\"$0/include\" -Lbuild -Wl,-rpath,build "
                "-lkinflock $(pkg-config --cflags --libs PETSc) && ./a.out", ROOT)
    density = [float(line) for line in re.findall(r"^[\d.]+$", reader.printed, re.M)]
    assert len(density) == 64 * 64 and np.mean(density) == pytest.approx(1, abs=1e-4)
