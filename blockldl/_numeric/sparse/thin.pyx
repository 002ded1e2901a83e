"""Right-looking scalar L D L' of the thin columns, driven by precomputed offsets."""

from blockldl._runtime.types cimport idx, off


cdef bint factor_thin(SparsePlan s, const double* source, double* d, double* l) noexcept nogil:
    """Factor from K's values. Rows that lie in fronts are updated there. False at a zero pivot."""
    cdef const off* start = s.thin_start
    cdef const idx* rows = s.thin_rows
    cdef const idx* target = s.targets
    cdef const idx* offsets = s.pivot_source
    cdef double inverse, multiplier
    cdef off j, a, b, end, thin = s.thin
    for j in range(thin):
        d[j] = source[offsets[j]]  # K's diagonal
    offsets = s.entry_source
    for a in range(start[thin]):
        l[a] = source[offsets[a]]  # K's entries, and zeros for the fill
    for j in range(thin):
        if d[j] == 0:
            return False
        inverse, end = 1 / d[j], start[j + 1]
        for a in range(start[j], end):
            multiplier = l[a] * inverse  # L[i, j] = K[i, j] / d[j], for i = rows[a]
            if rows[a] < thin:
                d[rows[a]] -= multiplier * l[a]  # K[i, i] -= L[i, j] K[i, j]
                for b in range(a + 1, end):
                    l[target[0]] -= multiplier * l[b]  # K[r, i] -= L[i, j] K[r, j], for r = rows[b]
                    target += 1
            l[a] = multiplier
    return True
