"""The job scripts, from directories with spaces in their names. Slurm is real; PBS is imitated."""

import csv
import os
import shutil
import subprocess

import pytest
import yaml
from harness import KINFLOCK, ROOT, Run, assert_identical, environment, run
from jobs import ENDLESS, checkpoints, save_deck, wait_until
from slurm import private_slurm


@pytest.fixture
def scripts(tmp_path):
    return shutil.copytree(ROOT / "jobscripts", tmp_path / "job scripts")


@pytest.fixture
def work(tmp_path):
    (tmp_path / "my work").mkdir()
    save_deck(tmp_path / "my work" / "my deck.yaml", 2)
    return tmp_path / "my work"


@pytest.fixture(scope="module")
def slurm():
    if os.geteuid() != 0 or not all(map(shutil.which, ["slurmctld", "slurmd", "sbatch", "munged"])):
        pytest.skip("needs root, Slurm and munge")
    with private_slurm() as running:
        yield running


@pytest.fixture
def submit(slurm, scripts, work, request):
    """Submit a script, wait for the queue to empty, and return how the test's jobs ended."""
    def submit_and_wait(options, script, *words, meanwhile=None, **env):
        job = slurm.call("sbatch", "--parsable", f"--job-name={request.node.name}",
                         *options.split(), scripts / script, "my deck.yaml", *words, cwd=work,
                         **env)
        if meanwhile:
            meanwhile(job)
        slurm.drain()
        print(*(log.read_text() for log in sorted(work.glob("slurm-*.out"))))
        return slurm.states(request.node.name)
    return submit_and_wait


def deck_of(directory):
    return yaml.safe_load(Run(directory).snapshot()["deck"])


def test_slurm_s_durations_are_understood(scripts):
    script = 'source "$0"; for each; do echo "[$(to_seconds "$each")]"; done'
    done = subprocess.run([
        "bash", "-c", script, scripts / "common.sh", "09:08", "1:00:09", "2-01:00:00", "UNLIMITED"],
                          capture_output=True, text=True, check=True)
    assert done.stdout.split() == ["[548]", "[3609]", "[176400]", "[]"]


@pytest.mark.parametrize("version, plugins, launcher", [
    ("mpirun (Open MPI) 4.1.4", "pmi2 pmix", "srun --mpi=pmix"),
    ("mpirun (Open MPI) 4.1.4", "pmi2", "mpirun"),
    ("HYDRA build details:", "pmi2 pmix", "mpirun"),
    (None, "cray_shasta pmix", "srun")])
def test_the_launcher_suits_the_site_s_mpi(scripts, work, version, plugins, launcher):
    for name, answer in {"srun": plugins, "mpirun": version}.items():
        if answer:
            (work / name).write_text(f"#!/bin/sh\necho '{answer}'\n")
            (work / name).chmod(0o755)
    done = subprocess.run(
        [shutil.which("bash"), "-c", 'source "$0"; echo "$KINFLOCK_LAUNCHER"', scripts / "site.sh"],
        env={"PATH": str(work), "SLURM_JOB_ID": "7"}, capture_output=True, text=True, check=True)
    assert done.stdout == f"{launcher}\n"


def test_the_pbs_script_with_the_variables_that_pbs_sets(scripts, work):
    (work / "nodes").write_text("localhost\n" * 2)
    (work / "qstat").write_text("#!/bin/sh\necho '    Resource_List.walltime = 01:00:00'\n")
    (work / "qstat").chmod(0o755)
    env = environment(PBS_O_WORKDIR=str(work), PBS_NODEFILE=str(work / "nodes"),
                      PBS_JOBID="7.server", PATH=f"{work}:{os.environ['PATH']}",
                      KINFLOCK_JOBSCRIPTS=str(scripts), KINFLOCK=KINFLOCK, DECK="my deck.yaml")
    done = subprocess.run([scripts / "pbs-job.sh"], env=env, capture_output=True, text=True)
    assert done.returncode == 0 and "on 2 ranks" in done.stdout, done.stderr
    assert deck_of(work / "output" / "my deck")["time"]["wall_limit"] in range(3500, 3541)


def imitate_slurm(scripts, work, script, *words, failures=0):
    """Run a script where squeue and sbatch fail every call but each (failures + 1)th."""
    for name, answer in (("squeue", "echo 10:00"), ("sbatch", 'echo "$*" | tee submitted')):
        (work / name).write_text(
            f'#!/bin/sh\necho >>"$0.calls"\n'
            f'[ $(($(wc -l <"$0.calls") % {failures + 1})) = 0 ] && {answer}\n')
        (work / name).chmod(0o755)
    env = environment(
        PATH=f"{work}:{os.environ['PATH']}", KINFLOCK=KINFLOCK, KINFLOCK_JOBSCRIPTS=str(scripts),
        KINFLOCK_PAUSES="0 0", KINFLOCK_LAUNCHER="env -u SLURM_JOB_ID mpirun", SLURM_JOB_ID="7",
        SLURM_JOB_NUM_NODES="2", SLURM_NTASKS="1", SLURM_JOB_NAME="a", SLURM_JOB_PARTITION="b",
        SLURM_ARRAY_TASK_ID="1")
    return subprocess.run([scripts / script, *words], env=env, cwd=work, capture_output=True,
                          text=True)


def test_a_chain_outlasts_a_busy_scheduler_and_stops_without_a_crash_s_notice(scripts, work):
    done = imitate_slurm(scripts, work, "slurm-chain.sh", "my deck.yaml", "time.max_steps=1",
                         failures=2)
    assert done.returncode == 0 and "exit code" not in done.stderr.lower(), done.stderr
    assert deck_of(work / "output" / "my deck")["time"]["wall_limit"] == 540
    assert (work / "submitted").read_text().count("--time=10:00") == 1


