"""The protocol by which the ranks of a communicator fail together or not at all.

Before each collective operation the ranks exchange their status. A rank that has failed, anywhere,
is in together() by then, where it joins the same exchange. So the others learn of it before they
wait for it. This is compiled so that no signal handler and no Python code can run, and fail,
between the exchange and the operation that it has cleared.
"""

from cpython.buffer cimport PyBUF_WRITE
from cpython.memoryview cimport PyMemoryView_FromMemory
from libc.string cimport memset, strncpy

from blockldl._internal cimport require_room

from numpy.linalg import LinAlgError

from blockldl import SingularMatrixError

cdef enum:
    ATTEMPTS = 3  # to enter an operation; what fails so often will not pass
    TEXT_BYTES = 1024  # of an error's message; the longest of ours has a fifth of that
    SCRATCH_COPIES = 4  # of its buffer, that MPI may allocate during a reduction

# An error is passed on as the first of these that it is, or else as a RuntimeError.
cdef tuple KINDS = (RuntimeError, SingularMatrixError, LinAlgError, ValueError, TypeError,
                    MemoryError, ImportError, KeyboardInterrupt, SystemExit)

cdef object MPI = None  # imported by the first call, since that starts MPI


# Each field becomes its maximum over the ranks.
cdef struct Status:
    double working  # 1 for a rank that is about to communicate
    double failure  # 0 for none. The rank that failed first has the largest, and then the lowest


cdef struct Report:
    char kind  # its place in KINDS
    char text[TEXT_BYTES]


class FailedElsewhere(BaseException):
    """It takes a sound rank to together(). No handler on the way may keep it."""


ctypedef int (*Operation)(object comm, object argument, void* memory) except -1


cdef int exchange_status(comm, _, void* status) except -1:
    view = PyMemoryView_FromMemory(<char*>status, sizeof(Status), PyBUF_WRITE)
    comm.Allreduce(MPI.IN_PLACE, [view, MPI.DOUBLE], MPI.MAX)
    return 0


cdef int send_report(comm, root, void* report) except -1:
    view = PyMemoryView_FromMemory(<char*>report, sizeof(Report), PyBUF_WRITE)
    comm.Bcast([view, MPI.BYTE], root)
    return 0


cdef int call(comm, method_and_arguments, void* _) except -1:
    method, arguments = method_and_arguments
    method(*arguments)
    return 0


cdef object take_part(Operation operation, comm, argument, void* memory):
    """Go through with an operation that the others are in. Return an error met on the way, or None.

    mpi4py allocates before it calls MPI, so after such a failure the operation can be tried again.
    After an error of MPI's own it cannot, and only ending the job frees the other ranks.
    """
    failure = None
    for _ in range(ATTEMPTS):
        try:
            operation(comm, argument, memory)
            return failure
        except BaseException as error:
            failure = error
            if isinstance(error, MPI.Exception):
                break
    if comm.Get_size() > 1:
        comm.Abort(1)
    raise failure


def collective(comm, name, double reduced_bytes, *arguments):
    """comm.name(*arguments), inside together(). Its buffers must be allocated already."""
    cdef Status status = Status(1, 0)
    operation = getattr(comm, name), arguments
    require_room(SCRATCH_COPIES * reduced_bytes)
    earlier = take_part(exchange_status, comm, None, &status)
    if status.failure:
        raise FailedElsewhere
    failure = take_part(call, comm, operation, NULL)
    if earlier is not None or failure is not None:
        raise failure if earlier is None else earlier


cdef void describe(failure, Report* report) noexcept:
    cdef int kind
    for kind in range(len(KINDS) - 1, 0, -1):
        if isinstance(failure, KINDS[kind]):
            report.kind = kind
    try:
        text = (str(failure) or repr(failure)).encode(errors="replace")
        strncpy(report.text, text, TEXT_BYTES - 1)
    except BaseException:
        pass  # the kind alone must do


cdef int first_to_fail(comm, bint failed) except -2:
    """Wait until no rank is working. Return the rank that failed first, or -1.

    The ranks that still work see the failure in the next exchange, and come here. So it takes two
    exchanges at most.
    """
    cdef Status status = Status(1, 0)
    cdef long long rank = comm.Get_rank(), ranks = comm.Get_size(), waited = 0
    while status.working:
        status = Status(0, failed * ((waited + 1) * ranks - rank))
        take_part(exchange_status, comm, None, &status)
        waited += 1
    return (ranks - <long long>status.failure % ranks) % ranks if status.failure else -1


def checked_communicator(comm):
    global MPI
    if MPI is None:
        try:
            from mpi4py import MPI
        except ImportError as error:
            raise ImportError('blockldl.mpi needs mpi4py, the "mpi" extra of blockldl') from error
    if comm is None:
        return MPI.COMM_WORLD
    if not isinstance(comm, MPI.Intracomm):
        raise TypeError(f"comm must be an mpi4py intracommunicator, not {comm!r}")
    return comm


def together(comm, function, *arguments):
    """Return function(*arguments), which every rank calls. If it fails on one, all raise."""
    cdef Report report
    result = failure = None
    try:
        result = function(*arguments)
    except BaseException as error:
        failure = error
    cdef int first = first_to_fail(comm, failure is not None)
    if first < 0:
        return result
    memset(&report, 0, sizeof(Report))
    if first == comm.Get_rank():
        describe(failure, &report)
    take_part(send_report, comm, first, &report)
    cause = None if isinstance(failure, FailedElsewhere) else failure
    text = report.text.decode("utf-8", "replace")
    raise KINDS[report.kind](f"on rank {first}: {text}") from cause
