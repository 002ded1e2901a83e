"""The options of ldl, as the driver reads them."""

cimport cython

from blockldl._matrix.load cimport load
from blockldl._matrix.storage cimport Matrix
from blockldl._runtime.team cimport MAX_THREADS, Team, new_team


@cython.final
@cython.no_gc
cdef class Setup:
    def __cinit__(self, triangle, method, ordering, pivot_threshold, threads, signs=None, *,
                  asymmetry=0, needs_mirrors=False):
        """ldl's options, validated. The last two are those of a Reading."""
        cdef bint is_free = (method == "auto" and signs is None and isinstance(ordering, str)
                             and ordering != "natural")  # to choose the route
        self.ordering, self.pivot_signs = ordering, signs
        self.reading = Reading(triangle={None: 0, "lower": 1, "upper": -1}[triangle],
                               asymmetry=asymmetry, needs_mirrors=needs_mirrors, within_known=False)
        self.settings = Settings(
            forced=method == "block",
            may_use_blocks=method == "block" or is_free,
            may_skip_analysis=is_free and ordering == "auto" and pivot_threshold is None,
            threshold=-1 if pivot_threshold is None else pivot_threshold,
            threads=min(threads or 0, MAX_THREADS))

    cdef Setup on_one_thread(self):
        cdef Setup other = Setup(None, "auto", self.ordering, None, 1, self.pivot_signs)
        other.reading, other.settings = self.reading, self.settings
        other.settings.threads = 1
        return other

    def full_matrix(self, K):
        """K as ldl would read it, checked and with both triangles: its symmetric part, by rows."""
        cdef Team team = new_team(self.settings.threads)
        cdef Matrix matrix
        try:
            matrix = load(K, self.reading, None, team).to_matrix(team)
        finally:
            team.close()
        return matrix.to_scipy()
