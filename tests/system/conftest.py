import importlib
import sys

import pytest


@pytest.fixture(autouse=True, scope="session")
def private_mpi_directory(tmp_path_factory):
    """Modules run side by side, and Open MPI would have one delete the other's session files."""
    with pytest.MonkeyPatch.context() as patch:
        patch.setenv("OMPI_MCA_orte_tmpdir_base", str(tmp_path_factory.mktemp("mpi")))
        yield


@pytest.fixture
def main(monkeypatch):
    """kinflock-plot, in this process. Only the modules that ask for it load matplotlib."""
    def call(*words):
        monkeypatch.setattr(sys, "argv", ["kinflock-plot", *map(str, words)])
        return importlib.import_module("kinflock.__main__").main()
    return call


def pytest_sessionfinish(session, exitstatus):
    """CTest runs each module twice, for its quick and its slow tests. It may have only one kind."""
    if exitstatus == pytest.ExitCode.NO_TESTS_COLLECTED and session.config.option.markexpr:
        session.exitstatus = pytest.ExitCode.OK
