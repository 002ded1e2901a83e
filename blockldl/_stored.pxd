from blockldl._engine cimport Engine


cdef Engine new_stored_engine(object factors, dict statistics, bint stable)
