"""The limits that a machine, a container and the user set on threads and memory."""

import math
from types import SimpleNamespace

import pytest

from blockldl._runtime import limits

MEMBERSHIPS = "7:cpuset:/other\n5:memory:/user/job\n4:cpu,cpuacct:/user/job\n0::/job\n"


def write_files(folder, files):
    for name, text in files.items():
        (folder / name).parent.mkdir(parents=True, exist_ok=True)
        (folder / name).write_text(text + "\n")


def test_thread_limits(monkeypatch):
    monkeypatch.setattr(limits, "_processors", lambda: 16)
    monkeypatch.setattr(limits, "_quota", lambda: None)
    for name in limits._LIMIT_VARIABLES:
        monkeypatch.delenv(name, raising=False)
    monkeypatch.setattr(limits, "_blas_threads", lambda: 64)
    assert limits.default_threads() == 16
    monkeypatch.setattr(limits, "_blas_threads", lambda: 8)
    assert limits.default_threads() == 8
    monkeypatch.setenv("MKL_NUM_THREADS", "many")
    monkeypatch.setenv("OMP_NUM_THREADS", "3,2")
    assert limits.default_threads() == 3
    assert limits.default_threads(processes=4) == 3  # the variable is for each
    assert limits.default_threads(processes=8) == 2
    assert limits.default_threads(processes=32) == 1


@pytest.mark.parametrize(
    ("calls", "expected"),
    [
        ({"openblas_get_num_threads": 1, "openblas_get_parallel": 0}, 0),
        ({"scipy_openblas_get_num_threads64_": 1, "scipy_openblas_get_parallel64_": 1}, 1),
        ({"MKL_Get_Max_Threads": 1}, 0),
        ({"MKL_Get_Max_Threads": 6}, 6),
        ({}, 0),
    ],
)
def test_a_serial_blas_is_no_limit(calls, expected):
    library = SimpleNamespace(**{name: lambda value=value: value for name, value in calls.items()})
    assert limits.find_blas_threads(library)() == expected


@pytest.mark.parametrize(
    ("files", "expected"),
    [
        ({"cpu.max": "250000 100000"}, 3),
        ({"cpu.max": "max 100000", "job/cpu.max": "max 100000"}, None),
        ({"cpu.max": "200000 100000", "job/cpu.max": "400000 100000"}, 2),
        ({"cpu/cpu.cfs_quota_us": "50000", "cpu/cpu.cfs_period_us": "100000"}, 1),
        ({"cpu/cpu.cfs_quota_us": "-1", "cpu/cpu.cfs_period_us": "100000"}, None),
        ({"cpu/user/cpu.cfs_quota_us": "300", "cpu/user/cpu.cfs_period_us": "100"}, 3),
        ({"cpu/other/cpu.cfs_quota_us": "300", "cpu/other/cpu.cfs_period_us": "100"}, None),
    ],
)
def test_a_containers_quota(tmp_path, files, expected):
    write_files(tmp_path, files)
    assert limits.cpu_quota(tmp_path, MEMBERSHIPS) == expected


@pytest.mark.parametrize(
    ("files", "expected"),
    [
        ({}, math.inf),
        ({"memory.max": "max"}, math.inf),
        ({"memory.max": "900", "job/memory.max": "500"}, 530),
        ({"job/memory.max": "500", "job/memory.swap.max": "0"}, 500),
        ({"memory/memory.limit_in_bytes": "700"}, 730),
        ({"memory/user/job/memory.limit_in_bytes": "400"}, 430),
    ],
)
def test_memory_quota(tmp_path, files, expected):
    write_files(tmp_path, files)
    assert limits.memory_quota(tmp_path, MEMBERSHIPS, swap=30) == expected


@pytest.mark.parametrize(("prefix", "least"), [("scipy_openblas", 32), ("openblas", 128)])
def test_the_buffer_of_openblas_depends_on_its_build(prefix, least):
    library = SimpleNamespace(**{f"{prefix}_get_num_threads": None})
    assert least < limits.blas_buffer_bytes(library) / 2**20 < 1.1 * least
