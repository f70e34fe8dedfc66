"""Jobs on three hosts, which are namespaces of this machine."""

import contextlib
import os
import signal
from pathlib import Path

import pytest
from harness import assert_identical, run
from hosts import Unavailable, several_hosts
from jobs import ENDLESS, LiveRun, checkpoints, marked, save_deck, wait_until

pytestmark = pytest.mark.slow
# Its files are of 33 MB, which three ranks write.
LARGE = ("space.cells=[14,15,9]", "time.step=0.02", "time.end=0.08", "output.every=0.04")


@pytest.fixture
def hosts():
    with contextlib.ExitStack() as stack:
        try:
            yield stack.enter_context(several_hosts(3))
        except Unavailable as reason:
            pytest.skip(f"cannot make hosts out of namespaces: {reason}")


@pytest.fixture(scope="module")
def deck(tmp_path_factory):
    return save_deck(tmp_path_factory.mktemp("hosts") / "deck.yaml", 3)


@pytest.fixture(scope="module")
def whole(deck):
    return run(deck, deck.parent / "whole", *LARGE)


@pytest.mark.parametrize("convolution, mapping, io",
                         [("allgather", "slot", "ompio"), ("distributed", "node", "^ompio")])
def test_three_hosts_give_the_bits_of_one_rank(hosts, deck, whole, tmp_path, convolution, mapping,
                                               io):
    with hosts.slots(2, 2, 2):
        out = run(deck, tmp_path / "out", *LARGE, f"parallel.convolution={convolution}", ranks=6,
                  env={"OMPI_MCA_rmaps_base_mapping_policy": mapping, "OMPI_MCA_io": io})
    assert_identical(whole, out)
    assert sorted(os.listdir(out.directory)) == sorted(os.listdir(whole.directory))


def test_a_restart_on_fewer_hosts(hosts, deck, whole, tmp_path):
    with hosts.slots(2, 1, 1):
        run(deck, tmp_path / "out", *LARGE, "time.max_steps=1", ranks=4, expect=75)
    with hosts.slots(1, 2):
        assert_identical(whole, run(deck, tmp_path / "out", *LARGE, "--resume", ranks=3))


def is_running(pid):
    with contextlib.suppress(OSError):
        return Path(f"/proc/{pid}/stat").read_text().rsplit(")", 1)[1].split()[0] != "Z"


def test_the_death_of_a_remote_rank_ends_all_and_loses_nothing(hosts, tmp_path):
    deck, out = save_deck(tmp_path / "deck.yaml", 2), tmp_path / "out"
    settings = (*ENDLESS, "checkpoint.every=0.01", "output.every=1e6")
    with hosts.slots(1, 1, 1), LiveRun(deck, out, *settings, ranks=3) as live:
        live.wait_for(lambda: checkpoints(out))
        os.kill(live.pid(2), signal.SIGKILL)
        live.finish(1, 128 + signal.SIGKILL)  # as the others or mpirun notice first
        wait_until(lambda: not any(is_running(live.pid(rank)) for rank in range(3)))
    steps = int(checkpoints(out)[-1].stem.split("_")[1]) + 3
    with hosts.slots(1, 1):
        resumed = run(deck, out, *settings, "--resume", "time.max_steps=3", ranks=2, expect=75)
    assert_identical(run(deck, tmp_path / "whole", *settings, f"time.max_steps={steps}", expect=75),
                     resumed)


def test_a_directory_that_one_host_cannot_see_is_refused(hosts, deck, tmp_path):
    hosts.hide(2, tmp_path)
    with hosts.slots(1, 1, 1):
        done = run(deck, tmp_path / "a" / "run", ranks=3, expect=2, timeout=120).done
    (message,) = marked(done, "error:")
    assert "host2" in message and "output.directory" in message
    assert not done.stdout and not os.listdir(tmp_path)


def test_a_directory_that_a_host_loses_in_the_run_ends_it(hosts, deck, tmp_path):
    out = tmp_path / "out"
    with hosts.slots(1, 1, 1), LiveRun(deck, out, *LARGE, *ENDLESS, "output.every=1e6",
                                       ranks=3) as live:
        live.wait_for((out / "snapshot_0000.h5").exists)
        hosts.hide(1, out)
        os.kill(live.pid(0), signal.SIGUSR1)
        (message,) = marked(live.finish(1).done, "error:")
    assert "host1" in message and not list(out.glob("checkpoint*"))
