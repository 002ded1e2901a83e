"""Fork-join threads and Ctrl-C for the length of one public call.

No thread serves more than one call, so a fork never inherits a pool. Thread 0 is the caller.
A task's result never depends on the thread that runs it, which keeps the bits reproducible.
"""

cimport cython
from cpython.exc cimport PyErr_CheckSignals
from libc.stdlib cimport calloc, free

from blockldl._runtime.limits import default_threads
from blockldl._runtime.progress import report


cdef extern from "blockldl/_runtime/platform.h" nogil:
    double seconds_now()
    void yield_core()
    bint can_spare(size_t bytes)

cdef extern from "pythread.h" nogil:
    PyThread_type_lock new_lock "PyThread_allocate_lock"()
    void free_lock "PyThread_free_lock"(PyThread_type_lock)
    int acquire "PyThread_acquire_lock"(PyThread_type_lock, int wait)
    int acquire_within "PyThread_acquire_lock_timed"(PyThread_type_lock, long long micros, int)
    void unlock "PyThread_release_lock"(PyThread_type_lock)
    unsigned long start_thread "PyThread_start_new_thread"(void (*)(void*) noexcept, void*)
    unsigned long this_thread "PyThread_get_thread_ident"()

# Flops; starting a thread costs a tenth of that (benchmark: threads).
cdef double WORTH_THREADS = 8e6
# Waking a sleeping thread costs more than most gaps last (benchmark: threads).
cdef double SPIN_SECONDS = 1e-3
# Between two looks for Ctrl-C, which nobody notices (benchmark: interrupt).
cdef double POLL_SECONDS = 0.05
# Of address space: a thread's stack of 8 MiB, and the heap of 64 that glibc reserves for it.
cdef size_t THREAD_BYTES = 72 << 20


cdef bint spin_for(PyThread_type_lock lock) noexcept nogil:
    cdef double deadline = seconds_now() + SPIN_SECONDS
    while not acquire(lock, False):
        if seconds_now() > deadline:
            return False
        yield_core()  # on a busy machine, the thread that we wait for may need it
    return True


cdef void discard(HelperThread* helper) noexcept nogil:
    if helper.start:
        free_lock(helper.start)
    if helper.done:
        free_lock(helper.done)
    free(helper)


cdef void serve(void* argument) noexcept nogil:
    cdef HelperThread* helper = <HelperThread*>argument
    while True:
        if not spin_for(helper.start):
            acquire(helper.start, True)
        if not helper.team:
            break
        (<Team>helper.team).drain(helper.thread)
        unlock(helper.done)
    discard(helper)


# Cython takes the GIL on leaving any function that has a "with gil" block, so these stand apart.
cdef void run_signal_handlers(Team team) noexcept with gil:
    """And the progress callback. An exception from either ends the call."""
    cdef double done = 0
    cdef int thread
    for thread in range(team.size):
        done += team.done[thread]
    try:
        PyErr_CheckSignals()
        report(team.phase.decode("ascii") if team.phase else None,
               done / team.expected if team.expected else 0)
    except BaseException as error:
        with cython.critical_section(team):
            team.error, team.stopped = error, True


cdef int raise_error(Team team) except -1 with gil:
    if team.busy:  # run_job raises the cause, once every task has ended
        raise InterruptedError
    raise team.error


@cython.no_gc
cdef class Job:
    """Coarse tasks that need Python objects or may raise. Each starts with the GIL."""

    cdef int work(self, idx index, int thread) except -1:
        return 0


cdef struct Guarded:
    void* job
    void* team


cdef void guarded_task(void* context, idx index, int thread) noexcept with gil:
    cdef Team team = <Team>(<Guarded*>context).team
    with cython.critical_section(team):  # it stands in for the GIL on a free-threaded Python
        try:
            (<Job>(<Guarded*>context).job).work(index, thread)
        except BaseException as error:
            if not team.stopped:
                team.error, team.stopped = error, True


cdef list timeline = None


def record_tasks(list given):
    """For benchmarks, on one thread. From now on a team runs its tasks one after another, and
    appends to this list when each fork began and ended, whether it was the team's first, and its
    tasks' seconds. None ends that."""
    global timeline
    timeline = given


cdef void run_recorded(Team team, Task task, void* context, idx count) noexcept with gil:
    cdef double begun = seconds_now(), start
    cdef idx index
    seconds = []
    team.busy = True
    for index in range(count):
        with nogil:
            start = seconds_now()
            task(context, index, 0)
            start = seconds_now() - start
        seconds.append(start)
    timeline.append((begun, seconds_now(), not team.has_forked, seconds))
    team.busy, team.has_forked = False, True


