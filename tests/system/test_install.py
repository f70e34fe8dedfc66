"""The build's messages, the installation, the Debian package and the README's first command."""

import os
import re
import shlex
import shutil
import sys
from pathlib import Path

import pytest

from harness import KINFLOCK, ROOT, command
from installations import call, copy_checkout, use
from kinflock import locate

BUILD = Path(KINFLOCK).parent
EXAMPLE = ROOT / "tests" / "embedding"


def use_tree(prefix, work):
    path = prefix / "lib" / "python3" / "dist-packages"
    use(prefix, work / "work", sys.executable, PYTHONPATH=str(path), KINFLOCK_BUILD=str(BUILD))
    shutil.rmtree(work / "work")


@pytest.fixture(scope="module")
def prefix(tmp_path_factory):
    """An installation that has been moved since it was made."""
    base = tmp_path_factory.mktemp("install")
    call("cmake", "--install", BUILD, "--prefix", base / "first")
    return (base / "first").rename(base / "second place")


def test_installation_runs_and_plots(prefix, tmp_path):
    use_tree(prefix, tmp_path)


@pytest.mark.parametrize("name", ["library", "program", "launcher"])
def test_an_unbuilt_checkout_says_how_to_build(tmp_path, monkeypatch, name):
    monkeypatch.setenv("KINFLOCK_BUILD", str(tmp_path))
    with pytest.raises(FileNotFoundError, match=f"{re.escape(str(tmp_path))}.*tools/quickstart"):
        getattr(locate, name)()


def test_installation_is_whole_and_never_points_to_the_checkout(prefix):
    for folder, place in [("input", "kinflock"), ("jobscripts", "kinflock"),
                          ("docs", "doc/kinflock")]:
        assert set(os.listdir(ROOT / folder)) == set(os.listdir(prefix / "share" / place / folder))
    for path in prefix.rglob("*"):
        assert path.exists() and prefix in path.resolve().parents
        if path.suffix in (".cmake", ".pc"):
            assert f"{ROOT}/" not in path.read_text()


def test_library_exports_the_public_functions_alone(prefix):
    headers = "".join(path.read_text() for path in (prefix / "include" / "kinflock").iterdir())
    declared = set(re.findall(r"\b(kf_\w+)\(", re.sub(r"/\*.*?\*/", "", headers, flags=re.S)))
    symbols = call("nm", "--dynamic", "--defined-only", next(prefix.rglob("libkinflock.so")))
    assert declared and {line.split()[-1] for line in symbols.splitlines()} == declared


@pytest.mark.parametrize("way", ["cmake", "pkg-config"])
def test_example_builds_against_the_installation(prefix, tmp_path, way):
    if way == "cmake":
        call("cmake", "-S", EXAMPLE, "-B", tmp_path, f"-DCMAKE_PREFIX_PATH={prefix}")
        call("cmake", "--build", tmp_path)
    else:
        flags = call("pkg-config", "--cflags", "--libs", "kinflock",
                     PKG_CONFIG_PATH=str(next(prefix.rglob("kinflock.pc")).parent))
        call("cc", EXAMPLE / "flock.c", *shlex.split(flags), "-lm", "-o", "flock", cwd=tmp_path)
    # The example fails unless its variance follows the exact decay.
    assert "variance" in call(*command(EXAMPLE / "flock.yaml", tmp_path / "saved.h5", ranks=2,
                                       program=tmp_path / "flock"))


def test_configuring_names_all_that_is_missing(tmp_path):
    serial = tmp_path / "serial"
    for name in ("include/hdf5.h", "include/H5pubconf.h", "lib/libhdf5.so"):
        (serial / name).parent.mkdir(parents=True, exist_ok=True)
        (serial / name).touch()
    said = " ".join(call("cmake", "-S", ROOT, "-B", tmp_path / "build", expect=1,
                         HDF5_ROOT=str(serial), PETSC_DIR=str(tmp_path / "nowhere")).split())
    assert f"PETSC_DIR='{tmp_path}/nowhere'" in said
    assert f"{serial}/include is serial" in said


@pytest.fixture
def site(tmp_path):
    """A prefix with a parallel HDF5 that, like HDF5 2, does not set HDF5_ENABLE_PARALLEL."""
    site = tmp_path / "site"
    (site / "include").mkdir(parents=True)
    (site / "include/H5pubconf.h").write_text("#define H5_HAVE_PARALLEL 1\n")
    (site / "hdf5-config.cmake").write_text("""
        set(HDF5_INCLUDE_DIR "${CMAKE_CURRENT_LIST_DIR}/include")
        add_library(hdf5-shared SHARED IMPORTED)
        set_target_properties(hdf5-shared PROPERTIES
                              IMPORTED_LOCATION "${CMAKE_CURRENT_LIST_DIR}/libhdf5.so")
    """)
    return site


def test_the_header_decides_whether_hdf5_is_parallel(site, tmp_path):
    assert "Found HDF5: hdf5-shared" in call("cmake", "-S", ROOT, "-B", tmp_path / "build",
                                             "-DBUILD_TESTING=OFF", HDF5_ROOT=str(site))


def test_a_libiconv_header_brings_its_library(site, tmp_path):
    (site / "include/iconv.h").write_text("#define _LIBICONV_VERSION 0x0111\n")
    (site / "lib").mkdir()
    (site / "lib/libiconv.so").touch()
    call("cmake", "-S", ROOT, "-B", tmp_path / "build", "-DBUILD_TESTING=OFF",
         f"-DCMAKE_LIBRARY_PATH={site}/lib", HDF5_ROOT=str(site))
    cache = (tmp_path / "build/CMakeCache.txt").read_text()
    assert f"iconv_LIBRARY:FILEPATH={site}/lib/libiconv.so" in cache


@pytest.mark.slow
def test_quickstart_installation_and_package_outlive_the_checkout(tmp_path):
    checkout = copy_checkout(tmp_path / "my checkout")
    for _ in range(2):
        assert "warning:" not in call(checkout / "tools" / "quickstart", cwd=tmp_path)
    assert (checkout / "output" / "quickstart" / "distribution.png").exists()
    call("cmake", "--install", checkout / "build", "--prefix", tmp_path / "installed")
    if shutil.which("dpkg-shlibdeps"):
        call("cpack", "-B", tmp_path / "package", cwd=checkout / "build")
    shutil.rmtree(checkout)
    use_tree(tmp_path / "installed", tmp_path)

    if not shutil.which("dpkg-shlibdeps"):
        pytest.skip("the package needs dpkg-dev")
    package, = (tmp_path / "package").glob("*.deb")
    depends = call("dpkg-deb", "--field", package, "Depends")
    for name in ("libpetsc", "libhdf5-openmpi", "libfftw3", "libmuparser", "libyaml",
                 "mpi-default-bin", "python3-h5py", "python3-matplotlib"):
        assert name in depends
    call("dpkg-deb", "--extract", package, tmp_path / "unpacked")
    use_tree(tmp_path / "unpacked" / "usr", tmp_path)
