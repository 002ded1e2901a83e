"""How the .data of the user's matrix is laid out, so that other values can take its place.

The indices are copied, since the user may sort or drop them later. Those of clean CSC or CSR need
no copy: they are the pattern's own.
"""

cimport cython
cimport numpy as cnp
from libc.string cimport memcmp

from blockldl._matrix.load cimport check_values, is_plain, load
from blockldl._matrix.placement cimport gather_all, place_entries
from blockldl._matrix.storage cimport column_length, column_rows, new_matrix
from blockldl._matrix.symmetry cimport has_symmetric_values
from blockldl._runtime.types cimport idx

import numpy as np
import scipy.sparse as sp

from blockldl._matrix.convert import is_sparse, real_vector
from blockldl._runtime.errors import NotFiniteError, outside_the_plan
from blockldl._runtime.messages import warn_of_empty_triangle

cnp.import_array()

cdef dict FORMATS = {sp.csc_array: "csc", sp.csc_matrix: "csc", sp.csr_array: "csr",
                     sp.csr_matrix: "csr", sp.coo_array: "coo", sp.coo_matrix: "coo"}


cdef tuple indices_of(K, str format):
    return (K.row, K.col) if format == "coo" else (K.indptr, K.indices)


cdef bint are_equal(given, cnp.ndarray kept) except -1:
    if is_plain(given, b"i", 4):
        return len(given) == len(kept) and not memcmp(
            cnp.PyArray_DATA(given), cnp.PyArray_DATA(kept), len(kept) * sizeof(idx))
    return is_plain(given, b"i", 8) and np.array_equal(given, kept)


@cython.final
@cython.no_gc
@cython.freelist(2)
cdef class Layout:
    cdef tuple index_arrays(self):
        if self.indices is not None:
            return self.indices
        K = new_matrix(self.pattern).to_scipy()
        return K.indptr, K.indices

    cdef tuple coordinates(self):
        """The row and the column of each entry."""
        if self.format == "coo":
            return self.indices
        indptr, indices = self.index_arrays()
        major = np.repeat(np.arange(self.pattern.n, dtype=np.int32), np.diff(indptr))
        minor = indices[:len(major)]
        return (major, minor) if self.format == "csr" else (minor, major)

    @cython.critical_section
    cdef Placement placement(self, int triangle):
        """triangle is the same in every call."""
        if self.placed is None:
            rows, columns = self.coordinates()
            self.placed = place_entries(self.pattern, rows, columns, triangle)
        return self.placed

    cdef off data_length(self) except -1:
        """It raises if values cannot replace .data."""
        if self.obstacle is not None:
            raise ValueError("values has no meaning here: it replaces the .data of a CSC, CSR or "
                             f"COO matrix, but {self.obstacle}. Pass K itself")
        return self.length

    cdef int check_length(self, off length) except -1:
        """Of values that are to replace .data."""
        if length != self.data_length():
            raise ValueError(f"values has the wrong length: {length}, where the .data of K had "
                             f"{self.length}")
        return 0

    cdef bint describes(self, K) except -1:
        """Whether K has the indices that were copied, and float64 values for them."""
        if self.indices is None or FORMATS.get(type(K)) != self.format:
            return False
        first, second = indices_of(K, self.format)
        return (K.shape == (self.pattern.n, self.pattern.n) and is_plain(K.data, b"f", 8)
                and len(K.data) == self.length and are_equal(first, self.indices[0])
                and are_equal(second, self.indices[1]))

    @cython.critical_section
    cdef off bytes(self) except -1:
        """Without the pattern."""
        cdef off total = 0 if self.indices is None else sum([a.nbytes for a in self.indices])
        if self.placed is not None:
            total += self.placed.pool.bytes + self.placed.ignored.nbytes
        return total

    cdef object state(self):
        """For a pickle."""
        if self.obstacle is not None:
            return None
        return {"format": self.format, "length": self.length, "indices": self.index_arrays()}


cdef Layout no_layout(Pattern pattern, str obstacle):
    cdef Layout layout = Layout.__new__(Layout)
    layout.pattern, layout.obstacle = pattern, obstacle
    return layout


cdef Layout restore_layout(Pattern pattern, dict state):
    """From Layout.state(), as blockldl._api.pickling has validated it."""
    if state is None:
        return no_layout(pattern, "the pickle does not say how K's .data was laid out")
    cdef Layout layout = no_layout(pattern, None)
    layout.format, layout.length = state["format"], state["length"]
    layout.indices = state["indices"]
    return layout


