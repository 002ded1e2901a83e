"""The two usual owners of raw memory: a Pool frees all at once, a Store is a growing stack.

Both take large blocks from arena.h, and the rest from Python's raw allocator.
"""

cimport cython
from cpython.mem cimport PyMem_RawFree, PyMem_RawMalloc
from libc.stdint cimport uintptr_t
from libc.string cimport memset

from blockldl._runtime.limits import blas_buffer_bytes, has_huge_pages, memory_limit


cdef extern from "blockldl/_runtime/platform.h" nogil:
    void return_pages(void* block, size_t bytes)
    bint can_allocate(size_t bytes)
    bint can_spare(size_t bytes)
    const bint BLOCKLDL_CHECKS

cdef extern from "blockldl/_runtime/arena.h" nogil:
    bint open_arena()
    void* arena_take(size_t bytes)
    bint arena_free(void* memory)

cdef extern from "Python.h" nogil:
    ctypedef struct PyMemAllocatorEx:
        void* ctx
    const int PYMEM_DOMAIN_RAW
    void PyMem_GetAllocator(int domain, PyMemAllocatorEx* allocator)

cdef enum:
    LINE = 64  # bytes of a cache line
    HEADER = 16  # bytes: a link and a size, which also keeps malloc's alignment
    SLAB = 1008  # bytes that small arrays share; malloc's fast lists still serve this size
    # Bytes. malloc mostly has smaller blocks at hand, in pages that it has used (benchmark: real).
    WORTH_HUGE_PAGES = 1 << 17

# Bytes; no size computed from it overflows.
cdef off LARGEST = (<off>1) << (60 if sizeof(size_t) == 8 else 30)
cdef double WORTH_ASKING = 1e7  # bytes of factors that take far longer than a system call
cdef double WORTH_LIMITS = 1e8  # ... and as reading the control groups' files
cdef double blas_buffer = blas_buffer_bytes()

cdef bint uses_arena = not BLOCKLDL_CHECKS and has_huge_pages() and open_arena()


cdef inline void* take_block(off bytes) noexcept nogil:
    """NULL when memory has run out. A hook such as tracemalloc's gets to see every block."""
    cdef PyMemAllocatorEx allocator
    cdef void* block = NULL
    if bytes >= WORTH_HUGE_PAGES and uses_arena:
        PyMem_GetAllocator(PYMEM_DOMAIN_RAW, &allocator)
        if not allocator.ctx:
            block = arena_take(bytes)
    return block if block else PyMem_RawMalloc(bytes)


cdef inline void free_block(void* block, off bytes, bint for_good) noexcept nogil:
    """for_good takes its pages from malloc, which would keep them for this thread."""
    if bytes >= WORTH_HUGE_PAGES:
        if uses_arena and arena_free(block):
            return
        if for_good:
            return_pages(block, bytes)
    PyMem_RawFree(block)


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

    cdef void free_all(self, bint for_good) noexcept nogil:
        cdef void* block
        self.bytes = self.slab_left = 0
        while self.newest:
            block = self.newest
            self.newest = (<void**>block)[0]
            free_block(block, (<off*>block)[1], for_good)

    cdef void clear(self) noexcept nogil:
        self.free_all(False)

    cdef void give_back(self) noexcept nogil:
        """clear(), for what a helper thread took."""
        self.free_all(True)

    cdef void* take(self, off count, off size) except NULL nogil:
        cdef off bytes = count * size, padded = 0
        # To a cache line, where that wastes at most 3%.
        cdef bint aligned = bytes >= 2048 and not BLOCKLDL_CHECKS
        cdef char* block = NULL
        if 0 <= count and <double>count * size <= SLAB // 4 and not BLOCKLDL_CHECKS:
            return self.carve(bytes)
        if count >= 0 and <double>count * size < LARGEST:
            padded = bytes + HEADER + aligned * LINE
            block = <char*>take_block(padded)
        if not block:
            raise_memory_error(<double>count * size)
        # The header: the block before, and the size.
        (<void**>block)[0], (<off*>block)[1] = self.newest, padded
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
    """For blocks that come and go in no order. The caller frees them with deallocate()."""
    cdef char* block = NULL
    if <double>count * size < LARGEST:
        block = <char*>take_block(count * size + HEADER)
    if not block:
        raise_memory_error(<double>count * size)
    (<off*>block)[0] = count * size + HEADER
    return block + HEADER


cdef void deallocate(void* memory) noexcept nogil:
    if memory:
        free_block(<char*>memory - HEADER, (<off*>(<char*>memory - HEADER))[0], False)


cdef inline off chunk_bytes(off capacity) noexcept nogil:
    return sizeof(Chunk) + capacity + (not BLOCKLDL_CHECKS) * LINE


cdef Chunk* new_chunk(Store* store, off bytes) noexcept nogil:
    # A store grows by a quarter.
    cdef off capacity = max(bytes, store.bytes // 4 if store.first else store.expected, 1024)
    cdef Chunk* chunk = NULL
    if BLOCKLDL_CHECKS:
        capacity = bytes
    if capacity < LARGEST:
        chunk = <Chunk*>take_block(chunk_bytes(capacity))
    if chunk:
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


cdef void free_chunks(Store* store, bint for_good) noexcept nogil:
    cdef Chunk* chunk
    while store.first:
        chunk = store.first
        store.first = chunk.next
        free_block(chunk, chunk_bytes(chunk.capacity), for_good)
    store.current = NULL
    store.bytes = 0


cdef void release(Store* store) noexcept nogil:
    free_chunks(store, False)


cdef void give_back(Store* store) noexcept nogil:
    """release(), for workspace that must not add to a later peak of resident memory."""
    free_chunks(store, True)


cdef bint has_room(double bytes) noexcept nogil:
    """Whether the system would grant that much at once. No page of it is touched."""
    return bytes < LARGEST and can_allocate(<size_t>bytes)


cdef int require_room(double bytes) except -1 nogil:
    return 0 if has_room(bytes) else raise_memory_error(bytes)


cdef bint has_room_for_blas() noexcept nogil:
    """OpenBLAS takes a buffer when a call first needs one, and retries for ever if refused."""
    return can_spare(<size_t>blas_buffer) and has_room(blas_buffer)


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
    require_room(blas_buffer + arrays)
