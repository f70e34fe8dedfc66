"""A private Slurm of one node, on loopback."""

import contextlib
import os
import socket
import subprocess
import tempfile
from pathlib import Path

from harness import KINFLOCK, environment
from jobs import wait_until

CONFIGURATION = """
ClusterName=test
SlurmctldHost={host}({address})
SlurmctldPort={ports[0]}
SlurmdPort={ports[1]}
SlurmUser=root
AuthInfo=socket={home}/munge.socket
StateSaveLocation={home}/state
SlurmdSpoolDir={home}/spool
SlurmctldPidFile={home}/slurmctld.pid
SlurmdPidFile={home}/slurmd.pid
ProctrackType=proctrack/linuxproc
TaskPlugin=task/none
SelectType=select/cons_tres
SelectTypeParameters=CR_CPU
SlurmdParameters=config_overrides
SchedulerParameters=sched_interval=1,batch_sched_delay=0
ReturnToService=2
NodeName={host} NodeHostname={host} NodeAddr={address} CPUs=4
PartitionName=all Nodes={host} Default=YES State=UP
"""


class Slurm:
    def __init__(self, path):
        self.env = environment(SLURM_CONF=str(path), KINFLOCK=KINFLOCK)

    def call(self, *words, cwd=None, **env):
        return subprocess.run(list(map(str, words)), env={**self.env, **env}, cwd=cwd,
                              capture_output=True, text=True, timeout=120).stdout.strip()

    def drain(self):
        wait_until(lambda: not self.call("squeue", "--noheader"), patience=900)

    def states(self, name):
        """How the jobs of this name ended, oldest first."""
        return self.call("squeue", "--noheader", "--states=all", f"--name={name}", "--sort=i",
                         "--format=%T").split()


def free_ports():
    with socket.socket() as one, socket.socket() as other:
        one.bind(("127.0.0.1", 0))
        other.bind(("127.0.0.1", 0))
        return one.getsockname()[1], other.getsockname()[1]


def configuration(home):
    """The daemons can be kept off other interfaces only if the host's name means loopback."""
    host = socket.gethostname().split(".")[0]
    address = socket.gethostbyname(socket.gethostname())
    local = address.startswith("127.")
    text = CONFIGURATION.format(host=host, home=home, ports=free_ports(),
                                address=address if local else "127.0.0.1")
    return text + local * "CommunicationParameters=NoCtldInAddrAny,NoInAddrAny\n"


@contextlib.contextmanager
def daemon(env, *words):
    with subprocess.Popen(words, env=env) as process:
        try:
            yield
        finally:
            process.terminate()


@contextlib.contextmanager
def private_slurm():
    with contextlib.ExitStack() as stack:
        home = Path(stack.enter_context(tempfile.TemporaryDirectory()))
        (home / "munge.key").touch(0o600)
        (home / "munge.key").write_bytes(os.urandom(128))
        (home / "spool").mkdir()
        (home / "slurm.conf").write_text(configuration(home))
        slurm = Slurm(home / "slurm.conf")
        stack.enter_context(
            daemon(slurm.env, "munged", "--foreground", "--force", f"--key-file={home}/munge.key",
                   f"--socket={home}/munge.socket", f"--pid-file={home}/munge.pid",
                   f"--seed-file={home}/munge.seed"))
        wait_until((home / "munge.socket").exists)
        stack.enter_context(daemon(slurm.env, "slurmctld", "-D"))
        stack.enter_context(daemon(slurm.env, "slurmd", "-D"))
        wait_until(lambda: slurm.call("sinfo", "--noheader", "--format=%T") == "idle")
        stack.callback(slurm.drain)
        stack.callback(slurm.call, "scancel", "--partition=all")
        yield slurm
