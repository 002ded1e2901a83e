from blockldl._runtime.types cimport idx, off


cdef class Pool:
    cdef void* newest
    cdef off bytes
    cdef char* slab
    cdef off slab_left

    cdef void* take(self, off count, off size) except NULL nogil
    cdef void free_all(self, bint for_good) noexcept nogil
    cdef void clear(self) noexcept nogil
    cdef void give_back(self) noexcept nogil
    cdef void* carve(self, off bytes) except NULL nogil
    cdef void* cleared(self, off count, off size) except NULL nogil
    cdef idx* indices(self, off count) except NULL nogil
    cdef idx* filled(self, off count, idx value) except NULL nogil
    cdef off* offsets(self, off count) except NULL nogil
    cdef double* reals(self, off count) except NULL nogil
    cdef double* ones(self, off count) except NULL nogil


cdef struct Chunk:
    Chunk* next
    Chunk* previous
    char* data
    off capacity
    off used


# A stack that grows by chunks and keeps them, so that repeating a run allocates nothing.
# All zero bytes is an empty store.
cdef struct Store:
    Chunk* first
    Chunk* current
    off bytes
    off expected  # size of the first chunk


cdef void* allocate(off count, off size) except NULL nogil
cdef void deallocate(void* memory) noexcept nogil
cdef void* push(Store* store, off bytes) noexcept nogil
cdef idx* push_indices(Store* store, off count) except NULL nogil
cdef void pop_to(Store* store, void* address) noexcept nogil
cdef void rewind(Store* store) noexcept nogil
cdef void release(Store* store) noexcept nogil
cdef void give_back(Store* store) noexcept nogil
cdef int require_room(double bytes) except -1 nogil
cdef bint has_room_for_blas() noexcept nogil
cpdef bint could_allocate(double bytes) except -1
cdef object lack_of_memory(double bytes)
cdef int require_room_for_factors(double bytes) except -1
