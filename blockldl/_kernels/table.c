/* Compiled once per instruction set, with TABLE and NAME telling the copies apart. */
#include "kernels.h"
#include "simd.h"

#include "products.h"

#include "fronts.h"
#include "packed.h"
#include "simplicial.h"
#include "vectors.h"

const Kernels TABLE = {
    .name = NAME,
    .multiply = multiply,
    .schur = schur,
    .schur_packed = schur_packed,
    .factor_panel = factor_panel,
    .solve_panel = solve_panel,
    .add_mapped = add_mapped,
    .forward = forward,
    .backward = backward,
    .spread = spread,
    .forward_simplicial = forward_simplicial,
    .backward_simplicial = backward_simplicial,
    .axpy = axpy,
    .scale = scale,
    .combine = combine,
    .sparse_row = sparse_row,
    .exact_row = exact_row,
    .invert = invert,
    .are_finite = are_finite,
    .audit_simplicial = audit_simplicial,
    .exact_row_of_many = exact_row_of_many,
    .dot_and_bound = dot_and_bound,
    .largest = largest,
    .is_within = is_within,
    .magnitudes = magnitudes,
    .identical = identical,
    .reduce_rows = reduce_rows,
};
