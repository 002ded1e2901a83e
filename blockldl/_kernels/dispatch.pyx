"""Choose the widest kernels that this processor runs."""

cdef extern from "blockldl/_kernels/kernels.h":
    const Kernels* blockldl_kernels(const char* name)


def available():
    """Instruction sets, widest first."""
    names = "avx512", "avx2", "neon", "portable"
    return [name for name in names if blockldl_kernels(name.encode())]


def select(name):
    """Switch instruction set, so that tests reach every one. No call may be running."""
    global kernels, vectorized
    if name not in available():
        raise ValueError(f"no {name} kernels on this processor")
    kernels = blockldl_kernels(name.encode())[0]
    vectorized = name != "portable"


select(available()[0])
