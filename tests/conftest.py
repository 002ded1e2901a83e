import os
import shutil
import subprocess
import sys
import sysconfig
from pathlib import Path

import numpy as np
import pytest
from hypothesis import HealthCheck, settings

from blockldl import Factor, Plan
from blockldl._kernels import dispatch
from blockldl.backends._bridge import libraries

SUPPORT = Path(__file__).with_name("support")
# For the scripts that tests run in a process of their own.
os.environ["PYTHONPATH"] = os.pathsep.join(filter(None, [os.getenv("PYTHONPATH"), str(SUPPORT)]))

settings.register_profile(
    "seeded",
    derandomize=True,
    database=None,
    deadline=None,
    max_examples=25,
    suppress_health_check=list(HealthCheck),
)
settings.load_profile("seeded")


@pytest.fixture
def rng():
    return np.random.default_rng(0)


@pytest.fixture(params=dispatch.available())
def instruction_set(request):
    dispatch.select(request.param)
    yield
    dispatch.select(dispatch.available()[0])


@pytest.fixture
def casadi():
    if "asan" in os.environ.get("LD_PRELOAD", ""):
        pytest.skip("CasADi loads its plugins with RTLD_DEEPBIND, which AddressSanitizer refuses")
    pytest.importorskip("casadi")


@pytest.fixture
def ipopt_program():
    if "asan" in os.environ.get("LD_PRELOAD", ""):
        pytest.skip("conda-forge's ipopt cannot start with the sanitizer's libstdc++ preloaded")
    if not shutil.which("ipopt"):
        pytest.skip("needs the program ipopt")


@pytest.fixture
def library_with_spaces(tmp_path, monkeypatch):
    (folder := tmp_path / "my programs").mkdir()
    copy = Path(shutil.copy(libraries.loaded_library("blockldl_ipopt"), folder))
    monkeypatch.setattr(libraries, "loaded_library", lambda name: copy)


@pytest.fixture
def plain_memory():
    if sys.platform != "linux" or "asan" in os.environ.get("LD_PRELOAD", ""):
        pytest.skip("needs Linux's count of resident memory, which AddressSanitizer inflates")


@pytest.fixture
def ampl_library():
    if not pytest.importorskip("pyomo.contrib.pynumero.asl").AmplInterface.available():
        pytest.skip("Pyomo's libpynumero_ASL is not built: see docs/backends.md")


@pytest.fixture
def log(caplog):
    caplog.set_level("INFO", logger="blockldl")
    return caplog


@pytest.fixture(scope="session")
def failing_allocator(tmp_path_factory):
    """The path of failing_allocator.c, as a shared library."""
    compiler = shutil.which("cc")
    if not compiler or sys.platform != "linux":
        pytest.skip("needs a C compiler, on Linux")
    library = tmp_path_factory.mktemp("allocator") / "failing_allocator.so"
    source, include = SUPPORT / "failing_allocator.c", sysconfig.get_path("include")
    command = [compiler, "-shared", "-fPIC", f"-I{include}", source, "-o", library]
    subprocess.run(command, check=True, env=os.environ | {"LD_PRELOAD": ""})
    return str(library)


@pytest.fixture
def factorings(monkeypatch):
    """The calls that factor a plan's values, by name and in order."""
    calls = []

    def record(kind, name):
        original = getattr(kind, name)

        def recorded(*args, **kwargs):
            calls.append(name)
            return original(*args, **kwargs)

        monkeypatch.setattr(kind, name, recorded)

    for kind, name in [(Plan, "factor"), (Plan, "solve"), (Factor, "refactor")]:
        record(kind, name)
    return calls
