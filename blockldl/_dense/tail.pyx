"""A dense tail, factored in place.

A reduced Hessian is usually definite, and then needs no pivoting: that is tried first, because
it is all matrix products and runs on every thread. Anything else goes to LAPACK's sytrf.
"""

cimport cython

from blockldl._dense.fixed cimport factor_fixed
from blockldl._dense.front cimport SCRATCH, Crew
from blockldl._dense.sytrf cimport factor_sytrf, sytrf_workspace
from blockldl._dense.update cimport needs_scratch
from blockldl._factors.storage cimport new_dense_factors
from blockldl._runtime.memory cimport Pool
from blockldl._runtime.team cimport Team
from blockldl._runtime.types cimport off

from blockldl._log import logger


@cython.final
@cython.no_gc
cdef class DenseTail(DirectEngine):
    cdef bint factor(self, Team team) except -1:
        cdef Front* front = self.factors.fronts
        cdef bint done = True
        cdef idx j
        team.engage(<double>self.n * self.n * self.n / 3)
        if team.engaged and team.size > self.threads and needs_scratch(self.n):
            self.scratch, self.threads = self.pool.reals(<off>team.size * SCRATCH), team.size
        if self.indefinite and not self.sytrf_work:
            self.sytrf_work = self.pool.reals(sytrf_workspace(self.n))
        cdef Crew crew = Crew(<void*>team, 0, True, self.scratch)
        if not team.engaged:
            crew.scratch = NULL
        for j in range(self.n):
            front.rows[j], self.factors.e[j] = j, 0
        front.e = self.factors.e if self.indefinite else NULL
        with nogil:
            if self.indefinite:
                factor_sytrf(front, self.sytrf_work, &crew)
            else:
                done = factor_fixed(front, &crew, True)
            team.poll()
        for j in range(self.n):
            self.factors.perm[j], front.rows[j] = front.rows[j], j
        return done and self.finish(-1)

    cdef bint escalate(self) except -1:
        if self.indefinite:
            return False
        logger.info("the dense tail is not safely definite: using sytrf")
        self.indefinite = True
        return True

    def statistics(self):
        return {
            "tail": "dense",
            "pivoting": "sytrf" if self.indefinite else "fixed",
            "two_by_two": self.factors.two_by_two,
            "delayed": 0,
            "growth": 1.0,
            "nbytes": self.pool.bytes + self.factors.pool.bytes,
        }


cdef DenseTail new_dense_tail(idx n, const double* inherited):
    cdef DenseTail tail = DenseTail.__new__(DenseTail)
    tail.pool, tail.n, tail.factors = Pool.__new__(Pool), n, new_dense_factors(n)
    tail.audit.inherited = inherited
    tail.values = tail.factors.fronts[0].values
    return tail
