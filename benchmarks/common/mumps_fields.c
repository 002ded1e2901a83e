/* Where the fields of MUMPS's structure lie. That changes with its version and its build. */

#include <stddef.h>

#include <dmumps_c.h>

const size_t size = sizeof(DMUMPS_STRUC_C);

#define OFFSET(field) const size_t offset_##field = offsetof(DMUMPS_STRUC_C, field);
OFFSET(sym) OFFSET(par) OFFSET(job) OFFSET(comm_fortran) OFFSET(icntl) OFFSET(cntl) OFFSET(infog)
OFFSET(n) OFFSET(nnz) OFFSET(irn) OFFSET(jcn) OFFSET(a) OFFSET(rhs)
