from blockldl._runtime.helpers cimport HelperThread
from blockldl._runtime.types cimport idx, off

ctypedef void (*Task)(void* context, idx index, int thread) noexcept nogil

cdef enum:
    MAX_THREADS = 64  # so that a Team can hold its helpers in an array of its own


# One thread of a team, as it works on a front.
cdef struct Worker:
    void* team
    int thread
    bint may_split  # whether it may hand tasks to the others; False inside a task
    double* scratch  # of the whole team, or NULL if it needs none
    off scratch_size  # doubles for each thread


cdef class Job:
    cdef int work(self, idx index, int thread) except -1


cdef class Team:
    cdef unsigned long caller
    cdef bint busy  # in run(); a task that calls it again works alone
    cdef int requested  # 0 for the default
    cdef int size
    cdef int affordable  # the threads that the work so far repays waking
    cdef bint engaged
    cdef bint stopped
    cdef object error
    cdef double next_poll
    cdef int started
    cdef bint has_forked  # while tasks are recorded
    cdef HelperThread* helpers[MAX_THREADS]
    cdef Task task
    cdef void* context
    cdef idx next_index
    cdef idx count
    cdef const char* phase  # for the user's progress callback; NULL for none
    cdef double expected  # the phase's work; 0 if it is not known
    cdef double done[MAX_THREADS]  # and each thread's part of it so far

    cdef int engage(self, double flops) except -1
    cdef int close(self) except -1
    cdef void run(self, Task task, void* context, idx count) noexcept nogil
    cdef int run_job(self, Job job, idx count) except -1
    cdef bint interrupted(self, int thread) noexcept nogil
    cdef int check(self) except -1 nogil
    cdef int poll(self) except -1 nogil
    cdef void start_helpers(self, int count) noexcept nogil
    cdef void drain(self, int thread) noexcept nogil


cdef Team new_team(int requested)


cdef inline void begin_phase(Team team, const char* phase, double expected) noexcept nogil:
    cdef int thread
    team.phase, team.expected = phase, expected
    for thread in range(team.size):
        team.done[thread] = 0


cdef inline void count_work(Team team, int thread, double work) noexcept nogil:
    team.done[thread] += work


cdef inline int between_passes(Team team) except -1 nogil:
    """Look for Ctrl-C, unless the work is so small that reading the clock would show."""
    return team.poll() if team.engaged else 0


cdef inline int poll_now_and_then(Team team, off step) except -1 nogil:
    """In a pass over the rows: after each 65,536, which take some milliseconds."""
    return team.poll() if step & 0xFFFF == 0xFFFF else 0


cdef inline bint must_release_gil(Team team, double rows) noexcept:
    """Letting go of it and taking it back is a tenth of a smaller call (benchmark: sqd). But the
    small tail of a large matrix has helpers, which may need it."""
    return rows > 40 or team.engaged
