"""Divide the columns of L into simplicial ones, for scalar code, and relaxed supernodes
(fronts)."""

from blockldl._runtime.team cimport between_passes
from blockldl._runtime.types cimport MAX_INDEX, off

cdef enum:
    UNCACHED = 400  # rows of a contribution block that no longer stays in cache (benchmark: large)
    # Entries of a column that scalar code handles faster than a front would (benchmark: sqd).
    SHORT = 12
    COLLECTED = 8  # times a front's size, that its stacked children may take (benchmark: memory)
    FREELY_STACKED = 1 << 17  # doubles more: a megabyte is not worth a collector
    # A simplicial tree is one task. One that has more than this share of the simplicial columns is
    # split, if that moves few of them into fronts (benchmark: threads).
    LARGEST_TREE = 16  # one in so many
    FEW_MOVED = 256  # likewise
    WORTH_SPLITTING = 8192  # simplicial columns; fewer are over before a helper starts

# Rough costs in cycles (benchmarks: large, maros).
cdef double FRONT_COST = 700  # allocating, assembling and visiting one, however small
cdef double ASSEMBLY_COST = 1.5  # an entry of a contribution block
cdef double ZERO_COST = 5  # storing and solving with a padding zero
# With pivoting even the shortest columns are in fronts. Padded as freely, L would be several times
# what fixed pivots left, and the pivot search reads every entry too.
cdef double PIVOTING_ZERO_COST = 30
cdef double FLOP_COST = 1.0 / 16  # a vector kernel does 16 in a cycle


cdef struct Group:
    idx width
    idx below
    idx merged_into  # or -1
    idx parent
    idx first_child
    idx sibling
    double waste


cdef int mark_simplicial(Tree tree, idx* supernodal, Pool pool) except -1 nogil:
    """Simplicial columns form the bottom of the tree. A tall one is simplicial only if it is the
    last on its path and starts no supernode: its front then takes it in as a rank-1 update."""
    cdef idx* continuing = pool.filled(tree.n, 0)
    cdef idx j, p
    for j in range(tree.n):
        p = tree.parent[j]
        # j has its parent's pattern, so the two could be one supernode.
        if p >= 0 and tree.below[j] == tree.below[p] + 1:
            continuing[p] += 1
    for j in range(tree.n):
        p = tree.parent[j]
        if tree.paired and tree.paired[j]:  # a pair goes by its second column
            supernodal[p] |= supernodal[j]
        elif tree.below[j] > SHORT:
            supernodal[j] |= tree.below[j] == tree.below[p] + 1 and continuing[p] == 1
            supernodal[p] = True
        elif supernodal[j] and p >= 0:  # all above a front is in fronts
            supernodal[p] = True
    return 0


