from blockldl._kernels.guard cimport Guard
from blockldl._runtime.types cimport idx, off


# kernels.h says what each one computes.
cdef extern from "blockldl/_kernels/kernels.h":
    enum:
        PACKED_DEPTH
        PACKED_MARGIN
        TAPER

    ctypedef struct Columns:
        idx first
        idx last
        const off* start
        const idx* rows
        const double* values

    ctypedef struct Kernels:
        const char* name
        void multiply(idx m, idx n, idx k, double alpha, const double* a, off lda,
                      const double* b, off step_k, off step_n, double* c, off ldc) noexcept nogil
        void schur(idx m, idx n, idx k, const double* a, const double* b, off ld, const double* d,
                   const double* e, bint lower, double* c, off ldc) noexcept nogil
        void schur_packed(idx m, idx n, idx k, const double* a, const double* b, off ld,
                          const double* d, const double* e, bint lower, double* c, off ldc,
                          bint tapered, double* work) noexcept nogil
        void factor_panel(idx m, idx width, double* a, off ld, double* d,
                          Guard guard) noexcept nogil
        void solve_panel(idx m, idx width, double* a, const double* l, off ld,
                         const double* d) noexcept nogil
        void add_mapped(idx count, const double* source, const idx* map,
                        double* target) noexcept nogil
        void forward(idx m, idx width, const double* l, off ld, double* x) noexcept nogil
        void backward(idx m, idx width, const double* l, off ld, double* x) noexcept nogil
        void spread(idx m, int width, const double* l, const double* weights, double* lanes,
                    off ld) noexcept nogil
        void forward_simplicial(Columns l, idx simplicial, off shift, idx k,
                                double* y) noexcept nogil
        void backward_simplicial(Columns l, idx k, double* y) noexcept nogil
        void audit_simplicial(Columns l, idx simplicial, const double* table, const double* d,
                              double* own, double* above, double* mass) noexcept nogil
        void invert(off m, const double* d, double* inverse, idx* counts) noexcept nogil
        bint are_finite(off m, const double* x) noexcept nogil
        void axpy(idx m, double alpha, const double* x, double* y) noexcept nogil
        void scale(idx m, double alpha, double* x) noexcept nogil
        void combine(idx m, idx n, double alpha, const double* a, off lda, const double* x,
                     off step, double* y) noexcept nogil
        void sparse_row(idx m, const double* a, const idx* rows, idx k, const double* x,
                        const double* b, double* result, double* bound) noexcept nogil
        double exact_row(idx m, const double* a, const idx* rows, const double* x, off step,
                         double b) noexcept nogil
        void exact_row_of_many(idx m, const double* a, const idx* rows, idx k, const double* x,
                               const double* b, double* result) noexcept nogil
        void dot_and_bound(idx m, const double* a, const double* x, double* sums) noexcept nogil
        double largest(idx m, const double* x) noexcept nogil
        bint is_within(idx m, const double* x, double ratio, const double* bound) noexcept nogil
        void magnitudes(idx m, const double* x, double* result) noexcept nogil
        bint identical(idx m, const double* x, const double* y, off step) noexcept nogil
        void reduce_rows(idx rows, idx columns, double* a, off ld, const double* l, double share,
                         const double* floor, double* row_max, double* best) noexcept nogil


cdef Kernels kernels
cdef bint vectorized  # False for the portable kernels, whose products BLAS beats
