"""One matrix, and how the user gave it. All the Numerics of that matrix share it."""

cimport cython

from blockldl._matrix.storage cimport diagonal_of


@cython.final
@cython.no_gc
@cython.freelist(2)
cdef class Problem:
    cdef int fill(self, Loaded loaded, Team team) except -1:
        """loaded is on this matrix's pattern."""
        cdef idx j
        self.is_filled = False
        self.layout, self.unshifted = loaded.layout, loaded.unshifted
        self.asymmetry = loaded.asymmetry
        loaded.fill(self.matrix, team)
        self.hidden, self.hidden_negative = loaded.hidden, 0
        for j in range(self.hidden):
            self.hidden_negative += diagonal_of(self.matrix, j) < 0
        self.is_filled = True
        return 0

    cdef Loaded as_loaded(self):
        """It refers to the matrix's own values."""
        if not self.is_filled:
            raise RuntimeError("this Factor has lost its matrix, since a refactor was interrupted "
                               "while it copied that. Pass K or values")
        cdef Loaded loaded = Loaded.__new__(Loaded)
        cdef Matrix K = self.matrix
        loaded.pattern, loaded.values, loaded.owners = K.pattern, K.values, (K, K.unsymmetric)
        loaded.unsymmetric = NULL if K.unsymmetric is None else K.unsymmetric.values
        loaded.layout, loaded.unshifted, loaded.hidden = self.layout, self.unshifted, self.hidden
        return loaded

    cdef off bytes(self) except -1:
        cdef off total = self.matrix.bytes() + getattr(self.unshifted, "nbytes", 0)
        if self.layout is not None:
            total += self.layout.bytes()
            if self.layout.pattern is not self.matrix.pattern:
                total += self.layout.pattern.pool.bytes
        return total


cdef Problem new_problem(Matrix K, Setup setup):
    cdef Problem problem = Problem.__new__(Problem)
    problem.matrix, problem.setup = K, setup
    return problem
