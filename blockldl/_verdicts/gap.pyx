"""Whether the eigenvalues of S K S that a shift has found near zero are zero, and no others near.

With the factors of M = S K S - shift I, a step of refinement for K z = 0 multiplies z's part along
an eigenvalue by shift / (shift - eigenvalue). So from a random start the null space stays, and all
that is far from zero dies fast. An eigenvalue in between leaves a residual that will not shrink.
"""

from libc.math cimport INFINITY, fabs

from blockldl._matrix.products cimport Residual
from blockldl._runtime.memory cimport Pool
from blockldl._runtime.random cimport draw
from blockldl._runtime.team cimport between_passes
from blockldl._runtime.tolerances cimport CONTRACTION, PLAINLY_NULL
from blockldl._runtime.types cimport idx


cdef double backward_error(Residual* r, const double* scale, bint is_singular) noexcept nogil:
    """Of z as a null vector, or if K is to have none, the size of K z beside the first z.

    A row that z does not reach holds only noise, so each is measured beside z's largest entry too.
    That hides an eigenvalue below eps, as of nearly dependent constraints. z' K z shows it, since
    true null vectors of constraints add no terms to that.
    """
    cdef double size = 0, worst = 0, curvature = 0, terms = 0
    cdef idx i
    for i in range(r.count):
        size = max(size, fabs(r.x[i]) / scale[i])
        curvature += r.x[i] * r.result[i]
        terms += fabs(r.x[i]) * r.bound[i]
    if not terms < INFINITY:
        return INFINITY
    size = size if is_singular else 1
    for i in range(r.count):
        worst = max(worst, fabs(r.result[i]) * scale[i] / (r.bound[i] * scale[i] + size))
    return max(worst, fabs(curvature) / terms) if is_singular and terms else worst


cdef int steps_across_gap(System system, const double* scale, bint is_singular, double* z,
                          Team team) except -1:
    """The steps that take z into the null space, or 0 if there is no gap."""
    cdef Pool pool = Pool.__new__(Pool)
    cdef idx i, n = system.n
    cdef Residual r = Residual(NULL, n, 1, <double*>pool.cleared(n, sizeof(double)), z,
                               pool.reals(n), pool.reals(n), False)
    cdef double* work = pool.reals(system.workspace(1))
    cdef double previous, error = 1
    cdef int steps = 0
    with nogil:
        for i in range(n):
            z[i] = scale[i] * draw(i)
        system.residual(&r, team)
        while error > PLAINLY_NULL:  # each turn gains a digit
            system.solve(r.result, r.bound, 1, work, team)
            for i in range(n):
                z[i] += r.bound[i]
            system.residual(&r, team)
            previous, error, steps = error, backward_error(&r, scale, is_singular), steps + 1
            if not error <= max(CONTRACTION * previous, PLAINLY_NULL):
                return 0
            between_passes(team)
    return steps
