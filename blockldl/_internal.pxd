# All that the Cython modules of mpi/ and backends/ cimport from the package. See _internal.py.

from blockldl._runtime.arrays cimport data_of
from blockldl._runtime.memory cimport require_room
from blockldl._runtime.types cimport idx, off
