"""Find the redundant constraints of a model, from the null space of its KKT matrix."""

import numpy as np
import scipy.linalg
import scipy.sparse as sp

import blockldl

# Transport from 3 depots to 4 shops. Supplies and demands have one total; shop 2 is there twice.
supply, demand = (
    sp.kron(sp.eye_array(3), np.ones((1, 4))),
    sp.kron(np.ones((1, 3)), sp.eye_array(4)),
)
A = sp.vstack([supply, demand, demand.tocsr()[[2]]]).tocsr()
names = [f"depot {i}" for i in range(3)] + [f"shop {j}" for j in range(4)] + ["shop 2 again"]

n = A.shape[1]
F = blockldl.ldl(sp.block_array([[sp.eye_array(n), A.T], [A, None]]))
combinations = F.null_space()[n:]  # each column y has A'y = 0
redundant = scipy.linalg.qr(combinations.T, pivoting=True)[2][: F.inertia.zero]
print("can be left out:", [names[row] for row in redundant])
