"""Wall time and peak memory of whole processes, and the environment that the peers run in. Needs Linux's /proc."""

import math
import os
import platform
import shlex
import shutil
import signal
import subprocess
import sys
import tempfile
import threading
import time
from concurrent.futures import ThreadPoolExecutor
from contextlib import suppress
from dataclasses import dataclass
from pathlib import Path

BENCHMARKS = Path(__file__).resolve().parent
PEER_REQUIREMENTS = BENCHMARKS / "peers" / "requirements.txt"
PEER_VENV = BENCHMARKS.parent / ".peers"
PROC = Path("/proc")
SAMPLE_INTERVAL_SECONDS = 0.05
STDERR_TAIL_LINES = 30
MOST_MEMORY_SHARE = 0.8
BYTES_PER_MB = 1_000_000


@dataclass(frozen=True)
class Measurement:
    seconds: float
    peak_mb: float
    stdout: str
    was_stopped: bool

    def __str__(self) -> str:
        return f"{self.seconds:.1f} s, {self.peak_mb:.0f} MB"


def measure(command: list[str], seconds: float | None = None) -> Measurement:
    """Run `command` to its end, or stop it after `seconds` or once it fills most of the machine's memory.

    The peak is the largest sampled sum of resident memory over the process and its descendants, so pages that they
    share count once for each, and a child that lives under 0.1 s may be missed. Raises RuntimeError, with the tail of
    stderr, if the command fails.
    """
    if not (PROC / "self" / "status").exists():
        raise RuntimeError("Measuring memory needs Linux's /proc.")
    finished, stopped = threading.Event(), threading.Event()
    # Files, not pipes: a descendant that outlives the command would hold a pipe open.
    with (
        tempfile.TemporaryFile("w+", errors="replace") as stdout,
        tempfile.TemporaryFile("w+", errors="replace") as stderr,
        ThreadPoolExecutor(max_workers=1) as sampler,
    ):
        started_at = time.perf_counter()
        process = subprocess.Popen(command, stdin=subprocess.DEVNULL, stdout=stdout, stderr=stderr)
        try:
            peak_bytes = sampler.submit(_watch, process, finished, stopped, started_at + (seconds or math.inf))
            exit_code = process.wait()
            taken_seconds = time.perf_counter() - started_at
        finally:
            finished.set()
            process.kill()  # only an interrupted wait leaves it running
            process.wait()
        if exit_code != 0 and not (seconds and stopped.is_set()):
            stderr.seek(0)
            tail = "".join(stderr.readlines()[-STDERR_TAIL_LINES:])
            raise RuntimeError(f"{shlex.join(map(str, command))} exited with code {exit_code}:\n{tail}")
        stdout.seek(0)
        return Measurement(taken_seconds, peak_bytes.result() / BYTES_PER_MB, stdout.read(), stopped.is_set())


def hardware() -> str:
    """The CPU's model and the number of cores that this process may use."""
    lines = (PROC / "cpuinfo").read_text().splitlines()
    models = (line.partition(":")[2].strip() for line in lines if line.startswith("model name"))
    cores = len(os.sched_getaffinity(0))
    return f"{next(models, platform.machine())}, {cores} {'core' if cores == 1 else 'cores'}"


def peer_python() -> Path:
    """The Python of the peers' own environment, which is installed on first use and when its pins change."""
    if shutil.which("cbc") is None:
        raise RuntimeError("Prescient needs cbc on PATH. On Debian or Ubuntu, run: apt-get install coinor-cbc")
    python = PEER_VENV / "bin" / "python"
    # Written last, so that an interrupted install is not taken for a finished one.
    installed_pins = PEER_VENV / "installed-requirements.txt"
    pins = PEER_REQUIREMENTS.read_text()
    if not (python.exists() and installed_pins.exists() and installed_pins.read_text() == pins):
        print(f"Installing the peers into {PEER_VENV}", file=sys.stderr)
        subprocess.run([sys.executable, "-m", "venv", "--clear", PEER_VENV], check=True)
        subprocess.run([python, "-m", "pip", "install", "--quiet", "--requirement", PEER_REQUIREMENTS], check=True)
        installed_pins.write_text(pins)
    return python


def _watch(process: subprocess.Popen, finished: threading.Event, stopped: threading.Event, deadline: float) -> int:
    """The peak bytes of the process and its descendants."""
    peak_bytes, tree = 0, {process.pid}
    most_bytes = MOST_MEMORY_SHARE * os.sysconf("SC_PHYS_PAGES") * os.sysconf("SC_PAGE_SIZE")
    seen_pids: set[int] = set()
    while True:
        memories = [_resident_and_high_water_bytes(pid) for pid in tree]
        # A process's own high-water mark catches a spike between two samples.
        peak_bytes = max(peak_bytes, sum(resident for resident, _ in memories), *(high for _, high in memories))
        # A new child counts from the next sample: until it calls exec, it reports its parent's memory as its own.
        live_pids = {int(entry.name) for entry in os.scandir(PROC) if entry.name.isdigit()}
        parents = {pid: _parent_pid(pid) for pid in live_pids - seen_pids}
        tree &= live_pids
        while children := {pid for pid, parent in parents.items() if parent in tree} - tree:
            tree |= children
        seen_pids = live_pids
        if time.perf_counter() > deadline or peak_bytes > most_bytes:
            stopped.set()
            process.kill()
            for pid in tree - {process.pid}:  # a solver left running would slow the next measurement
                with suppress(ProcessLookupError):
                    os.kill(pid, signal.SIGKILL)
        if finished.wait(SAMPLE_INTERVAL_SECONDS):
            return peak_bytes


def _parent_pid(pid: int) -> int | None:
    # The command's name, in parentheses, may itself hold spaces or parentheses.
    fields_after_name = _read_if_alive(PROC / str(pid) / "stat").rpartition(")")[2].split()
    return int(fields_after_name[1]) if fields_after_name else None


def _resident_and_high_water_bytes(pid: int) -> tuple[int, int]:
    lines = _read_if_alive(PROC / str(pid) / "status").splitlines()
    kibibytes = {line.split()[0]: int(line.split()[1]) for line in lines if line.startswith(("VmRSS:", "VmHWM:"))}
    return 1024 * kibibytes.get("VmRSS:", 0), 1024 * kibibytes.get("VmHWM:", 0)


def _read_if_alive(proc_file: Path) -> str:
    try:
        return proc_file.read_text(errors="replace")
    except OSError:
        return ""
