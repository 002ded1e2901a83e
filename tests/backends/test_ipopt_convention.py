"""What Ipopt is told. The test takes Ipopt's place, and calls the library as ma97.c has it."""

import ctypes

import numpy as np
import scipy.sparse as sp
from checks import backward_error
from matrices import floating_grid, singular_with_large_pivots

from blockldl.backends import ipopt

SUCCESS, SINGULAR, FAILURE = 0, 7, -1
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
        options = ipopt.options(**options)
        self.library, self.values = ctypes.CDLL(options["hsllib"]), lower.data.astype(float)
        self.control, self.report = Control(nemin=options["ma97_nemin"]), Report()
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


def test_a_higher_threshold_brings_refinement(log):
    K, b = sp.csc_array([[1e-9, 1, 1], [1, 0.7, 0.2], [1, 0.2, 0.3]]), np.array([1.0, 2, 3])
    host = Ipopt(K, ordering="natural")
    for _ in range(2):
        assert host.factor(1e-8) == SUCCESS
        assert backward_error(K, host.solve(b), b) > 1e-10
    assert host.factor(1e-6) == SUCCESS
    assert backward_error(K, host.solve(b), b) <= 1e-12  # what a refined solve promises
    assert "more carefully" not in log.text  # Ipopt may ask for no reason: pivoting awaits a stall
    assert (host.report.matrix_rank, host.report.num_neg) == (3, 1)
    assert np.isinf(host.solve(np.full(3, 1.7e308))).any()
    assert "stalled" in log.text  # only a refined solve is judged


def test_a_zero_pivot_is_singular_until_it_returns_and_then_negative_and_left_out():
    K = floating_grid(3)
    host, b = Ipopt(K), K @ np.arange(9.0) ** 2
    assert host.factor(1e-8) == SINGULAR
    assert (host.factor(1e-8), host.report.matrix_rank, host.report.num_neg) == (SUCCESS, 8, 1)
    np.testing.assert_allclose(K @ host.solve(b), b, atol=1e-12)


def test_a_matrix_of_order_zero_comes_without_arrays():
    host = Ipopt(sp.eye_array(1))
    host.library.ma97_analyse_d(0, 0, None, None, None, host.handle, *host.state, None)
    assert (host.factor(1e-8), host.report.matrix_rank, host.report.num_neg) == (SUCCESS, 0, 0)
    assert host.solve(np.zeros(0)).size == 0


def test_an_uncertain_inertia_is_singular_unless_ipopt_has_accepted_it():
    host = Ipopt(singular_with_large_pivots(60), ordering="natural", pivot_threshold=0.01)
    assert (host.factor(1e-8), host.report.matrix_rank) == (SINGULAR, 60)
    assert host.factor(1e-6) == SUCCESS


def test_the_rank_follows_the_values_from_step_to_step(log):
    K = sp.csc_array(sp.block_diag([floating_grid(3)] * 2))
    host, lower = Ipopt(K), sp.coo_array(sp.csc_array(sp.tril(K)))
    steps = [([], SINGULAR), ([0], SINGULAR), ([0, 9], SUCCESS), ([9], SUCCESS), ([], SUCCESS)]
    for grounded, flag in steps:
        host.values = lower.data + (np.isin(lower.row, grounded) & (lower.row == lower.col))
        assert (host.factor(1e-8), host.report.matrix_rank) == (flag, 16 + len(grounded))
    host.values[3] = np.nan
    assert host.factor(1e-8) == FAILURE
    assert "finite" in log.text or "NaN" in log.text