cdef Team new_team(int requested):
    cdef Team team = Team.__new__(Team)
    team.requested, team.size = requested, 1
    return team


@cython.final
@cython.no_gc
@cython.freelist(2)
cdef class Team:
    cdef int engage(self, double flops) except -1:
        """Announce work. Once it is worth it, settle the size."""
        if not self.engaged and flops >= WORTH_THREADS:
            self.engaged, self.caller = True, this_thread()
            self.next_poll = self.next_poll or seconds_now() + POLL_SECONDS
            self.size = min(self.requested or default_threads(), MAX_THREADS)
        return 0

    cdef int close(self) except -1:
        """The helpers are idle by now. They are told to end, but not waited for: that would cost a
        time slice on a busy machine, and they touch only their own HelperThread."""
        cdef int i
        for i in range(self.started):
            self.helpers[i].team = NULL
            unlock(self.helpers[i].start)
        self.started, self.error = 0, None
        if self.queue:
            free_lock(self.queue)
            self.queue = NULL
        return 0

    cdef void start_helpers(self, int count) noexcept nogil:
        """Where the system refuses a thread, the others do its share."""
        cdef HelperThread* helper
        if not self.queue:
            self.queue = new_lock()
        while self.queue and self.started < count and can_spare(THREAD_BYTES):
            helper = <HelperThread*>calloc(1, sizeof(HelperThread))
            if not helper:
                return
            helper.start, helper.done = new_lock(), new_lock()
            helper.team, helper.thread = <void*>self, self.started + 1
            if (not helper.start or not helper.done or not acquire(helper.start, False)
                    or not acquire(helper.done, False)
                    or start_thread(serve, helper) == <unsigned long>-1):
                discard(helper)
                return
            self.helpers[self.started] = helper
            self.started += 1

    cdef void run(self, Task task, void* context, idx count) noexcept nogil:
        """Call task for each index below count. An interruption skips the rest: check() after.

        Release the GIL first: under tracemalloc, a helper needs it to allocate.
        """
        cdef int i, helping = min(self.size, count) - 1
        cdef idx index
        if self.busy:
            helping = 0
        if helping > 0 and timeline is not None:
            run_recorded(self, task, context, count)
            return
        if helping > self.started:
            self.start_helpers(helping)
            helping = self.started
        if helping <= 0:
            for index in range(count):
                if self.stopped or (self.engaged and not self.busy and self.interrupted(0)):
                    return
                task(context, index, 0)
            return
        self.task, self.context, self.next_index, self.count = task, context, 0, count
        self.busy = True
        for i in range(helping):
            unlock(self.helpers[i].start)
        self.drain(0)
        for i in range(helping):
            # Taking the start signal back spares waiting for a helper that never woke.
            if not acquire(self.helpers[i].start, False) and not spin_for(self.helpers[i].done):
                while acquire_within(self.helpers[i].done, 50000, 0) != 1:
                    self.interrupted(0)
        self.busy = False

    cdef int run_job(self, Job job, idx count) except -1:
        """Like run(), but it raises the first error of any task."""
        cdef Guarded guarded = Guarded(<void*>job, <void*>self)
        with nogil:
            self.run(guarded_task, &guarded, count)
        return self.check()

    cdef void drain(self, int thread) noexcept nogil:
        cdef idx index
        while not self.interrupted(thread):
            while not acquire(self.queue, False):
                pass
            index = self.next_index
            self.next_index += 1
            unlock(self.queue)
            if index >= self.count:
                return
            self.task(self.context, index, thread)

    cdef bint interrupted(self, int thread) noexcept nogil:
        """Whether to abandon the work. The caller's thread runs signal handlers now and then."""
        cdef double now
        if thread == 0 and not self.stopped:
            now = seconds_now()
            if self.next_poll == 0:
                self.next_poll = now + POLL_SECONDS
            elif now > self.next_poll:
                self.next_poll = now + POLL_SECONDS
                run_signal_handlers(self)
        return self.stopped

    cdef int check(self) except -1 nogil:
        """Raise what a signal handler raised."""
        return raise_error(self) if self.stopped else 0

    cdef int poll(self) except -1 nogil:
        """Raise if the work is to be abandoned. A Job may call it on any thread."""
        if not self.busy or this_thread() == self.caller:
            self.interrupted(0)
        return self.check()
