"""How many cores this process may use."""

import math
import os
from collections.abc import Iterator
from contextlib import suppress
from pathlib import Path


def available_cores(root: Path = Path("/")) -> int:
    """The least of what the CPU affinity, a container and SLURM allow. `root` holds proc and sys."""
    limits = [len(os.sched_getaffinity(0)) if hasattr(os, "sched_getaffinity") else os.cpu_count() or 1]
    given = os.environ.get("SLURM_CPUS_PER_TASK") or os.environ.get("SLURM_CPUS_ON_NODE", "")
    limits += [int(given)] if given.isdecimal() else []
    return max(1, min(limits + list(_quotas(root))))


def _quotas(root: Path) -> Iterator[int]:
    """Of the process's control groups and all their ancestors, in version 2's files and in version 1's."""
    groups = [Path()]
    with suppress(OSError):
        lines = (root / "proc/self/cgroup").read_text(errors="replace").splitlines()
        groups += [Path(line.split(":", 2)[-1].lstrip("/")) for line in lines]
    for group in {each for own in groups for each in (own, *own.parents)}:
        for mount, names in (("", ["cpu.max"]), ("cpu", ["cpu.cfs_quota_us", "cpu.cfs_period_us"])):
            with suppress(OSError, ValueError, ZeroDivisionError):  # "max" is no number, and no limit
                folder = root / "sys/fs/cgroup" / mount / group
                quota_us, period_us = map(int, " ".join((folder / name).read_text() for name in names).split())
                if quota_us > 0:
                    yield math.ceil(quota_us / period_us)
