"""The two usual owners of raw memory: a Pool frees all at once, a Store is a growing stack."""

cimport cython
from cpython.mem cimport PyMem_RawFree, PyMem_RawMalloc
from libc.stdint cimport uintptr_t
from libc.string cimport memset

from blockldl._runtime.limits import memory_limit


cdef extern from "blockldl/_runtime/platform.h" nogil:
    void prefer_huge_pages(void* block, size_t bytes)
    void return_pages(void* block, size_t bytes)
    bint can_allocate(size_t bytes)
    const bint BLOCKLDL_CHECKS

cdef enum:
    LINE = 64  # bytes of a cache line
    HEADER = 16  # bytes: a link and a size, which also keeps malloc's alignment
    SLAB = 1008  # bytes that small arrays share; malloc's fast lists still serve this size

# Bytes; no size computed from it overflows.
cdef off LARGEST = (<off>1) << (60 if sizeof(size_t) == 8 else 30)
cdef double WORTH_ASKING = 1e7  # bytes of factors that take far longer than a system call
cdef double WORTH_LIMITS = 1e8  # ... and as reading the control groups' files
cdef double BLAS_BUFFER = 34 * 2**20  # bytes: 32 MiB in NumPy's and SciPy's wheels, and a margin


cdef inline char* next_line(char* address) noexcept nogil:
    return address + (-<uintptr_t>address) % LINE


cdef int raise_memory_error(double bytes) except -1 with gil:
    raise MemoryError(f"blockldl cannot allocate {bytes:.3g} bytes")


@cython.final
@cython.freelist(16)
cdef class Pool:
    """Arrays that live exactly as long as this object."""

    def __dealloc__(self):
        self.clear()

    cdef void clear(self) noexcept nogil:
        cdef void* block
        self.bytes = self.slab_left = 0
        while self.newest:
            block = self.newest
            self.newest = (<void**>block)[0]
            PyMem_RawFree(block)

    cdef void give_back(self) noexcept nogil:
        """clear(), for what a helper thread took: malloc would keep it for that thread alone."""
        cdef void* block = self.newest
        while block:
            return_pages(<char*>block + HEADER, (<off*>block)[1])
            block = (<void**>block)[0]
        self.clear()

    cdef void* take(self, off count, off size) except NULL nogil:
        cdef off bytes = count * size
        # To a cache line, where that wastes at most 3%.
        cdef bint aligned = bytes >= 2048 and not BLOCKLDL_CHECKS
        cdef char* block = NULL
        if 0 <= count and <double>count * size <= SLAB // 4 and not BLOCKLDL_CHECKS:
            return self.carve(bytes)
        if count >= 0 and <double>count * size < LARGEST:
            block = <char*>PyMem_RawMalloc(bytes + HEADER + aligned * LINE)
        if not block:
            raise_memory_error(<double>count * size)
        prefer_huge_pages(block, bytes)
        # The header: the block before, and the size.
        (<void**>block)[0], (<off*>block)[1] = self.newest, bytes
        self.newest = block
        self.bytes += bytes
        return next_line(block + HEADER) if aligned else block + HEADER

    cdef void* carve(self, off bytes) except NULL nogil:
        """A small array from the end of the present slab."""
        bytes = bytes // HEADER * HEADER + HEADER
        if bytes > self.slab_left:
            self.slab, self.slab_left = <char*>self.take(SLAB, 1), SLAB
        self.slab_left -= bytes
        return self.slab + self.slab_left

    cdef void* cleared(self, off count, off size) except NULL nogil:
        return memset(self.take(count, size), 0, count * size)

    cdef idx* indices(self, off count) except NULL nogil:
        return <idx*>self.take(count, sizeof(idx))

    cdef idx* filled(self, off count, idx value) except NULL nogil:
        cdef idx* array = self.indices(count)
        cdef off i
        for i in range(count):
            array[i] = value
        return array

    cdef off* offsets(self, off count) except NULL nogil:
        return <off*>self.take(count, sizeof(off))

    cdef double* reals(self, off count) except NULL nogil:
        return <double*>self.take(count, sizeof(double))

    cdef double* ones(self, off count) except NULL nogil:
        cdef double* array = self.reals(count)
        cdef off i
        for i in range(count):
            array[i] = 1
        return array


