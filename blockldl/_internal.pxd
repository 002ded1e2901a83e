# All that the Cython modules of mpi/ and backends/ cimport from the package. See _internal.py.

from blockldl._driver.numeric cimport Numeric
from blockldl._driver.solver cimport Solver
from blockldl._matrix.placement cimport Placement, place_lower_triangle
from blockldl._runtime.arrays cimport data_of
from blockldl._runtime.helpers cimport fetch_and_add
from blockldl._runtime.memory cimport require_room
from blockldl._runtime.types cimport idx, off
