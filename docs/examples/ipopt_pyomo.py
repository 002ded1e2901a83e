"""Heating a plate, by Ipopt as a separate program. It needs Pyomo, and ipopt on the PATH."""

import time

import pyomo.environ as pyo

from blockldl.backends import ipopt


def heated_plate(side):
    """Bounded sources keep a plate near a temperature of 1, while its edges stay at 0."""
    model, cells = pyo.ConcreteModel(), [(i, j) for i in range(side) for j in range(side)]
    u = model.temperature = pyo.Var(cells, initialize=0)
    source = model.source = pyo.Var(cells, bounds=(0, 30))

    @model.Constraint(cells)
    def heat_balance(_, i, j):
        neighbours = [(i - 1, j), (i + 1, j), (i, j - 1), (i, j + 1)]
        outflow = 4 * u[i, j] - sum(u[cell] for cell in neighbours if cell in u)
        return outflow == (source[i, j] - u[i, j] ** 3) / side**2

    model.cost = pyo.Objective(expr=sum((u[c] - 1) ** 2 + 1e-4 * source[c] ** 2 for c in cells))
    return model


if __name__ == "__main__":
    for name, options in (("blockldl", ipopt.options()), ("default", {})):
        model, start = heated_plate(50), time.perf_counter()
        result = pyo.SolverFactory("ipopt").solve(model, options=options)
        status, seconds = result.solver.termination_condition, time.perf_counter() - start
        print(f"{name:9} {status}, objective {model.cost():.4f} in {seconds:.2f} s")
