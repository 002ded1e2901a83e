"""patch_scipy and python -m blockldl."""

import multiprocessing
import pickle
import re
import subprocess
import sys
import types
from concurrent.futures import ThreadPoolExecutor

import numpy as np
import pytest
import scipy.integrate
import scipy.linalg
import scipy.sparse as sp
import scipy.sparse.linalg as spla
from checks import outcome
from matrices import floating_grid, grid_laplacian, saddle
from processes import words_printed_by
from scipy.sparse.linalg._dsolve import _superlu

import blockldl

K = grid_laplacian(12, 2)
B = np.cos(np.arange(144))
ORIGINALS = {name: getattr(spla, name) for name in ("spsolve", "factorized", "splu")}


def is_patched():
    states = {getattr(spla, name) is not function for name, function in ORIGINALS.items()}
    assert len(states) == 1
    return states.pop()


def test_scipys_own_callers_need_no_superlu(monkeypatch):
    monkeypatch.delattr(_superlu, "gssv")
    monkeypatch.delattr(_superlu, "gstrf")
    dense = K.toarray()
    with blockldl.patch_scipy():
        values = spla.eigsh(K, 1, sigma=0)[0]
        inverse = spla.inv(K)
        heat = scipy.integrate.solve_ivp(lambda _, u: -K @ u, (0, 1), B, "BDF", jac=-K, rtol=1e-6)
    np.testing.assert_allclose(values, np.linalg.eigvalsh(dense)[:1])
    np.testing.assert_allclose(inverse @ dense, np.eye(144), atol=1e-12)
    np.testing.assert_allclose(heat.y[:, -1], scipy.linalg.expm(-dense) @ B, atol=1e-4)


def test_patches_nest_and_end_in_any_order():
    assert not is_patched()
    first = blockldl.patch_scipy()
    with pytest.raises(KeyError), blockldl.patch_scipy():
        first.undo()
        first.undo()
        assert is_patched()
        raise KeyError
    assert not is_patched()


def test_modules_that_have_imported_the_names(monkeypatch):
    early, late = types.ModuleType("early"), types.ModuleType("late")
    early.splu = early.reference = spla.splu
    early.spsolve = len
    monkeypatch.setitem(sys.modules, "early", early)
    monkeypatch.setitem(sys.modules, "blocked", None)
    with blockldl.patch_scipy():
        monkeypatch.setitem(sys.modules, "late", late)
        late.splu = kept = spla.splu
        assert type(early.splu(K)) is not spla.SuperLU
        assert (early.reference, early.spsolve) == (ORIGINALS["splu"], len)
        assert pickle.loads(pickle.dumps(kept)) is kept
    assert early.splu is late.splu is ORIGINALS["splu"]
    assert type(kept(K)) is spla.SuperLU


SINGULAR = saddle(np.eye(2), np.ones((2, 2)))
TINY = sp.csc_array([[1e-30]], dtype="f")
CALLS = {
    "nearly singular": lambda: spla.spsolve(floating_grid(12) / 7, B),
    "nearly singular, kept": lambda: spla.factorized(floating_grid(12) / 7)(B),
    "hilbert": lambda: spla.spsolve(sp.csc_array(scipy.linalg.hilbert(30)), B[:30]),
    "singular": lambda: spla.spsolve(SINGULAR, [1, 3, 2, 2]),
    "singular, kept": lambda: spla.splu(SINGULAR),
    "dense": lambda: spla.spsolve(K.toarray(), B),
    "by rows": lambda: spla.splu(K.tocsr()).solve(B),
    "not square": lambda: spla.splu(K[1:]),
    "no b": lambda: spla.spsolve(K),
    "keywords": lambda: spla.spsolve(A=K, b=B, use_umfpack=False),
    "nan": lambda: spla.spsolve(K, np.where(B > 0, B, np.nan)),
    "nan in A": lambda: spla.spsolve(K * np.nan, B),
    "overflow": lambda: spla.spsolve(K * 1e-300, B * 1e300),
    "overflow in float32": lambda: spla.spsolve(TINY, np.full(1, 1e30, "f")),
    "complex b": lambda: spla.splu(K).solve(1j * B),
    "sparse b": lambda: spla.splu(K).solve(K),
    "text": lambda: spla.spsolve(K, ["a"] * 144),
    "empty": lambda: spla.spsolve(sp.csc_array((0, 0)), np.zeros(0)),
    "no columns": lambda: spla.splu(K).solve(np.zeros((144, 0))),
}


