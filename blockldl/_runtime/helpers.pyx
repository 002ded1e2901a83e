"""The threads that help a call. Afterwards they stay idle for a moment, for a loop's next call.

The idle ones end before a fork. A child forgets all of them, so it never waits for one.
"""

from libc.stdlib cimport calloc, free

import os
import time


cdef extern from "blockldl/_runtime/platform.h" nogil:
    void yield_core()
    bint can_spare(size_t bytes)

cdef extern from "pythread.h" nogil:
    unsigned long start_thread "PyThread_start_new_thread"(void (*)(void*) noexcept, void*)

cdef enum:
    MOST_IDLE = 64  # one full team
    # Asleep, before an idle one ends. A loop with longer gaps loses under 1% by starting them anew.
    IDLE_MICROSECONDS = 20000

# Waking a sleeping thread costs more than most gaps last (benchmark: threads).
cdef double SPIN_SECONDS = 1e-3
# For a thread to be gone once it is told to end. Python warns of a fork beside one that is not.
cdef double ENDING_SECONDS = 2e-3
# Of address space: a thread's stack of 8 MiB, and the heap of 64 that glibc reserves for it.
cdef size_t THREAD_BYTES = 72 << 20

cdef PyThread_type_lock idle_lock = new_lock()
cdef HelperThread* idle[MOST_IDLE]
cdef int idle_count = 0

if not idle_lock:
    raise MemoryError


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


cdef HelperThread* take_idle(HelperThread* wanted) noexcept nogil:
    """That one, or with NULL the latest. NULL if there is no such."""
    global idle_count
    cdef HelperThread* found = NULL
    cdef int at
    acquire(idle_lock, True)
    for at in range(idle_count - 1, -1, -1):
        if not wanted or idle[at] == wanted:
            idle_count -= 1
            found, idle[at] = idle[at], idle[idle_count]
            break
    unlock(idle_lock)
    return found


cdef bint is_called(HelperThread* helper) noexcept nogil:
    """False once it has been idle for long enough. Its team ends any other wait."""
    if not spin_for(helper.start):
        while acquire_within(helper.start, IDLE_MICROSECONDS, 0) != 1:
            if take_idle(helper):
                return False
    return helper.duty != NULL


cdef void serve(void* argument) noexcept nogil:
    cdef HelperThread* helper = <HelperThread*>argument
    while is_called(helper):
        helper.duty(helper.team, helper.thread)
        unlock(helper.done)
    discard(helper)


cdef HelperThread* start_helper() noexcept nogil:
    cdef HelperThread* helper = NULL
    if can_spare(THREAD_BYTES):
        helper = <HelperThread*>calloc(1, sizeof(HelperThread))
    if not helper:
        return NULL
    helper.start, helper.done = new_lock(), new_lock()
    if (not helper.start or not helper.done or not acquire(helper.start, False)
            or not acquire(helper.done, False) or start_thread(serve, helper) == <unsigned long>-1):
        discard(helper)
        return NULL
    return helper


cdef HelperThread* hire(Duty duty, void* team, int thread) noexcept nogil:
    """NULL where the system refuses a thread."""
    cdef HelperThread* helper = take_idle(NULL)
    if not helper:
        helper = start_helper()
    if helper:
        helper.duty, helper.team, helper.thread = duty, team, thread
    return helper


cdef void dismiss(HelperThread* helper) noexcept nogil:
    """It is not waited for, which would cost a time slice on a busy machine."""
    helper.duty = NULL
    unlock(helper.start)


cdef void let_go(HelperThread* helper) noexcept nogil:
    global idle_count
    acquire(idle_lock, True)
    cdef bint has_room = idle_count < MOST_IDLE
    if has_room:
        idle[idle_count] = helper
        idle_count += 1
    unlock(idle_lock)
    if not has_room:
        dismiss(helper)


def _dismiss_idle():
    cdef HelperThread* helper
    cdef int count = 0
    while count < MOST_IDLE:
        helper = take_idle(NULL)
        if not helper:
            break
        dismiss(helper)
        count += 1
    if count:
        time.sleep(ENDING_SECONDS)


def _forget_idle():
    """A thread that the child lacks may hold the lock."""
    global idle_count
    acquire(idle_lock, False)
    idle_count = 0
    unlock(idle_lock)


if hasattr(os, "register_at_fork"):
    os.register_at_fork(before=_dismiss_idle, after_in_child=_forget_idle)