cdef idx* split_simplicial_trees(Tree tree, idx* supernodal, Pool pool) except NULL nogil:
    """Return the sizes of the simplicial subtrees. The top of a bushy tree goes into fronts, so
    that its branches become trees of their own. The top of a chain would be most of it, and
    stays."""
    cdef idx* size = pool.filled(tree.n, 1)
    cdef idx j, simplicial = 0, top = 0
    for j in range(tree.n):
        simplicial += not supernodal[j]
        if tree.parent[j] >= 0:
            size[tree.parent[j]] += size[j]
    if simplicial >= WORTH_SPLITTING:
        for j in range(tree.n):
            top += (not supernodal[j]) & (size[j] > simplicial // LARGEST_TREE)
    if 0 < top <= simplicial // FEW_MOVED:
        for j in range(tree.n):
            supernodal[j] |= size[j] > simplicial // LARGEST_TREE
    if tree.paired:
        for j in range(tree.n - 1):
            supernodal[j] = supernodal[j + 1] if tree.paired[j] else supernodal[j]
    return size


cdef inline void merge(Group* groups, idx target, idx child, double waste) noexcept nogil:
    groups[target].width += groups[child].width
    groups[target].waste, groups[child].merged_into = waste, target


cdef inline double padding_cost(Group* into, Group* group, double zero_cost) noexcept nogil:
    """Of the child's columns, with what it has been padded before."""
    cdef double gap = into.width + into.below - group.below  # zeros in each of its columns
    return group.waste + group.width * gap * (
        zero_cost + FLOP_COST * (2.0 * group.below + group.width + gap))


cdef inline bint absorb(Group* groups, idx target, idx child, double zero_cost,
                        bint tallest) noexcept nogil:
    """Merge if the zeros that pad the child's columns cost less than its own front would.

    A chain and its small children share one allowance, or it would take in everything. A tall
    child beside the chain pays for itself, with the contribution block that it saves.
    """
    cdef Group* into = &groups[target]
    cdef Group* group = &groups[child]
    cdef double own = padding_cost(into, group, zero_cost)
    cdef double saved = FRONT_COST + ASSEMBLY_COST * group.below * group.below / 2
    if group.below > UNCACHED:
        saved *= 2  # it is written to memory and read back
    if group.below > UNCACHED and not tallest and own <= saved:
        merge(groups, target, child, into.waste)
    elif own == group.waste or into.waste + own <= saved:  # a merge that adds no zeros is free
        merge(groups, target, child, into.waste + own)
    return group.merged_into >= 0


cdef idx amalgamate(Tree tree, const idx* column, idx count, Group* groups,
                    double zero_cost) noexcept nogil:
    """Groups below count start as single columns; return how many there are with collectors.

    All children of a front are stacked before it is assembled. Where they would dwarf it, a
    chain of *collectors*, fronts that need no pivot of their own, sums them a batch at a time.
    """
    cdef idx g, child, best, target, total = count
    cdef double height, stacked
    for g in range(count):
        best, child = -1, groups[g].first_child
        while child >= 0:  # the tallest child continues the chain
            if best < 0 or groups[child].below >= groups[best].below:
                best = child
            child = groups[child].sibling
        if best < 0:
            continue
        # A pair always shares a front.
        if tree.paired and tree.paired[column[g] - 1] and groups[g - 1].parent == g:
            merge(groups, g, g - 1, padding_cost(&groups[g], &groups[g - 1], zero_cost))
        if groups[best].merged_into < 0:
            absorb(groups, g, best, zero_cost, True)
        target, child, stacked, height = g, groups[g].first_child, 0, groups[g].below + 1
        while child >= 0:
            if groups[child].merged_into < 0:
                if stacked > COLLECTED * height * height + FREELY_STACKED:
                    groups[total] = Group(0, groups[g].below + 1, -1, target, -1, -1, 0)
                    target, stacked = total, 0
                    total += 1
                if not absorb(groups, target, child, zero_cost, child == best):
                    groups[child].parent = target
                    stacked += <double>groups[child].below * groups[child].below
            child = groups[child].sibling
    return total


cdef inline idx survivor(Group* groups, idx g) noexcept nogil:
    """The group that g has been merged into, with path compression."""
    cdef idx following, root = g
    while groups[root].merged_into >= 0:
        root = groups[root].merged_into
    while g != root:
        following, groups[g].merged_into = groups[g].merged_into, root
        g = following
    return root


cdef idx number_fronts(Group* groups, idx total, idx* number) noexcept nogil:
    """Postorder, with a collector before its siblings so that they are not stacked meanwhile."""
    cdef idx g, p, roots = -1, count = 0
    for g in range(total):
        groups[g].first_child = -1
    for g in range(total):
        if groups[g].merged_into < 0:
            if groups[g].parent < 0:
                groups[g].sibling, roots = roots, g
            else:
                p = groups[g].parent = survivor(groups, groups[g].parent)
                groups[g].sibling, groups[p].first_child = groups[p].first_child, g
    g = roots
    while g >= 0:
        while groups[g].first_child >= 0:  # down to the first leaf
            g = groups[g].first_child
        while g >= 0:  # ... and up, until there is a sibling
            number[g] = count
            count += 1
            if groups[g].sibling >= 0:
                g = groups[g].sibling
                break
            g = groups[g].parent
    return count


cdef int find_supernodes(Tree tree, bint allow_simplicial, Supernodes* result, Pool pool,
                         Team team) except -1 nogil:
    # A short column has SHORT / 2 updates an entry, and their offsets are 32-bit.
    allow_simplicial = allow_simplicial and tree.entries < MAX_INDEX
    # At first, whether it is in a front.
    cdef idx* group_of = pool.filled(tree.n, not allow_simplicial)
    cdef idx j, g, p, f, total, count = 0
    if allow_simplicial:
        mark_simplicial(tree, group_of, pool)
        result.simplicial_size = split_simplicial_trees(tree, group_of, pool)
    for j in range(tree.n):
        count += group_of[j]
        group_of[j] = count - 1 if group_of[j] else -1
    # Each collector has over COLLECTED children.
    cdef Group* groups = <Group*>pool.take(count + <off>count // COLLECTED, sizeof(Group))
    cdef idx* column = pool.indices(count)
    for j in range(tree.n - 1, -1, -1):
        g = group_of[j]
        if g >= 0:
            p = group_of[tree.parent[j]] if tree.parent[j] >= 0 else -1
            column[g], groups[g] = j, Group(1, tree.below[j], -1, p, -1, -1, 0)
            if p >= 0:
                groups[g].sibling, groups[p].first_child = groups[p].first_child, g
    between_passes(team)
    total = amalgamate(tree, column, count, groups,
                       ZERO_COST if allow_simplicial else PIVOTING_ZERO_COST)
    between_passes(team)
    cdef idx* number = pool.indices(total)
    result.simplicial, result.count = tree.n - count, number_fronts(groups, total, number)
    result.parent, result.width = pool.indices(result.count), pool.indices(result.count)
    result.below, result.front_of = pool.indices(result.count), group_of
    for g in range(total):
        if groups[g].merged_into < 0:
            f, p = number[g], groups[g].parent
            result.parent[f] = number[p] if p >= 0 else -1
            result.width[f], result.below[f] = groups[g].width, groups[g].below
    for g in range(count):
        group_of[column[g]] = number[survivor(groups, g)]
    return 0
