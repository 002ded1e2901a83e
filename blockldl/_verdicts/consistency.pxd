from blockldl._runtime.team cimport Team
from blockldl._verdicts.refine cimport Refinement
from blockldl._verdicts.system cimport System


cdef int judge_consistency(System system, Refinement* job, Team team) except -1
