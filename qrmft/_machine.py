"""How many CPUs and how much memory this process may use, which in a job or a container is not all of them."""

import contextlib
import math
import os
import re
import resource
from collections.abc import Iterator
from pathlib import Path, PurePosixPath

_PROC = Path("/proc/self")
_CPU_GRANTS = ("SLURM_CPUS_PER_TASK", "PBS_NUM_PPN", "NCPUS", "LSB_DJOB_NUMPROC", "NSLOTS")


def allowed_cpus() -> int:
    """The CPUs that `taskset`, a container's quota and a batch scheduler all leave to this process."""
    limits = [len(os.sched_getaffinity(0)) if hasattr(os, "sched_getaffinity") else os.cpu_count() or 1]
    limits += [count for name in _CPU_GRANTS if (count := _variable(name))]
    for group in _cgroups("cpu"):
        match _numbers(group / "cpu.max") or _numbers(group / "cpu.cfs_quota_us", group / "cpu.cfs_period_us"):
            case [quota, period]:
                limits.append(math.ceil(quota / period))
    return min(limits)


def memory_bytes() -> int:
    """The most that this one process may hold."""
    caps = [resource.getrlimit(kind)[0] for kind in (resource.RLIMIT_AS, resource.RLIMIT_DATA)]
    return min([job_memory_bytes(), *(cap for cap in caps if cap > 0)])


def job_memory_bytes() -> int:
    """The most that this process and its workers may hold together. `ulimit` binds each alone, so it is left out."""
    limits = [os.sysconf("SC_PAGE_SIZE") * os.sysconf("SC_PHYS_PAGES")]
    for group in _cgroups("memory"):
        for name in ("memory.max", "memory.high", "memory.limit_in_bytes"):
            limits += _numbers(group / name)
    cpus = _variable("SLURM_CPUS_ON_NODE") or _variable("SLURM_CPUS_PER_TASK") or allowed_cpus()
    if mebibytes := _variable("SLURM_MEM_PER_NODE") or _variable("SLURM_MEM_PER_CPU") * cpus:
        limits.append(mebibytes << 20)
    return min(limits)


def resident_bytes() -> int:
    """What this process holds now, or 0 where the system does not say."""
    with contextlib.suppress(OSError):
        return int((_PROC / "statm").read_text().split()[1]) * os.sysconf("SC_PAGE_SIZE")
    return 0


def _variable(name: str) -> int:
    text = os.environ.get(name, "")
    return int(text) if text.isdecimal() else 0


def _numbers(*files: Path) -> list[int]:
    """The numbers in cgroup files; none if a file is missing or says that there is no limit ("max" or -1)."""
    try:
        numbers = [int(word) for file in files for word in file.read_text().split()]
    except (OSError, ValueError):
        return []
    return numbers if all(number > 0 for number in numbers) else []


def _cgroups(controller: str) -> Iterator[Path]:
    """The folders of this process's cgroup and of those above it, in v1 and v2. Each one's limit binds."""
    try:
        groups, mounts = (os.fsdecode((_PROC / name).read_bytes()).splitlines() for name in ("cgroup", "mountinfo"))
    except OSError:
        return
    entries = (line.split(":", 2) for line in groups if line.count(":") >= 2)
    paths = {name: PurePosixPath(path) for _, names, path in entries for name in names.split(",")}
    for line in mounts:
        match line.split(" "):
            case [_, _, _, root, folder, *_, "-", "cgroup2", _, _]:
                own = paths.get("")
            case [_, _, _, root, folder, *_, "-", "cgroup", _, options] if controller in options.split(","):
                own = paths.get(controller)
            case _:
                continue
        if own is not None:
            # A container sees only its own branch, which is mounted as if it were the whole tree.
            root, top = _unescaped(root), Path(_unescaped(folder))
            below = own.relative_to(root) if own.is_relative_to(root) and ".." not in own.parts else PurePosixPath()
            yield from (top / part for part in (below, *below.parents))


def _unescaped(field: str) -> str:
    return re.sub(r"\\([0-7]{3})", lambda found: chr(int(found[1], 8)), field)
