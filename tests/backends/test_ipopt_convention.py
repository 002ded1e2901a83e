"""What Ipopt is told. The test takes Ipopt's place, and calls the library as ma97.h has it."""

import ctypes

import numpy as np
import scipy.sparse as sp
from checks import backward_error
from matrices import floating_grid, singular_with_large_pivots

from blockldl.backends import _ma97, ipopt

SUCCESS, SINGULAR = 0, 7
INT, LONG, DOUBLE = ctypes.c_int, ctypes.c_long, ctypes.c_double


class Control(ctypes.Structure):
    _fields_ = (
        ("before_nemin", INT * 2),
        ("nemin", INT),
        ("multiplier", DOUBLE),
        ("before_small", INT * 3),
        ("small", DOUBLE),
        ("u", DOUBLE),
        ("rest", DOUBLE * 32),
    )


class Report(ctypes.Structure):
    _fields_ = (
        ("flag", INT),
        ("before_rank", INT * 3),
        ("matrix_rank", INT),
        ("after_rank", INT * 5),
        ("counts", LONG * 2),
        ("num_neg", INT),
        ("rest", DOUBLE * 32),
    )


class Ipopt:
    def __init__(self, K, **options):
        lower = sp.csc_array(sp.tril(K))
        self.library, self.values = ctypes.CDLL(_ma97.__file__), lower.data.astype(float)
        self.control, self.report = Control(nemin=ipopt.options(**options)["ma97_nemin"]), Report()
        self.handle = ctypes.pointer(ctypes.c_void_p())
        self.state = ctypes.byref(self.control), ctypes.byref(self.report)
        start, rows = ((a + 1).astype(np.intc).ctypes for a in (lower.indptr, lower.indices))
        self.library.ma97_analyse_d(
            0, K.shape[0], start, rows, None, self.handle, *self.state, None
        )

    def factor(self, threshold):
        self.control.u, values = threshold, self.values.ctypes
        self.library.ma97_factor_d(4, None, None, values, self.handle, None, *self.state, None)
        return self.report.flag

    def solve(self, b):
        x = b.copy()
        self.library.ma97_solve_d(0, 1, x.ctypes, len(x), self.handle, None, *self.state)
        assert self.report.flag == SUCCESS
        return x

    def __del__(self):
        self.library.ma97_free_akeep_d(self.handle)


def test_a_higher_threshold_brings_pivoting_and_refinement(log):
    K, b = sp.csc_array([[1e-9, 1, 1], [1, 0.7, 0.2], [1, 0.2, 0.3]]), np.array([1.0, 2, 3])
    host = Ipopt(K, ordering="natural")
    for _ in range(2):
        assert host.factor(1e-8) == SUCCESS
        assert backward_error(K, host.solve(b), b) > 1e-10
    assert host.factor(1e-6) == SUCCESS
    assert "more carefully" in log.text
    assert backward_error(K, host.solve(b), b) <= 1e-15
    assert (host.report.matrix_rank, host.report.num_neg) == (3, 1)
    assert np.isinf(host.solve(np.full(3, 1.7e308))).any()
    assert "stalled" in log.text  # only a refined solve is judged


def test_a_zero_pivot_is_reported_as_singular():
    host = Ipopt(floating_grid(3))
    assert (host.factor(1e-8), host.report.matrix_rank) == (SINGULAR, 8)


def test_so_is_an_uncertain_inertia_with_no_zero_pivot():
    host = Ipopt(singular_with_large_pivots(60), ordering="natural")
    assert (host.factor(1e-8), host.report.matrix_rank) == (SINGULAR, 60)
