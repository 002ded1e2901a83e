"""A progress bar for a long factorization. It needs tqdm."""

import scipy.sparse as sp
from tqdm import tqdm

import blockldl

side = 50
line = sp.diags_array([-1.0, 2, -1], offsets=[-1, 0, 1], shape=(side, side))
K = sp.kronsum(sp.kronsum(line, line), line, format="csc")

with tqdm(total=1.0, bar_format="{desc:14} {percentage:3.0f}% {bar} {elapsed}") as bar:

    def show(phase, fraction):
        bar.n = fraction
        bar.set_description_str(phase)

    F = blockldl.ldl(K, progress=show)

print(F)
