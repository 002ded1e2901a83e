"""Interior eigenvalues by shift-invert Lanczos. The inertia tells which ones they are."""

import numpy as np
import scipy.sparse as sp
import scipy.sparse.linalg as spla

import blockldl

line = sp.diags_array([-1.0, 2.0, -1.0], offsets=[-1, 0, 1], shape=(90, 90))
A = sp.kronsum(line, np.sqrt(2) * line, format="csc")
sigma = 0.5

F = blockldl.ldl(A - sigma * sp.eye_array(A.shape[0]))
values, vectors = spla.eigsh(A, k=4, sigma=sigma, OPinv=F.inverse)

print(f"{F.inertia.negative} eigenvalues lie below {sigma}; the nearest are {values.round(6)}")
print(f"residual {abs(A @ vectors - vectors * values).max():.1e}")