cdef Layout layout_of(K, Loaded loaded, Layout last):
    """K has been loaded, so the indices that it uses are valid."""
    cdef str format = FORMATS.get(type(K)) or (str(K.format) if is_sparse(K) else "dense")
    if (loaded.is_in_place and last is not None and last.pattern is loaded.pattern
            and last.format is format and last.indices is None
            and last.length == len(loaded.source)):
        return last
    if format not in ("csc", "csr", "coo"):
        name = "dense" if format == "dense" else f"in {format.upper()} format"
        return no_layout(loaded.pattern, f"the last K was {name}")
    cdef Layout layout = no_layout(loaded.pattern, None)
    layout.format, layout.length = format, len(K.data)
    if not loaded.is_in_place:
        first, second = indices_of(K, format)
        layout.indices = np.array(first, np.int32), np.array(second, np.int32)
    return layout


cdef bint has_only_a_diagonal(Pattern K, const double* values) noexcept nogil:
    cdef idx j, t
    for j in range(K.n):
        for t in range(column_length(K, j)):
            if values[K.start[j] + t] != 0 and column_rows(K, j)[t] != j:
                return False
    return True


cdef Loaded load_plain(cnp.ndarray values, given, Reading reading, Layout layout, Team team):
    """values is a plain array of the layout's length, which came from given."""
    cdef Pattern pattern = layout.pattern
    cdef Loaded loaded
    if layout.indices is None:
        loaded = check_values(pattern, <double*>cnp.PyArray_DATA(values), given,
                              layout.format == "csr", reading, team)
        loaded.layout, loaded.source = layout, values
        return loaded
    cdef Placement placement = layout.placement(reading.triangle)
    if len(placement.outside) and values[placement.outside].any():
        entry = placement.outside[np.flatnonzero(values[placement.outside])[0]]
        raise outside_the_plan(*[indices[entry] for indices in layout.coordinates()])
    cdef Matrix scratch = new_matrix(pattern)
    if placement.gather(<double*>cnp.PyArray_DATA(values), scratch.values, team):
        loaded = Loaded.__new__(Loaded)
        loaded.pattern, loaded.values = pattern, scratch.values
    else:
        loaded = check_values(pattern, scratch.values, given, False, reading, team)
    if (placement.ignored_count and has_only_a_diagonal(pattern, scratch.values)
            and values[placement.ignored].any()):
        warn_of_empty_triangle(reading.triangle > 0)
    loaded.layout, loaded.scratch = layout, scratch if loaded.values == scratch.values else None
    return loaded


cdef bint reload(Matrix K, const double* values, Placement placement, Pool scratch,
                 Team team) except -1 nogil:
    """load_plain straight into K, with no GIL. False if that would have more to do or to say.
    placement leaves no entry outside, and is None for the pattern's own indices."""
    if placement is None:
        K.assign(values, team)
    elif gather_all(placement, values, K.values, team):
        return not (placement.ignored_count and has_only_a_diagonal(K, K.values))
    return has_symmetric_values(K.pattern, K.values, scratch, team)


cdef Loaded load_placed(const double* values, Placement placement, Layout last, Team team):
    """The values of a triangle that no SciPy object stands for. last is as in load_and_note."""
    cdef Loaded loaded = Loaded.__new__(Loaded)
    cdef Matrix scratch = new_matrix(placement.pattern)
    if not placement.gather(values, scratch.values, team):  # this raises, and names the entry
        check_values(scratch.pattern, scratch.values, None, False, Reading(0, 0, False, False),
                     team)
    loaded.pattern, loaded.values, loaded.scratch = scratch.pattern, scratch.values, scratch
    loaded.layout = last or no_layout(scratch.pattern, "K came from an optimizer")
    return loaded


cdef Loaded load_and_note(object K, Reading reading, Layout last, Team team):
    """load(), with K's layout. last is that of the matrix before, or None."""
    if last is not None and last.describes(K) and not len(last.placement(reading.triangle).outside):
        return load_plain(K.data, K, reading, last, team)
    cdef Loaded loaded = load(K, reading, None if last is None else last.pattern, team)
    loaded.layout = layout_of(K, loaded, last)
    return loaded


cdef Loaded load_values(object values, Reading reading, Layout layout, Team team):
    """The matrix of that layout, with these for its .data."""
    plain = values if is_plain(values, b"f", 8) else real_vector("values", values)
    layout.check_length(len(plain))
    try:
        return load_plain(plain, values, reading, layout, team)
    except NotFiniteError as error:
        raise ValueError(f"values must be finite: {error}") from None