cdef void* allocate(off count, off size) except NULL nogil:
    """For blocks that come and go in no order. The caller frees them with PyMem_RawFree."""
    cdef void* block = PyMem_RawMalloc(count * size) if <double>count * size < LARGEST else NULL
    if not block:
        raise_memory_error(<double>count * size)
    prefer_huge_pages(block, count * size)
    return block


cdef Chunk* new_chunk(Store* store, off bytes) noexcept nogil:
    # A store grows by a quarter.
    cdef off capacity = max(bytes, store.bytes // 4 if store.first else store.expected, 1024)
    cdef Chunk* chunk = NULL
    if BLOCKLDL_CHECKS:
        capacity = bytes
    if capacity < LARGEST:
        chunk = <Chunk*>PyMem_RawMalloc(sizeof(Chunk) + capacity + (not BLOCKLDL_CHECKS) * LINE)
    if chunk:
        prefer_huge_pages(chunk, capacity * store.filled)
        chunk.data = <char*>(chunk + 1) if BLOCKLDL_CHECKS else next_line(<char*>(chunk + 1))
        chunk.next, chunk.previous = NULL, store.current
        chunk.capacity, chunk.used = capacity, 0
        store.bytes += capacity
    return chunk


cdef void* push(Store* store, off bytes) noexcept nogil:
    """NULL when memory has run out: a helper thread cannot raise."""
    cdef Chunk* chunk = store.current
    bytes = max((bytes + 7) & ~7, 8)
    while chunk and chunk.used + bytes > chunk.capacity:
        store.current = chunk
        chunk = chunk.next
    if not chunk:
        chunk = new_chunk(store, bytes)
        if not chunk:
            return NULL
        if store.first:
            store.current.next = chunk
        else:
            store.first = chunk
    store.current = chunk
    chunk.used += bytes
    return chunk.data + chunk.used - bytes


cdef idx* push_indices(Store* store, off count) except NULL nogil:
    cdef idx* array = <idx*>push(store, count * sizeof(idx))
    if not array:
        raise_memory_error(<double>count * sizeof(idx))
    return array


cdef void pop_to(Store* store, void* address) noexcept nogil:
    """Give back everything pushed from address on."""
    cdef Chunk* chunk = store.current
    while not chunk.data <= <char*>address <= chunk.data + chunk.used:
        chunk.used = 0
        chunk = chunk.previous
    chunk.used = <char*>address - chunk.data
    store.current = chunk


cdef void rewind(Store* store) noexcept nogil:
    if store.first:
        pop_to(store, store.first.data)


cdef void release(Store* store) noexcept nogil:
    cdef Chunk* chunk
    while store.first:
        chunk = store.first
        store.first = chunk.next
        PyMem_RawFree(chunk)
    store.current = NULL
    store.bytes = 0


cdef void give_back(Store* store) noexcept nogil:
    """release(), for workspace that must not add to a later peak of resident memory."""
    cdef Chunk* chunk = store.first
    while chunk:
        return_pages(chunk.data, chunk.capacity)
        chunk = chunk.next
    release(store)


cdef bint has_room(double bytes) noexcept nogil:
    """Whether the system would grant that much at once. No page of it is touched."""
    return bytes < LARGEST and can_allocate(<size_t>bytes)


cdef int require_room(double bytes) except -1 nogil:
    return 0 if has_room(bytes) else raise_memory_error(bytes)


cdef bint has_room_for_blas() noexcept nogil:
    """OpenBLAS takes a buffer when a call first needs one, and retries for ever if refused."""
    return has_room(BLAS_BUFFER)


cdef object lack_of_memory(double bytes):
    return MemoryError(f"blockldl needs at least {bytes / 1e9:.3g} GB for the factors of K, and "
                       "cannot allocate that")


cpdef bint could_allocate(double bytes) except -1:
    """has_room, within the limit of a container too."""
    return has_room(bytes) and (bytes < WORTH_LIMITS or bytes <= memory_limit())


cdef int require_room_for_factors(double bytes) except -1:
    """Before any arithmetic. Piece by piece, the system would grant more than it has."""
    if bytes >= WORTH_ASKING and not could_allocate(bytes):
        raise lack_of_memory(bytes)
    return 0


def require_room_for_blas(double arrays=0):
    """Call it before NumPy's or SciPy's dense linear algebra, with the bytes that they allocate."""
    require_room(BLAS_BUFFER + arrays)
