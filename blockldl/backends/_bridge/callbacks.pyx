"""The server for an optimizer in this process: one session for each of its handles.

No exception may cross into the optimizer. An error becomes a failure status and a log record.
After Ctrl-C a session fails every call, which ends the solve. The interrupt is raised again once
Python runs, and the session then serves again.
"""

from cpython.buffer cimport PyBUF_WRITE
from cpython.exc cimport PyErr_CheckSignals, PyErr_SetObject
from cpython.memoryview cimport PyMemoryView_FromMemory
from cpython.pycapsule cimport PyCapsule_New
from cpython.pythread cimport (
    WAIT_LOCK, PyThread_acquire_lock, PyThread_allocate_lock, PyThread_release_lock,
    PyThread_type_lock,
)
from cpython.ref cimport Py_DECREF, Py_INCREF
from libc.stdint cimport int32_t, int64_t, intptr_t

from blockldl._internal cimport fetch_and_add
from blockldl.backends._bridge.sessions cimport Outcome, Session

import atexit
import itertools
import os
import time

import numpy as np

from blockldl.backends._bridge import packing, sessions


cdef extern from "blockldl/backends/_bridge/core.h":
    const char* PROTOCOL

    enum:
        SUCCESS
        FAILURE

    ctypedef struct Settings:
        int32_t host
        int32_t choices
        int64_t caller
        double pivot_threshold

    ctypedef struct Server:
        intptr_t (*open)(const Settings*, int, const int*, const int*) noexcept nogil
        Outcome (*factor)(intptr_t, const double*, double) noexcept nogil
        int (*solve)(intptr_t, int, int, double*) noexcept nogil
        void (*close)(intptr_t) noexcept nogil

cdef extern from "Python.h":
    int Py_AddPendingCall(int (*function)(void*) noexcept, void* argument) nogil
    bint PyGILState_Check() nogil
    unsigned long PyThread_get_thread_ident() nogil
    bint Py_IsInitialized() nogil
    void* PyEval_SaveThread() nogil

cdef dict open_sessions = {}
cdef set interrupted = set()  # handles
# Far from the small numbers and the addresses that an unset handle may hold.
cdef object handles = itertools.count(0x5D1B0001, 2)

# A thread that asks for the GIL once Python is shutting down is ended on the spot, and that aborts
# a host in C++ or Rust. So calls pass a gate, which closes before then. A daemon thread that finds
# it closed stays there: a failure would end its solve, and its host would then ask for the GIL.
# A call counts itself in before it looks at the gate, so whoever closes that sees it or is seen.
cdef PyThread_type_lock for_ever = PyThread_allocate_lock()
cdef int is_closed = 0
cdef unsigned long exiting_thread = 0  # the one that has closed the gate
cdef int calls_inside = 0
cdef void* unraised = NULL  # an interrupt that a call has caught; it owns a reference
cdef PyThread_type_lock unraised_lock = PyThread_allocate_lock()


cdef int raise_pending(void* error) noexcept:
    interrupted.clear()
    PyErr_SetObject(type(<object>error), <object>error)
    Py_DECREF(<object>error)
    return -1


cdef void park_unless_exiting() noexcept nogil:
    if PyThread_get_thread_ident() == exiting_thread:
        return
    # Some hosts hold the GIL. The first test also says so once Python has ended.
    if PyGILState_Check() and Py_IsInitialized():
        PyEval_SaveThread()
    while True:  # nobody releases it, so the second turn at the latest waits until the process ends
        PyThread_acquire_lock(for_ever, WAIT_LOCK)


cdef bint enter() noexcept nogil:
    fetch_and_add(&calls_inside, 1)
    if not fetch_and_add(&is_closed, 0):
        return True
    fetch_and_add(&calls_inside, -1)
    park_unless_exiting()
    return False


cdef void leave() noexcept nogil:
    """An interrupt is passed on only here. Any sooner, a finalizer could run and swallow it."""
    global unraised
    if unraised:  # the thread that has set it sees so
        PyThread_acquire_lock(unraised_lock, WAIT_LOCK)
        if unraised:
            Py_AddPendingCall(raise_pending, unraised)
            unraised = NULL
        PyThread_release_lock(unraised_lock)
    fetch_and_add(&calls_inside, -1)
    if fetch_and_add(&is_closed, 0):
        park_unless_exiting()


