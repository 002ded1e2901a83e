"""The Python side of ma97.c: one session for each of Ipopt's handles.

No exception may cross into Ipopt. An error becomes a failure flag and a log record. After Ctrl-C a
session fails every call, which ends the solve, and the interrupt is raised again once Python runs.
"""

cimport cython
from cpython.exc cimport PyErr_CheckSignals, PyErr_SetObject
from cpython.ref cimport Py_DECREF, Py_INCREF
from libc.stdint cimport intptr_t
from libc.string cimport memcpy

from blockldl._internal cimport data_of, idx, off

import atexit
import itertools

import numpy as np
import scipy.sparse as sp

from blockldl._internal import Solver, checked_steps, logger, recover


cdef extern from "blockldl/backends/ma97.h":
    enum:
        SUCCESS
        FAILURE
        SINGULAR

    ctypedef struct Report:
        int matrix_rank
        int num_neg

    ctypedef struct Callbacks:
        intptr_t (*analyze)(int n, const int* start, const int* rows, int options) noexcept nogil
        int (*factor)(intptr_t handle, const double* values, double threshold,
                      Report* report) noexcept nogil
        int (*solve)(intptr_t handle, int count, double* x, int step) noexcept nogil
        void (*release)(intptr_t handle) noexcept nogil

    void blockldl_serve_ipopt(const Callbacks* callbacks)

cdef extern from "Python.h":
    int Py_AddPendingCall(int (*function)(void*) noexcept, void* argument)

options_by_number = {}  # blockldl.backends.ipopt passes the number through Ipopt's options

cdef dict sessions = {}
# Far from the small numbers and the addresses that an unset handle may hold.
cdef object handles = itertools.count(0x5D1B0001, 2)


cdef int raise_pending(void* error) noexcept:
    PyErr_SetObject(type(<object>error), <object>error)
    Py_DECREF(<object>error)
    return -1


cdef void report_failure(error, Session session) noexcept:
    if isinstance(error, Exception):
        try:
            logger.error("Ipopt's linear solver failed: %s", error, exc_info=error)
            return
        except BaseException as interruption:
            error = interruption
    if session is not None:
        session.interrupted = True
    Py_INCREF(error)
    Py_AddPendingCall(raise_pending, <void*>error)


@cython.final
cdef class Session:
    cdef object solver
    cdef object matrix  # both triangles
    cdef object source  # where each of its entries stands in Ipopt's lower triangle
    cdef double threshold  # Ipopt's latest; a rise is its way to ask for more accuracy
    cdef int steps  # none at first, since Ipopt refines on a larger system itself
    cdef bint factored
    cdef bint interrupted

    cdef int lay_out(self, idx n, const int* start, const int* rows) except -1:
        indptr = np.empty(n + 1, np.int32)
        memcpy(data_of(indptr), start, (n + 1) * sizeof(int))
        indices = np.empty(start[n] - 1, np.int32)
        memcpy(data_of(indices), rows, (start[n] - 1) * sizeof(int))
        row, column = indices - 1, np.repeat(np.arange(n, dtype=np.int32), np.diff(indptr))
        below = np.flatnonzero(row != column)
        index = np.r_[row, column[below]], np.r_[column, row[below]]
        layout = sp.csc_array((np.r_[np.arange(len(row)), below], index), shape=(n, n))
        layout.sum_duplicates()
        if layout.nnz != len(index[0]):
            raise ValueError("Ipopt's matrix has duplicate entries")
        self.source, self.matrix = layout.data.astype(np.int32), layout.astype(np.float64)
        return 0

    cdef int factor(self, const double* values, double threshold, Report* report) except -2:
        cdef const idx* source = <idx*>data_of(self.source)
        cdef double* target = <double*>data_of(self.matrix.data)
        cdef off t, count = len(self.source)
        for t in range(count):
            target[t] = values[source[t]]
        self.factored = False
        self.solver.factor(self.matrix)
        if 0 < self.threshold < threshold:
            self.steps = checked_steps(None)
            self.solver.improve_accuracy(self.solver.version)
        self.threshold, self.factored = threshold, True
        positive, report.num_neg, zero = self.solver.inertia()
        report.matrix_rank = positive + report.num_neg
        return SINGULAR if zero or not self.solver.certain else SUCCESS

    cdef int solve(self, int count, double* x, int step) except -2:
        cdef off c, size = self.solver.n * sizeof(double)
        if not self.factored:
            raise RuntimeError("Ipopt asked for a solve without factors")
        b = np.empty((count, self.solver.n))
        cdef char* columns = <char*>data_of(b)
        for c in range(count):
            memcpy(columns + c * size, x + c * step, size)
        solution = self.solver.solve(b.T, self.steps)
        if not solution.accurate and np.isfinite(b).all():  # Ipopt judges what comes of it
            recover(self.solver, b.T, self.steps, solution)
        b = np.ascontiguousarray(solution.x.T)
        columns = <char*>data_of(b)
        for c in range(count):
            memcpy(x + c * step, columns + c * size, size)
        return SUCCESS


cdef Session session_of(intptr_t handle):
    if handle not in sessions:
        raise RuntimeError("Ipopt passed no pattern: leave ma97_order as options() sets it")
    return sessions[handle]


cdef intptr_t analyze(int n, const int* start, const int* rows, int options) noexcept with gil:
    cdef Session session
    try:
        session = Session.__new__(Session)
        if options not in options_by_number:
            raise ValueError("leave ma97_nemin as options() sets it: it names blockldl's options")
        session.solver = Solver(options_by_number[options].setup())
        session.lay_out(n, start, rows)
        handle = next(handles)
        sessions[handle] = session
        return handle
    except BaseException as error:
        report_failure(error, None)
        return 0


cdef int factor(intptr_t handle, const double* values, double threshold,
                Report* report) noexcept with gil:
    cdef Session session = None
    try:
        session = session_of(handle)
        if not session.interrupted:
            PyErr_CheckSignals()
            return session.factor(values, threshold, report)
    except BaseException as error:
        report_failure(error, session)
    return FAILURE


cdef int solve(intptr_t handle, int count, double* x, int step) noexcept with gil:
    cdef Session session = None
    try:
        session = session_of(handle)
        if not session.interrupted:
            PyErr_CheckSignals()
            return session.solve(count, x, step)
    except BaseException as error:
        report_failure(error, session)
    return FAILURE


cdef void release(intptr_t handle) noexcept with gil:
    sessions.pop(handle, None)


def live_handles():
    return len(sessions)


@atexit.register
def _stop_serving():
    """A solver that dies with the interpreter must not ask for the GIL."""
    blockldl_serve_ipopt(NULL)


cdef Callbacks callbacks
callbacks.analyze, callbacks.factor = analyze, factor
callbacks.solve, callbacks.release = solve, release
blockldl_serve_ipopt(&callbacks)
