"""Fork-join threads and Ctrl-C for the length of one public call.

Thread 0 is the caller, and helpers.pyx lends it the others. A task's result never depends on the
thread that runs it, which keeps the bits reproducible.
"""

cimport cython
from cpython.exc cimport PyErr_CheckSignals
from libc.math cimport sqrt

from blockldl._runtime.helpers cimport (
    acquire, acquire_within, fetch_and_add, hire, let_go, seconds_now, spin_for, this_thread,
    unlock,
)

from blockldl._runtime.limits import default_threads
from blockldl._runtime.progress import report

# Flops, or what takes as long: a third of a millisecond. Below that, passing data from core to core
# costs what a second one saves (benchmark: threads).
cdef double WORTH_THREADS = 8e6
# Waking a helper costs the caller as much. So p of them take p times that, plus the work over p.
cdef double FLOPS_PER_HELPER = 4e5
# Between two looks for Ctrl-C, which nobody notices (benchmark: interrupt).
cdef double POLL_SECONDS = 0.05


cdef void help_team(void* team, int thread) noexcept nogil:
    (<Team>team).drain(thread)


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
    appends to this list when each fork began and ended, whether it was the team's first, how many
    threads it may use, and its tasks' seconds. None ends that."""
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
    timeline.append((begun, seconds_now(), not team.has_forked, team.affordable, seconds))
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
        """Announce work. Once it is worth it, settle the size, for which the tasks are cut."""
        if flops >= WORTH_THREADS:
            self.affordable = max(self.affordable,
                                  <int>min(sqrt(flops / FLOPS_PER_HELPER), <double>MAX_THREADS))
        if not self.engaged and flops >= WORTH_THREADS:
            self.engaged, self.caller = True, this_thread()
            self.next_poll = self.next_poll or seconds_now() + POLL_SECONDS
            self.size = min(self.requested or default_threads(), MAX_THREADS)
        return 0

    cdef int close(self) except -1:
        """The helpers are idle by now."""
        cdef int i
        for i in range(self.started):
            let_go(self.helpers[i])
        self.started, self.error = 0, None
        return 0

    cdef void start_helpers(self, int count) noexcept nogil:
        """Where the system refuses a thread, the others do its share."""
        cdef HelperThread* helper
        while self.started < count:
            helper = hire(help_team, <void*>self, self.started + 1)
            if not helper:
                return
            self.helpers[self.started] = helper
            self.started += 1

    cdef void run(self, Task task, void* context, idx count) noexcept nogil:
        """Call task for each index below count. An interruption skips the rest: check() after.

        Release the GIL first: under tracemalloc, a helper needs it to allocate.
        """
        cdef int i, helping = min(self.size, self.affordable, count) - 1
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
            index = fetch_and_add(&self.next_index, 1)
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
