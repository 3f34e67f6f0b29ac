"""Commands timed in processes of their own, start-up included. Needs Linux or macOS."""

import os
import platform
import resource
import statistics
import subprocess
import sys
import time
from collections.abc import Callable
from dataclasses import astuple, dataclass
from pathlib import Path

from pherodiff.jobs.cores import available_cores

_OPEN_FILES = 1024


@dataclass(frozen=True)
class Cost:
    cpu_s: float
    wall_s: float
    memory_mib: float
    """Of the largest process."""


def processor() -> str:
    """Its name, its cores, and whether it has instructions for SHA-256, which is part of every import."""
    path = Path("/proc/cpuinfo")
    lines = [line.partition(":") for line in path.read_text().splitlines()] if path.exists() else []
    facts = {key.strip(): value.strip() for key, _, value in lines}
    name, flags = facts.get("model name") or platform.processor(), facts.get("flags") or facts.get("Features", "")
    speed = f" at {float(facts['cpu MHz']) / 1000:.1f} GHz" if "cpu MHz" in facts else ""
    sha = f", {'with' if {'sha_ni', 'sha2'} & set(flags.split()) else 'without'} SHA instructions" if flags else ""
    return f"{name}{speed}, {available_cores()} cores{sha}"


def measure(*arguments: object) -> Cost:
    """Of a Python command, which may have no more than the usual number of files open."""
    resource.setrlimit(resource.RLIMIT_NOFILE, (_OPEN_FILES, resource.getrlimit(resource.RLIMIT_NOFILE)[1]))
    # With one thread, OpenMP spends no CPU time on waiting.
    command, environment = [sys.executable, *map(str, arguments)], os.environ | {"OMP_NUM_THREADS": "1"}
    started_s = time.perf_counter()
    process = subprocess.Popen(command, env=environment, stdout=subprocess.DEVNULL, stderr=subprocess.PIPE)
    errors = process.stderr.read() if process.stderr else b""
    _, status, usage = os.wait4(process.pid, 0)
    if status:
        raise SystemExit(f"{' '.join(command)} failed:\n{errors.decode()[-2000:]}")
    memory_mib = usage.ru_maxrss / (1 << 20 if sys.platform == "darwin" else 1 << 10)
    return Cost(usage.ru_utime + usage.ru_stime, time.perf_counter() - started_s, memory_mib)


def side_by_side(contenders: dict[str, Callable[[], Cost]], rounds: int) -> dict[str, Cost]:
    """Medians over rounds in which the contenders take turns, so that a busy spell slows them all."""
    costs = [[astuple(run()) for run in contenders.values()] for _ in range(rounds)]
    medians = {
        name: Cost(*map(statistics.median, zip(*own, strict=True)))
        for name, own in zip(contenders, zip(*costs, strict=True), strict=True)
    }
    for name, cost in medians.items():
        print(f"  {name:<28}{cost.cpu_s:>8.2f} s CPU{cost.wall_s:>9.2f} s wall{cost.memory_mib:>7.0f} MiB", flush=True)
    return medians
