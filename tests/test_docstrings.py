"""Every public docstring has SciPy's sections, all its parameters, and an example that runs."""

import doctest
import inspect
import pydoc
import re
from importlib import import_module

import pytest
from processes import needs_mpi, words_printed_by

import blockldl
from blockldl import mpi

# With the packages that their examples import.
BACKENDS = {
    "ipopt.options": ["casadi"],
    "clarabel.options": ["cvxpy"],
    "trust_constr.method": [],
    "cvxopt.kktsolver": ["cvxopt"],
    "cvxopt.cvxpy_kktsolver": ["cvxopt", "cvxpy"],
    "pyomo.LinearSolver": ["pyomo"],
    "jax.solve": ["jax"],
    "jax.logdet": ["jax"],
    "torch.solve": ["torch"],
    "torch.logdet": ["torch"],
}


def public_names_of(module):
    for name in module.__all__:
        thing = getattr(module, name)
        yield f"{module.__name__}.{name}", thing
        for member, value in vars(thing).items() if inspect.isclass(thing) else ():
            if not member.startswith("_") and (callable(value) or isinstance(value, property)):
                yield f"{module.__name__}.{name}.{member}", value


SERIAL, COLLECTIVE = dict(public_names_of(blockldl)), dict(public_names_of(mpi))


def section(thing, title):
    found = re.search(
        rf"^{title}\n-+\n(.*?)(?=^\w[\w ]*\n-+$|\Z)", inspect.getdoc(thing), re.M | re.S
    )
    assert found, f"it has no section {title}"
    return found[1]


def assert_complete(thing):
    assert ">>>" in section(thing, "Examples")
    if inspect.isclass(thing):
        return
    assert section(thing, "Returns").strip()
    function = thing.fget if isinstance(thing, property) else thing
    if parameters := inspect.signature(function).parameters.keys() - {"self"}:
        heads = re.findall(r"^\S[^:\n]*", section(thing, "Parameters"), re.M)
        assert set(re.findall(r"\w+", " ".join(heads))) == parameters


def assert_example_runs(thing):
    example = doctest.DocTestParser().get_doctest(inspect.getdoc(thing), {}, "example", None, 0)
    result = doctest.DocTestRunner(verbose=False, optionflags=doctest.ELLIPSIS).run(example)
    assert (result.failed, result.attempted > 0) == (0, True)


@pytest.mark.parametrize("name", SERIAL | COLLECTIVE)
def test_sections(name):
    assert_complete((SERIAL | COLLECTIVE)[name])


@pytest.mark.parametrize("name", SERIAL)
def test_examples(name):
    assert_example_runs(SERIAL[name])


@pytest.mark.parametrize("name", BACKENDS)
def test_backends(name, request):
    for package in BACKENDS[name]:
        request.getfixturevalue(package) if package == "casadi" else pytest.importorskip(package)
    module, _, member = name.partition(".")
    thing = getattr(import_module(f"blockldl.backends.{module}"), member)
    assert_complete(thing)
    assert_example_runs(thing)


RUN_COLLECTIVE_EXAMPLES = """
import runpy, sys
tests = runpy.run_path(sys.argv[1])
print(len([tests["assert_example_runs"](thing) for thing in tests["COLLECTIVE"].values()]))
"""


@needs_mpi
def test_examples_of_mpi():
    """In a process of their own, since MPI cannot be stopped once it has started."""
    assert words_printed_by(RUN_COLLECTIVE_EXAMPLES, __file__) == [str(len(COLLECTIVE))]


@pytest.mark.parametrize("function", [blockldl.ldl, blockldl.analyze, blockldl.Factor.solve])
def test_help_reaches_the_first_sentence_soon(function):
    assert pydoc.plain(pydoc.render_doc(function)).index(function.__doc__[:20]) < 600
