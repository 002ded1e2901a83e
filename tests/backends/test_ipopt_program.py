"""Ipopt as a separate program: through Pyomo, from a shell, and when one side dies."""

import logging
import os
import signal
import subprocess
import sys
from concurrent.futures import ThreadPoolExecutor

import pytest
from processes import ELSEWHERE, children_of, eventually, is_running, words_printed_by

from blockldl.backends import ipopt
from blockldl.backends._bridge import server

pyo = pytest.importorskip("pyomo.environ")
pytestmark = [
    pytest.mark.skipif(sys.platform != "linux", reason="watches processes through /proc"),
    pytest.mark.usefixtures("ipopt_program"),
]

SOLVED, NOBODY = "Optimal Solution Found", 65534
# The solve can never meet this tolerance, so it goes on until a test ends it.
ENDLESS = ["tol=1e-300", "acceptable_iter=0", "max_iter=100000000", "tiny_step_tol=0"]


def steering(steps=30):
    model = pyo.ConcreteModel()
    x = model.x = pyo.Var(range(steps + 1), initialize=1)
    u = model.u = pyo.Var(range(steps), bounds=(-0.5, 0.5))
    model.start = pyo.Constraint(expr=x[0] == 1)
    model.motion = pyo.Constraint(
        range(steps), rule=lambda _, t: x[t + 1] == x[t] + (u[t] - x[t] ** 3) / 10
    )
    model.cost = pyo.Objective(expr=sum(x[t + 1] ** 2 + u[t] ** 2 / 10 for t in range(steps)))
    return model


def cost_by_classic_interface(options):
    model = steering()
    pyo.assert_optimal_termination(pyo.SolverFactory("ipopt").solve(model, options=options))
    return model.cost()


def cost_by_new_interface(options):
    factory = pytest.importorskip("pyomo.contrib.solver.common.factory").SolverFactory
    return factory("ipopt").solve(steering(), solver_options=options).incumbent_objective


@pytest.fixture
def command(tmp_path):
    steering().write(str(tmp_path / "model.nl"))
    return ["ipopt", str(tmp_path / "model.nl")]


def as_arguments(options):
    return [f"{key}={value}" for key, value in options.items()]


def output_of(command, **variables):
    run = subprocess.run(command, capture_output=True, timeout=120, env=os.environ | variables)
    assert run.returncode >= 0  # no crash
    return (run.stdout + run.stderr).decode()


def start(command):
    """It has factored once when this returns."""
    program = subprocess.Popen(command, stdout=subprocess.PIPE, stderr=subprocess.STDOUT, text=True)
    assert any(line.split()[:1] == ["1"] for line in program.stdout)
    return program


@pytest.mark.parametrize("cost_by", [cost_by_classic_interface, cost_by_new_interface])
def test_this_process_serves_pyomo(cost_by, log):
    assert cost_by(ipopt.options()) == pytest.approx(cost_by({}), rel=1e-8)
    assert "route:" in log.text
    eventually(lambda: not server._connections)


@pytest.mark.usefixtures("library_with_spaces")
@pytest.mark.parametrize("cost_by", [cost_by_classic_interface, cost_by_new_interface])
def test_from_a_folder_with_spaces(cost_by, log):
    assert cost_by(ipopt.options()) == pytest.approx(cost_by({}), rel=1e-8)
    assert "route:" in log.text


def test_options_cross_over(log):
    cost_by_classic_interface(ipopt.options(method="sparse", pivot_threshold=0.25, threads=1))
    assert "route:" not in log.text


def test_programs_side_by_side(command):
    with ThreadPoolExecutor(4) as pool:
        outputs = pool.map(output_of, [command + as_arguments(ipopt.options())] * 8)
        assert all(SOLVED in output for output in outputs)


def test_an_error_becomes_a_status_and_a_log_record(command, log):
    output = output_of(command + as_arguments(ipopt.options(ordering=[1, 0])))
    assert "EXIT" in output
    assert SOLVED not in output
    assert [r for r in log.records if r.levelno == logging.ERROR and "ordering" in r.message]


def test_every_variable_is_fixed():
    model = pyo.ConcreteModel()
    model.x = pyo.Var(bounds=(2, 2))
    model.cost = pyo.Objective(expr=model.x**3)
    options = ipopt.options() | {"mehrotra_algorithm": "yes"}  # which factors even then
    pyo.assert_optimal_termination(pyo.SolverFactory("ipopt").solve(model, options=options))
    assert model.cost() == 8


