"""Draw pattern.png: a KKT matrix with three constraint blocks, and its factor L."""

from pathlib import Path

import numpy as np
import scipy.linalg
from matplotlib.colors import ListedColormap
from matplotlib.figure import Figure

import blockldl

rng = np.random.default_rng(0)
A = scipy.linalg.block_diag(*(rng.random(shape) for shape in ((5, 8), (7, 12), (4, 10))))
m, n = A.shape
G = rng.random((n, n))
K = np.block([[G @ G.T, A.T], [A, np.zeros((m, m))]])
F = blockldl.ldl(K)

# 1: a variable's row, 2: a constraint's, 3: the tail.
is_constraint = np.arange(n + m) >= n
kinds = 1 + (is_constraint[:, None] | is_constraint)
factor_kinds = np.repeat(1 + is_constraint[F.perm, None], n + m, axis=1)
factor_kinds[2 * m :, 2 * m :] = 3
panels = {
    "K": (K != 0) * kinds,
    "K in pivot order": ((K != 0) * kinds)[np.ix_(F.perm, F.perm)],
    f"L: {F.L.nnz} entries": (F.L.toarray() != 0) * factor_kinds,
}
figure = Figure(figsize=(9, 3.3), layout="constrained")
colours = ListedColormap(["white", "tab:blue", "tab:orange", "tab:green"])
for axes, (title, picture) in zip(figure.subplots(1, 3), panels.items(), strict=True):
    axes.imshow(picture, cmap=colours, vmin=0, vmax=3)
    axes.set(title=title, xticks=[], yticks=[])
figure.savefig(Path(__file__).with_suffix(".png"), dpi=100)
