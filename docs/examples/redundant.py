"""Which constraints of a model are redundant, and which contradict each other."""

import numpy as np
import scipy.sparse as sp

import blockldl

# The unknowns are the shipments from 2 depots to 3 shops. Each constraint sums some of them.
constraints = {
    "supply of depot A": ([1, 1, 1, 0, 0, 0], 30),
    "supply of depot B": ([0, 0, 0, 1, 1, 1], 30),
    "demand of shop 1": ([1, 0, 0, 1, 0, 0], 10),
    "demand of shop 2": ([0, 1, 0, 0, 1, 0], 20),
    "demand of shop 3": ([0, 0, 1, 0, 0, 1], 30),
    "contract from A to 1": ([1, 0, 0, 0, 0, 0], 4),
    "the same contract, in half tonnes": ([2, 0, 0, 0, 0, 0], 8),
}
A = sp.csr_array([row for row, _ in constraints.values()])
n = A.shape[1]
names = [f"shipment {j}" for j in range(n)] + list(constraints)  # of K's rows
b = np.r_[np.zeros(n), [total for _, total in constraints.values()]]

F = blockldl.ldl(sp.block_array([[sp.eye_array(n), A.T], [A, None]]))
print(F)

# Each column of the sparse basis is one dependency.
basis = F.null_space(sparse=True)
dependencies = [
    [names[row] for row in rows] for rows in np.split(basis.indices, basis.indptr[1:-1])
]
for dependency in dependencies:
    print("any one follows from the others:", dependency)

# Redundant constraints do no harm while they agree.
print("shipments:", F.solve(b)[:n].round(2))

b[names.index("the same contract, in half tonnes")] = 9
try:
    F.solve(b)
except blockldl.SingularMatrixError as error:
    print(error)
    print("the best compromise:", F.lstsq(b)[:n].round(2))
