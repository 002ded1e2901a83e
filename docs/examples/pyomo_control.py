"""Pyomo's interior-point solver on blockldl: steering a nonlinear system with bounded controls.

The solver needs Pyomo's libpynumero_ASL; docs/backends.md shows how to build it.
"""

import pyomo.environ as pyo
from pyomo.contrib.interior_point.interface import InteriorPointInterface
from pyomo.contrib.interior_point.interior_point import InteriorPointSolver

from blockldl.backends.pyomo import LinearSolver


def control_problem(steps):
    model, dt = pyo.ConcreteModel(), 5 / steps
    x = model.x = pyo.Var(range(steps + 1), initialize=1)
    u = model.u = pyo.Var(range(steps), bounds=(-0.5, 0.5), initialize=0)
    model.start = pyo.Constraint(expr=x[0] == 1)
    model.dynamics = pyo.Constraint(
        range(steps), rule=lambda _, t: x[t + 1] == x[t] + dt * (u[t] - x[t] ** 3)
    )
    model.cost = pyo.Objective(expr=sum(x[t + 1] ** 2 + 0.1 * u[t] ** 2 for t in range(steps)))
    return model


if __name__ == "__main__":
    model = control_problem(200)
    interface = InteriorPointInterface(model)
    status = InteriorPointSolver(LinearSolver()).solve(interface)
    interface.load_primals_into_pyomo_model()
    print(f"{status.name}, cost {pyo.value(model.cost):.4f}")
