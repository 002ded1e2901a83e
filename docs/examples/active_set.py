"""A primal active-set method, for a convex quadratic program.

A loaded plate sags onto posts: minimize x' H x / 2 - q' x subject to G x <= h.
"""

import numpy as np
import scipy.sparse as sp

import blockldl


def plate(side, posts):
    rng = np.random.default_rng(0)
    line = sp.diags_array([-1.0, 2, -1], offsets=[-1, 0, 1], shape=(side, side))
    G = sp.eye_array(side**2, format="csr")[rng.choice(side**2, posts, replace=False)]
    L, load = sp.kronsum(line, line, format="csc"), np.full(side**2, 300 * posts**2 / side**4)
    return L @ L, load, G, rng.uniform(1, 5, posts)


def active_set(H, q, G, h, ldl=blockldl.ldl):
    """From x = 0, which must be feasible. Return the minimum, and the changes that led there."""
    n, x, active, changes = len(q), np.zeros(len(q)), [], 0
    F = ldl(H)  # from now on, of [[H, G[active]'], [G[active], 0]]
    while True:  # the objective falls, so no active set returns
        target, multipliers = np.split(F.solve(np.r_[q, h[active]]), [n])
        share = G @ (target - x) / np.maximum(h - G @ x, 1e-12)  # of the room that is left
        share[active] = 0
        if share.max() > 1:  # a constraint blocks the way
            x += (target - x) / share.max()
            F.append(np.r_[G[[share.argmax()]].toarray()[0], np.zeros(len(active))])
            active.append(share.argmax())
        elif multipliers.min(initial=0) < 0:  # one holds x back from the wrong side
            x = target
            active.pop(multipliers.argmin())
            F.delete(n + multipliers.argmin())
        else:
            return target, changes
        changes += 1


if __name__ == "__main__":
    H, q, G, h = plate(60, 100)
    x, changes = active_set(H, q, G, h)
    print(f"{changes} changes; the plate rests on {np.sum(h - G @ x < 1e-9)} of 100 posts")