class _GateKeeper:
    """Closes the gate after the last exit handler, any of which may wait for a solve to end. That
    is when atexit lets go of them all. In a forked child it may do so without running them."""

    is_exiting = False

    def note_exit(self):
        self.is_exiting = True

    def __del__(self):
        global exiting_thread
        if not self.is_exiting:
            return
        exiting_thread = PyThread_get_thread_ident()
        fetch_and_add(&is_closed, 1)
        while fetch_and_add(&calls_inside, 0) > 0:  # each is one factorization or solve
            time.sleep(0.001)


atexit.register(_GateKeeper().note_exit)


def _renew_gate():
    """The threads that were inside do not exist in a forked child."""
    global unraised_lock, calls_inside
    unraised_lock, calls_inside = PyThread_allocate_lock(), 0


cdef void report_failure(error, intptr_t handle) noexcept:
    global unraised
    if isinstance(error, Exception):
        try:
            sessions.log_failure(error)
            return
        except BaseException as interruption:
            error = interruption
    interrupted.add(handle)
    error.__traceback__ = None  # its frames hold views of the host's arrays
    Py_INCREF(error)
    PyThread_acquire_lock(unraised_lock, WAIT_LOCK)
    unraised = <void*>error
    PyThread_release_lock(unraised_lock)


cdef object view_of(const void* data, Py_ssize_t count, dtype):
    """The host's own array. It must not outlive the call."""
    cdef Py_ssize_t size = count * dtype.itemsize
    if count < 0:
        raise ValueError("the optimizer passed a negative size")
    if count == 0:
        return np.empty(0, dtype)
    return np.frombuffer(PyMemoryView_FromMemory(<char*>data, size, PyBUF_WRITE), dtype)


cdef Session session_of(intptr_t handle):
    """None after an interrupt."""
    if interrupted and handle in interrupted:
        return None
    PyErr_CheckSignals()
    session = open_sessions.get(handle)
    if session is None:
        raise RuntimeError("the optimizer has no pattern: leave the options as options() sets them")
    return session


cdef intptr_t open_session(const Settings* given, int order, const int* start,
                           const int* rows) noexcept with gil:
    try:
        settings = packing.Settings(given.host, given.choices, given.caller, given.pivot_threshold)
        starts = view_of(start, max(order, 0) + <Py_ssize_t>1, sessions.INDEX)
        indices = view_of(rows, starts[len(starts) - 1] - 1, sessions.INDEX)
        session = sessions.open_session(settings, starts, indices)
        handle = next(handles)
        open_sessions[handle] = session
        return handle
    except BaseException as error:
        report_failure(error, 0)
        return 0


cdef Outcome factor_session(intptr_t handle, const double* values, double demand) noexcept with gil:
    cdef Session session
    try:
        session = session_of(handle)
        if session is not None:
            return session.factor_at(values, demand)
    except BaseException as error:
        report_failure(error, handle)
    return Outcome(FAILURE, 0, 0)


cdef int solve_session(intptr_t handle, int order, int count, double* x) noexcept with gil:
    cdef Session session
    try:
        session = session_of(handle)
        if session is not None:
            if order != session.order or count < 0:
                raise ValueError(f"the optimizer passed {count} vectors of length {order}")
            session.solve_at(x, count)
            return SUCCESS
    except BaseException as error:
        report_failure(error, handle)
    return FAILURE


cdef void close_session(intptr_t handle) noexcept with gil:
    open_sessions.pop(handle, None)


cdef intptr_t gated_open(const Settings* settings, int order, const int* start,
                         const int* rows) noexcept nogil:
    cdef intptr_t handle = 0
    if enter():
        handle = open_session(settings, order, start, rows)
        leave()
    return handle


cdef Outcome gated_factor(intptr_t handle, const double* values, double demand) noexcept nogil:
    cdef Outcome outcome = Outcome(FAILURE, 0, 0)
    if enter():
        outcome = factor_session(handle, values, demand)
        leave()
    return outcome


cdef int gated_solve(intptr_t handle, int order, int count, double* x) noexcept nogil:
    cdef int status = FAILURE
    if enter():
        status = solve_session(handle, order, count, x)
        leave()
    return status


cdef void gated_close(intptr_t handle) noexcept nogil:
    if enter():
        close_session(handle)
        leave()


def live_handles():
    return set(open_sessions)


if hasattr(os, "register_at_fork"):
    os.register_at_fork(after_in_child=_renew_gate)

cdef Server table
table.open, table.factor = gated_open, gated_factor
table.solve, table.close = gated_solve, gated_close
server = PyCapsule_New(&table, PROTOCOL, NULL)  # core.c asks for it
