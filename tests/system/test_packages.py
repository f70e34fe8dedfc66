"""The pip and conda packages, built from conda-forge's libraries and MPICH."""

import os
import re
import shutil
import sys

import pytest

from harness import KINFLOCK, ROOT
from installations import call, copy_checkout, use

pytestmark = [pytest.mark.slow,
              pytest.mark.skipif(not shutil.which("micromamba"), reason="needs micromamba")]
DECK = ROOT / "input" / "two-flocks.yaml"


def create(prefix, *words):
    call("micromamba", "create", "--yes", "--prefix", prefix, *words, "-c", "conda-forge")
    return prefix


def activated(prefix):
    return {"CONDA_PREFIX": str(prefix), "PATH": f"{prefix}/bin:{os.environ['PATH']}"}


def check(prefix, work):
    use(prefix, work, prefix / "bin" / "python")
    program = prefix / "bin" / "kinflock"
    listed = call(prefix / "bin" / "python", "-c", "from importlib.metadata import version; "
                  "print('kinflock', version('kinflock'))")
    assert listed == call(program, "--version") == call(KINFLOCK, "--version")
    outside = {name for name, path in re.findall(r"(\w+)\.so\S* => (\S+)", call("ldd", program))
               if not path.startswith(str(prefix))}
    assert outside <= {"libc", "libm", "libdl", "libpthread", "librt", "libutil", "libresolv"}


@pytest.fixture(scope="module")
def prefix(tmp_path_factory):
    return create(tmp_path_factory.mktemp("conda") / "environment",
                  "--file", ROOT / "tools" / "conda" / "environment.yaml")


@pytest.mark.parametrize("route", ["folder", "wheel", "git"])
def test_pip_installs_all_that_a_user_needs(prefix, tmp_path, route):
    def pip(verb, *words):
        call(prefix / "bin" / "pip", verb, "--no-build-isolation", "--no-index", *words,
             cwd=checkout, **activated(prefix))

    call(prefix / "bin" / "pip", "uninstall", "--yes", "kinflock")
    assert not (prefix / "bin" / "kinflock").exists()
    checkout = source = copy_checkout(tmp_path / "my checkout")
    if route == "wheel":
        pip("wheel", "--no-deps", "--wheel-dir", tmp_path, ".")
        source, = tmp_path.glob("kinflock-*-py3-none-*.whl")
    if route == "git":
        for words in ("init", "add .", "-c user.name=a -c user.email=a commit -m all"):
            call("git", *words.split(), cwd=checkout)
        source = f"git+{checkout.as_uri()}"
    pip("install", source)
    shutil.rmtree(checkout)
    check(prefix, tmp_path / "work")


def test_the_launcher_of_another_mpi_starts_no_separate_runs(prefix, tmp_path):
    if "libopen-pal" not in call("ldd", KINFLOCK):
        pytest.skip("this build is not on Open MPI")
    assert "started 2 ranks" in call(prefix / "bin" / "mpiexec", "-n", 2, KINFLOCK, "run", DECK,
                                     "output.directory=out", cwd=tmp_path, expect=2)
    assert not (tmp_path / "out").exists()
    script = ("import sys, kinflock; from mpi4py import MPI; "
              "kinflock.Simulation(sys.argv[1], comm=MPI.COMM_WORLD)")
    assert "InputError: the launcher started 2 ranks" in call(
        prefix / "bin" / "mpiexec", "-n", 2, sys.executable, "-Bc", script, DECK, expect=1,
        PYTHONPATH=str(ROOT / "tools"), KINFLOCK_BUILD=os.path.dirname(KINFLOCK))


def test_the_conda_package_installs_all_that_a_user_needs(tmp_path):
    builder = create(tmp_path / "builder", "rattler-build")
    checkout = copy_checkout(tmp_path / "checkout")
    call(builder / "bin" / "rattler-build", "build", "--experimental", "-r", "tools/conda",
         "--output-dir", "build-conda", cwd=checkout)
    prefix = create(tmp_path / "flocks", "kinflock", "mpi4py", "-c", checkout / "build-conda")
    shutil.rmtree(checkout)
    check(prefix, tmp_path / "work")
