"""Several hosts on one machine, as Open MPI sees them. Each has its own network, host name and
/dev/shm. They are joined by a bridge inside the first, so no packet can leave them.

    with several_hosts(3) as hosts, hosts.slots(2, 1, 1):
        run(deck, directory, ranks=4)
"""

import contextlib
import os
import shlex
import shutil
import subprocess
import tempfile
from pathlib import Path
from unittest import mock

SUBNET = "10.77.0"
PRIVATE = ["unshare", "--net", "--uts", "--mount"]
# A host lasts while this process does, which is until its standard input closes.
SET_UP = """hostname "$0" && mount -t tmpfs none /dev/shm && mount --bind "$1" /etc/hosts &&
ip link set lo up && echo ready && exec cat"""
OPEN_MPI = {"plm": "rsh", "plm_rsh_no_tree_spawn": "1", "pml": "ob1", "btl": "self,vader,tcp",
            "btl_tcp_if_include": f"{SUBNET}.0/24", "oob_tcp_if_include": f"{SUBNET}.0/24",
            "orte_tmpdir_base": "/dev/shm", "btl_vader_backing_directory": "/dev/shm"}


class Unavailable(Exception):
    """Namespaces cannot be made here. It says why."""


def script(path, text):
    path.write_text(f"#!/bin/sh\n{text}\n")
    path.chmod(0o755)
    return str(path)


class Hosts:
    def __init__(self, home, holders):
        self.home, self.holders = home, holders
        self.names = [f"host{number}" for number in range(len(holders))]

    def enter(self, number):
        """The words that put a command on a host."""
        return ["nsenter", f"--target={self.holders[number].pid}", "--net", "--uts", "--mount"]

    def call(self, number, *words):
        done = subprocess.run([*self.enter(number), *map(str, words)], capture_output=True,
                              text=True)
        if done.returncode:
            raise Unavailable(f"{words[0]}: {done.stderr.strip()}")

    def connect(self):
        self.call(0, *"ip link add switch up type bridge".split())
        for number, holder in enumerate(self.holders):
            self.call(0, *f"ip link add port{number} up master switch type veth "
                          f"peer name eth0 netns {holder.pid}".split())
            self.call(number, *f"ip address add {SUBNET}.{number + 1}/24 dev eth0".split())
            self.call(number, *"ip link set eth0 up".split())

    def hide(self, number, directory):
        """Give a host an empty directory of its own in place of this one."""
        self.call(number, "mount", "-t", "tmpfs", "none", directory)

    def limit(self, number, bytes_per_second, burst=32768):
        """Slow what a host sends."""
        self.call(number, *f"tc qdisc replace dev eth0 root tbf rate {8 * bytes_per_second:.0f}bit "
                           f"burst {burst} limit 100mb".split())

    def launcher(self, *slots):
        """A program to use as mpirun, which fills this many slots on each host in turn."""
        cases = "".join(f"{name}) enter='{shlex.join(self.enter(number))}';; "
                        for number, name in enumerate(self.names))
        agent = script(self.home / "agent",
                       f'case $1 in {cases}*) exit 1;; esac; shift; exec $enter sh -c "$*"')
        settings = [f"OMPI_MCA_{name}={value}"
                    for name, value in {**OPEN_MPI, "plm_rsh_agent": agent}.items()]
        places = ",".join(f"{name}:{count}" for name, count in zip(self.names, slots))
        return script(self.home / f"mpirun-{'-'.join(map(str, slots))}",
                      f'exec {shlex.join(self.enter(0))} env --chdir="$PWD" {shlex.join(settings)} '
                      f'{shlex.quote(os.environ.get("MPIEXEC", "mpirun"))} --host {places} "$@"')

    def slots(self, *slots):
        """A context in which the harness launches on these hosts."""
        return mock.patch.dict(os.environ, MPIEXEC=self.launcher(*slots))


@contextlib.contextmanager
def several_hosts(count):
    missing = [name for name in ("unshare", "nsenter", "ip", "tc") if not shutil.which(name)]
    if missing:
        raise Unavailable(f"needs {', '.join(missing)}")
    with contextlib.ExitStack() as stack:
        home = Path(stack.enter_context(tempfile.TemporaryDirectory()))
        (home / "hosts").write_text("127.0.0.1 localhost\n" + "".join(
            f"{SUBNET}.{number + 1} host{number}\n" for number in range(count)))
        holders = [stack.enter_context(subprocess.Popen(
            [*PRIVATE, "sh", "-c", SET_UP, f"host{number}", home / "hosts"], text=True,
            stdin=subprocess.PIPE, stdout=subprocess.PIPE, stderr=subprocess.STDOUT))
            for number in range(count)]
        for holder in holders:
            answer = holder.stdout.readline().strip()
            if answer != "ready":
                raise Unavailable(answer)
        hosts = Hosts(home, holders)
        hosts.connect()
        yield hosts