def test_a_job_does_not_run_without_its_wall_limit(scripts, work):
    done = imitate_slurm(scripts, work, "slurm-job.sh", "my deck.yaml", failures=9)
    assert done.returncode == 2 and "time.wall_limit" in done.stderr
    assert not (work / "output").exists()


def test_a_real_failure_keeps_its_messages(scripts, work):
    done = imitate_slurm(scripts, work, "slurm-job.sh", "my deck.yaml", "model=none-such")
    assert done.returncode == 2 and "none-such" in done.stderr and "Exit code" in done.stderr


@pytest.mark.parametrize("encoding, end", [
    ("utf-8-sig", "\r"), pytest.param("utf-16", "\r\n", marks=pytest.mark.slow)])
def test_a_sweep_as_editors_save_it(scripts, work, encoding, end):
    (work / "-sweep").write_bytes(f"# first{end}time.end=0{end}time.end=1".encode(encoding))
    (work / "my deck.yaml").rename(work / "-deck")
    done = imitate_slurm(scripts, work, "slurm-array.sh", "-deck", "-sweep", "-runs")
    assert done.returncode == 0 and deck_of(work / "-runs" / "1")["time"]["end"] == 0, done.stderr


@pytest.mark.slow
def test_one_job_stops_in_time(submit, work):
    states = submit("--ntasks=2 --time=1", "slurm-job.sh", *ENDLESS, "output.every=1e6",
                    "output.directory=a run", KINFLOCK_MARGIN="25")
    assert states == ["FAILED"]  # as Slurm calls exit 75; not TIMEOUT
    assert "stopped by time.wall_limit" in next(work.glob("slurm-*.out")).read_text()
    assert checkpoints(work / "a run")


@pytest.mark.slow
@pytest.mark.parametrize("launcher", ["", "mpirun"])
def test_a_chain_of_three_jobs(submit, work, launcher):
    states = submit("--ntasks=2 --time=7", "slurm-chain.sh", "time.step=0.02", "time.max_steps=11",
                    "output.directory=a run", KINFLOCK_LAUNCHER=launcher)
    assert states == ["COMPLETED"] * 3
    assert all("on 2 ranks" in log.read_text() for log in work.glob("slurm-*.out"))
    assert 300 < deck_of(work / "a run")["time"]["wall_limit"] <= 360
    assert_identical(run(work / "my deck.yaml", work / "whole", "time.step=0.02"),
                     Run(work / "a run"))


@pytest.mark.slow
def test_a_chain_ends_on_failure(submit):
    assert submit("--ntasks=2", "slurm-chain.sh", "influence=-1") == ["FAILED"]


@pytest.mark.slow
def test_a_cancelled_chain_ends_with_a_checkpoint(submit, slurm, work):
    def cancel(job):
        wait_until((work / "out" / "snapshot_0000.h5").exists)
        slurm.call("scancel", job)

    states = submit("--ntasks=2", "slurm-chain.sh", *ENDLESS, "output.directory=out",
                    meanwhile=cancel)
    assert set(states) == {"CANCELLED"} and checkpoints(work / "out")


@pytest.mark.slow
@pytest.mark.parametrize("launcher, options", [("", []), ("mpirun", []), ("mpirun", ["--batch"])])
def test_scancel_s_signal_stops_a_run_whatever_its_launcher(submit, slurm, work, launcher, options):
    def signal(job):
        wait_until(lambda: checkpoints(work / "out") and slurm.call("squeue", "-h", "--steps"))
        slurm.call("scancel", "--signal=USR1", *options, job)

    states = submit("--ntasks=2 --time=2", "slurm-job.sh", *ENDLESS, "output.directory=out",
                    "output.every=1e6", "checkpoint.wall_every=2", meanwhile=signal,
                    KINFLOCK_LAUNCHER=launcher)
    log = next(work.glob("slurm-*.out")).read_text()
    assert states == ["FAILED"] and "stopped by a signal" in log
    assert "non-zero" not in log and "Exited with" not in log


@pytest.mark.slow
def test_an_array_sweeps_parameters_as_text(submit, work):
    (work / "my sweep").write_bytes(
        b'# a comment\r\nmodel=motsch-tadmor "influence=(1 + r)^(-2)"\r\n\r\n'
        b"influence=2*exp(-r)\r\n'influence=$(touch ran)'")
    states = submit("--array=1-3 --ntasks=1", "slurm-array.sh", "my sweep", "the runs",
                    "time.end=0.2")
    assert sorted(states) == ["COMPLETED", "COMPLETED", "FAILED"] and not (work / "ran").exists()
    decks = [deck_of(work / "the runs" / number) for number in "12"]
    assert [(deck["model"], deck["influence"]) for deck in decks] == [
        ("motsch-tadmor", "(1 + r)^(-2)"), ("cucker-smale", "2*exp(-r)")]


@pytest.mark.slow
def test_the_scaling_curve(submit, work):
    assert submit("--ntasks=4", "slurm-scaling.sh", "-the curve", "space.cells=[12,14]",
                  STEPS="2") == ["COMPLETED"]
    with open(work / "-the curve" / "scaling.csv", newline="") as file:
        rows = list(csv.DictReader(file))
    assert [(row["kind"], row["ranks"], row["cells"]) for row in rows] == [
        ("strong", "1", "12x14"), ("weak", "1", "12x14"), ("strong", "2", "12x14"),
        ("weak", "2", "24x14"), ("strong", "4", "12x14"), ("weak", "4", "24x28")]
    costs = [float(row["ns_per_cell_step"]) for row in rows]
    assert float(rows[4]["efficiency"]) == pytest.approx(costs[0] / (4 * costs[4]), abs=1e-3)