def printed_line():
    command = [sys.executable, "-m", "blockldl.backends.ipopt"]
    return subprocess.check_output(command, text=True, cwd=ELSEWHERE).strip()


def test_from_a_shell_with_no_python_running(command, tmp_path):
    (tmp_path / "numpy.py").write_text("raise SystemExit")  # which the helper must not import
    before = set(tmp_path.iterdir())
    shell = ["sh", "-c", 'cd "$TMPDIR" && "$@"', "sh", *command]
    output = output_of(shell, ipopt_options=printed_line(), TMPDIR=str(tmp_path))
    assert "ma97" in output
    assert SOLVED in output
    assert set(tmp_path.iterdir()) == before


@pytest.mark.parametrize("python", ["/no/such/python", "false"])
def test_a_helper_that_cannot_start_says_why(command, python):
    output = output_of(command, ipopt_options=printed_line(), BLOCKLDL_PYTHON=python)
    assert f"cannot run under {python}. Set BLOCKLDL_PYTHON" in output
    assert SOLVED not in output


PRINT_OPTIONS = """
from blockldl.backends import ipopt
print(*(f"{key}={value}" for key, value in ipopt.options(threads=1).items()), flush=True)
"""


def test_options_outlive_their_process(command):
    assert SOLVED in output_of(command + words_printed_by(PRINT_OPTIONS))


HOLDS_THE_GIL = """
import ctypes, shlex, sys
from blockldl.backends import ipopt
line = shlex.join([*sys.argv[1:], *(f"{key}={value}" for key, value in ipopt.options().items())])
ctypes.PyDLL(None).system(line.encode())
"""


def test_a_caller_that_holds_the_gil_is_not_waited_for(command):
    assert SOLVED in " ".join(words_printed_by(HOLDS_THE_GIL, *command))


def test_the_helper_ends_with_ipopt(command):
    with start(command + words_printed_by(PRINT_OPTIONS) + ENDLESS) as program:
        [helper] = children_of(program.pid)
        program.kill()
    eventually(lambda: not is_running(helper))


def test_ipopt_fails_when_its_helper_dies(command):
    with start(command + words_printed_by(PRINT_OPTIONS) + ENDLESS) as program:
        os.kill(*children_of(program.pid), signal.SIGKILL)
        assert "has lost the Python process" in program.stdout.read()
    assert program.returncode >= 0


FORKS_AND_DIES = """
import os, sys, warnings
warnings.simplefilter("ignore")
sys.stdin.readline()
if os.fork():
    os._exit(0)
sys.stdin.read()
"""


def test_ipopt_fails_when_the_caller_dies_though_its_child_lives(command):
    pipes = {"stdin": subprocess.PIPE, "stdout": subprocess.PIPE, "text": True, "cwd": ELSEWHERE}
    with subprocess.Popen(
        [sys.executable, "-c", PRINT_OPTIONS + FORKS_AND_DIES], **pipes
    ) as caller:
        with start(command + caller.stdout.readline().split() + ENDLESS) as program:
            assert children_of(program.pid) == []
            print(file=caller.stdin, flush=True)
            assert "has lost the Python process" in program.stdout.read()
        assert program.returncode >= 0


def test_the_caller_serves_again_after_ipopt_is_killed(command):
    with start(command + as_arguments(ipopt.options()) + ENDLESS) as program:
        program.kill()
    eventually(lambda: not server._connections)
    assert SOLVED in output_of(command + as_arguments(ipopt.options()))


IMPOSTOR = f"""
import os, socket
number = os.getpid()
os.setuid({NOBODY})
listener = socket.socket(socket.AF_UNIX)
listener.bind(f"\\0blockldl-{{number}}")
listener.listen()
listener.settimeout(120)
print(number, flush=True)
connection = listener.accept()[0]
try:
    connection.sendall({server.GREETING!r})
    print(len(connection.recv(100)))
except ConnectionError:
    print(0)
"""


@pytest.mark.skipif(os.name != "posix" or os.geteuid() != 0, reason="needs to change its user")
def test_no_matrix_goes_to_another_user(command):
    with subprocess.Popen([sys.executable, "-c", IMPOSTOR], stdout=subprocess.PIPE) as impostor:
        options = ipopt.options() | {"ma97_print_level": int(impostor.stdout.readline())}
        assert SOLVED in output_of(command + as_arguments(options))
        assert int(impostor.stdout.readline()) == 0
