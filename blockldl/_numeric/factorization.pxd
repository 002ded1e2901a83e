from blockldl._factors.audit cimport Audit
from blockldl._factors.storage cimport Factors
from blockldl._matrix.storage cimport Matrix
from blockldl._runtime.memory cimport Pool
from blockldl._runtime.team cimport Team
from blockldl._runtime.types cimport idx, off

cdef enum:
    KEPT_WORKSPACE = 4000000  # bytes; a larger one is given back after each run (benchmark: memory)


cdef enum Pivots:
    FIXED  # in order, unscaled
    EQUILIBRATED  # threshold pivoting in the same order; a dense front is not scaled for it
    MATCHING_BASED  # ... after scaling and pairing by a weighted matching, as in MC64
    BALANCED  # those pairs, and a scale that undoes any scaling of K


# How much work delayed pivots may add before a factorization gives up.
cdef enum Patience:
    HASTY
    PATIENT
    UNLIMITED


cdef struct Pivoting:
    Pivots kind
    bint strict  # the highest threshold
    double threshold  # the user's, or negative
    Patience patience


# What one way of factoring has shown.
cpdef enum Evidence:
    SOUND
    UNFIT  # it has no plan for this matrix, or no tree for a query
    STALE  # what it kept from earlier values does not serve these
    BAD_BLOCKS  # a constraint block has a doubtful rank or too much growth
    PERTURBED  # the factors are of a matrix with another diagonal, and that matters
    BREAKDOWN  # a zero pivot or an overflow
    DELAYS  # delayed pivots exceed their budget
    DOUBT  # the inertia cannot be trusted
    UNPROVEN_ZERO  # K does not annihilate the null vector of a zero pivot
    NO_GAP  # between the eigenvalues that may be zero and the others
    STALL  # refinement falls short
    GROWTH  # L D L' is too far from K to be handed out
    LARGE_ENTRIES  # of L: selected inversion would square them


cdef class Factorization:
    cdef idx n
    cdef idx negative
    cdef idx zero
    cdef idx redundant  # rows, as in _verdicts/system.pxd, if they are more than zero
    cdef idx surely_zero  # zero eigenvalues that need no further proof
    cdef double margin
    cdef bint inexact  # solve() is for K, but L and D are for a nearby matrix
    cdef bint has_reusable_pivots  # reuse_pivots() can keep these pivots, or has
    cdef off nnz  # entries that a solve reads
    cdef off delayed  # the times that a column was passed up to a later front
    cdef idx perturbed  # pivots that were replaced

    cdef Evidence factor(self, Team team) except *
    cdef bint can_repeat(self) noexcept
    cdef bint repeat(self, Pool scratch, Team team) except -1 nogil
    cdef int order_by_last_pivots(self, Team team) except -1
    cdef int reuse_pivots(self, Team team) except -1
    cdef bint reuses_pivots(self) noexcept
    cdef bint change_pivoting(self, Pivoting pivoting) except -1
    cdef bint declare_zeros(self, Team team) except -1
    cdef Evidence cause_of(self, Evidence symptom) noexcept
    cdef bint is_stable(self) except -1
    cdef off workspace(self, idx k) noexcept nogil
    cdef void solve(self, const double* b, double* x, idx k, double* work, Team team) noexcept nogil
    cdef void masses(self, double* mass) noexcept nogil
    cdef Factors whole_tree(self)
    cdef idx list_redundant_rows(self, idx* rows, idx* depths) except -1 nogil


cdef class DirectFactorization(Factorization):
    cdef Pool pool
    cdef Factors factors
    cdef Audit audit

    cdef bint audit_and_invert(self, double zero_size, Pool scratch, Team team) except -1 nogil
    cdef Evidence finish(self, double zero_size, Team team) except *
    cdef double growth(self, Matrix K) except -1