@pytest.mark.parametrize("name", CALLS)
def test_the_outcome_is_scipys(name):
    expected, their_warnings = outcome(CALLS[name])
    with blockldl.patch_scipy():
        x, warned = outcome(CALLS[name])
    assert (type(x), warned) == (type(expected), their_warnings)
    if isinstance(expected, Exception):
        assert str(x) == str(expected)
    elif "singular" in name or name == "hilbert":
        np.testing.assert_array_equal(x, expected)
    else:
        np.testing.assert_allclose(x, expected, atol=1e-12)


def test_threads_patch_solve_and_undo_at_once():
    def work(_):
        with blockldl.patch_scipy():
            lu = spla.splu(K)
            assert type(lu) is not spla.SuperLU
            return abs(K @ lu.solve(B) - B).max()

    with ThreadPoolExecutor(4) as pool:
        assert max(pool.map(work, range(24))) < 1e-12
    assert not is_patched()


def test_importing_changes_nothing():
    script = "import scipy.sparse.linalg as s; old = dict(vars(s)); import blockldl"
    assert words_printed_by(f"{script}; print(old == vars(s))") == ["True"]


PROGRAM = """
import multiprocessing, sys
import numpy as np, scipy.sparse as sp
from scipy.sparse.linalg import splu, spsolve
import neighbour

def is_ours():
    return type(splu(sp.eye_array(3, format="csc"))).__name__ != "SuperLU"

if __name__ == "__main__":
    print(*sys.argv[1:], is_ours())
    for method in sys.argv[2:]:
        with multiprocessing.get_context(method).Pool(1) as pool:
            print(pool.apply(is_ours))
    lu = splu(sp.csc_array(np.tril(np.ones((3, 3)))))
    print(lu.solve(np.ones(3))[0], lu.solve(np.ones(3))[1], lu.U.shape[0])
    for _ in range(3):
        spsolve(sp.eye_array(3, format="csc"), np.ones(3))
    sys.exit(7)
"""


def run(folder, *arguments):
    command = [sys.executable, "-m", "blockldl", *arguments]
    return subprocess.run(command, cwd=folder, capture_output=True, text=True, timeout=300)


@pytest.fixture
def programs(tmp_path):
    (folder := tmp_path / "programs").mkdir()
    (folder / "program.py").write_text(PROGRAM)
    (folder / "neighbour.py").write_text("")
    return folder


def test_a_script_and_its_workers(programs):
    methods = multiprocessing.get_all_start_methods()
    done = run(programs.parent, "programs/program.py", "--report", *methods)
    expected = ["--report", *methods, *["True"] * (1 + len(methods)), "1.0", "0.0", "3"]
    assert (done.returncode, done.stdout.split()) == (7, expected), done.stderr
    assert "taken" not in done.stderr


def test_a_module_with_a_report(programs):
    done = run(programs, "--report", "-m", "program")
    assert (done.returncode, done.stdout.split()) == (7, ["True", "1.0", "0.0", "3"])
    rows = re.findall(r"^ *(\S.*?) +(\d+) +(\d+) +\d+\.\d+$", done.stderr, re.M)
    assert sorted(rows) == [
        ("handed back", "1", "2"),
        ("splu: symmetric", "1", "0"),
        ("splu: unsymmetric", "1", "2"),
        ("spsolve: symmetric", "3", "0"),
        ("taken", "4", "0"),
    ]


def test_a_missing_script(tmp_path):
    done = run(tmp_path, "absent.py")
    assert done.returncode == 2 and "there is no file 'absent.py'" in done.stderr
