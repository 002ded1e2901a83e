"""A hanging chain, by Ipopt on blockldl. It needs CasADi."""

import casadi as ca
import numpy as np

from blockldl.backends import ipopt

links = 200
x, y = ca.SX.sym("x", links - 1), ca.SX.sym("y", links - 1)
lengths = ca.diff(ca.vertcat(0, x, 1)) ** 2 + ca.diff(ca.vertcat(0, y, 0)) ** 2
nlp = {"x": ca.vertcat(x, y), "f": ca.sum1(y) / links, "g": (links / 2) ** 2 * lengths}

quiet = {"print_level": 0, "sb": "yes"}
solver = ca.nlpsol("chain", "ipopt", nlp, {"print_time": False, "ipopt": ipopt.options() | quiet})
along = np.linspace(0, 1, links + 1)[1:-1]
result = solver(x0=np.r_[along, -np.sin(np.pi * along)], lbg=0, ubg=1)
sag = -float(ca.mmin(result["x"]))
print(f"{solver.stats()['return_status']}: a chain of length 2 sags by {sag:.4f}")
