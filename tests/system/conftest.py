import pytest


def pytest_sessionfinish(session, exitstatus):
    """CTest runs each module twice, for its quick and its slow tests. It may have only one kind."""
    if exitstatus == pytest.ExitCode.NO_TESTS_COLLECTED and session.config.option.markexpr:
        session.exitstatus = pytest.ExitCode.OK
