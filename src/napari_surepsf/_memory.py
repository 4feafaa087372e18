"""How much memory this process may still take: the machine's, its cgroup's, and its own limits."""

import math
import sys
from collections.abc import Iterator
from pathlib import Path, PurePosixPath

import psutil

_OWN_CGROUPS = Path("/proc/self/cgroup")
_CGROUP_ROOT = Path("/sys/fs/cgroup")
# By controller, as versions 2 and 1 name it: the limit, the use, and the share of it that is file cache.
_CGROUP_FILES = {
    "": ("memory.max", "memory.current", ("active_file", "inactive_file")),
    "memory": (
        "memory.limit_in_bytes",
        "memory.usage_in_bytes",
        ("total_active_file", "total_inactive_file"),
    ),
}


def free_memory() -> int:
    return max(0, min(int(psutil.virtual_memory().available), *_room_in_limits(), *_room_in_cgroups(), 2**63))


def _room_in_limits() -> Iterator[int]:
    """What `ulimit -v` and `ulimit -d` leave. Only Linux enforces them."""
    if sys.platform == "linux":
        import resource

        used = psutil.Process().memory_info()
        for kind, taken in ((resource.RLIMIT_AS, used.vms), (resource.RLIMIT_DATA, used.data)):
            if (limit := resource.getrlimit(kind)[0]) != resource.RLIM_INFINITY:
                yield limit - taken


def _room_in_cgroups() -> Iterator[int]:
    """SLURM limits a job's group, which is a parent of the process's own. A container shows only the root."""
    for line in _lines(_OWN_CGROUPS):
        _, controllers, own = line.split(":", 2)
        for controller in _CGROUP_FILES.keys() & controllers.split(","):
            limit_file, use_file, caches = _CGROUP_FILES[controller]
            group = PurePosixPath(own.lstrip("/"))
            for folder in (_CGROUP_ROOT / controller / each for each in (group, *group.parents)):
                if (limit := _number(folder / limit_file)) is not None:
                    counts = (entry.split() for entry in _lines(folder / "memory.stat"))
                    cached = sum(int(count) for name, count in counts if name in caches)
                    yield limit - max(0, (_number(folder / use_file) or 0) - cached)


def _number(path: Path) -> int | None:
    return next((int(line) for line in _lines(path) if line.isdigit()), None)  # no limit reads "max"


def _lines(path: Path) -> list[str]:
    try:
        return path.read_text().splitlines()
    except OSError:
        return []


def readable_size(size: float) -> str:
    return f"{size / 1e9:.1f} GB" if size >= 1e9 else f"{math.ceil(size / 1e6)} MB"
