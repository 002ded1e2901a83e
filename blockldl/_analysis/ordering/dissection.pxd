from blockldl._analysis.ordering.coarsen cimport WeightedGraph
from blockldl._analysis.ordering.graph cimport Graph, Groups
from blockldl._runtime.memory cimport Pool, Store
from blockldl._runtime.team cimport Job, Team
from blockldl._runtime.types cimport idx


# A subgraph whose nodes will stand at order[first:first + graph.n].
cdef struct Part:
    WeightedGraph graph
    idx* labels  # its nodes in the whole graph
    idx first
    idx depth


# Memory of one thread.
cdef struct Workspace:
    Store parts
    Store scratch
    idx* local  # by node of the whole graph; -1 outside the present leaf


cdef class Dissection(Job):
    cdef Pool pool
    cdef Team team
    cdef Graph given
    cdef Groups groups
    cdef idx* order  # of the groups
    cdef Workspace* workspaces  # by thread
    cdef int threads
    cdef bint is_joined  # go_on_alone() is to return
    cdef Part* parts
    cdef Part* halves  # two for each part, or NULL to finish the parts
    cdef idx part_count
    cdef idx leaf_size
    cdef bint cancelled

    cdef int begin(self) except -1
    cdef int go_on_alone(self) except -1
    cdef Workspace* workspace_of(self, int thread) except NULL
    cdef int finish(self, idx* order) except -1
    cdef bint split(self, Part* part, Part* halves, Workspace* workspace) except -1 nogil
    cdef int order_leaf(self, Part* part, Workspace* workspace, Pool pool) except -1 nogil
    cdef int dissect(self, Part* part, Workspace* workspace, Pool pool) except -1 nogil


cdef Dissection new_dissection(Graph graph, Team team)
