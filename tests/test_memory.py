import sys

import psutil
import pytest

from napari_surepsf import _memory

MB = 10**6


@pytest.mark.parametrize(
    ("line", "root", "names"),
    [
        ("0::/slurm/job_7/step_0", "", ("memory.max", "memory.current", "inactive_file")),
        (
            "4:memory:/slurm/job_7/step_0",
            "memory",
            ("memory.limit_in_bytes", "memory.usage_in_bytes", "total_inactive_file"),
        ),
    ],
)
def test_the_limit_of_a_parent_cgroup_counts_and_its_file_cache_does_not(
    tmp_path, monkeypatch, line, root, names
):
    (limit, use, cache), job = names, tmp_path / root / "slurm" / "job_7"
    (job / "step_0").mkdir(parents=True)
    files = {job / "step_0" / limit: "max", job / limit: 50 * MB, job / use: 30 * MB, tmp_path / "own": line}
    for path, content in (files | {job / "memory.stat": f"anon 5\n{cache} {20 * MB}"}).items():
        path.write_text(f"{content}\n")
    monkeypatch.setattr(_memory, "_OWN_CGROUPS", tmp_path / "own")
    monkeypatch.setattr(_memory, "_CGROUP_ROOT", tmp_path)
    assert _memory.free_memory() == 40 * MB


@pytest.mark.skipif(sys.platform != "linux", reason="only Linux enforces it")
def test_ulimit_counts(monkeypatch):
    import resource

    limits = {resource.RLIMIT_AS: psutil.Process().memory_info().vms + 200 * MB}
    monkeypatch.setattr(resource, "getrlimit", lambda kind: (limits.get(kind, resource.RLIM_INFINITY),) * 2)
    assert 100 * MB < _memory.free_memory() < 300 * MB
