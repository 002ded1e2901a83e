from blockldl._analysis.symbolic.plan cimport SparsePlan
from blockldl._factors.storage cimport Subtree
from blockldl._runtime.memory cimport Pool
from blockldl._runtime.types cimport idx, off


cdef struct Schedule:
    idx count
    Subtree* subtrees  # the costliest first
    idx lower_count  # the first round: whole subtrees, as a solve needs them
    idx* lower_of  # subtree_of, for those alone
    idx* subtree_of  # by front; -1 for the top of the tree
    char* side  # which of two stacks holds a front's contribution: never the same as its parent's
    off top_entries
    off stack_bytes[2]
    idx tallest


cdef int plan_subtrees(SparsePlan s, int threads, Schedule* schedule, Pool pool) except -1
