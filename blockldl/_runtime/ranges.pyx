"""A pass over a long vector, shared among a team's threads."""

cdef enum:
    SHORTEST_RANGE = 8192  # items; handing out fewer takes as long as they do (benchmark: threads)
    RANGES_PER_THREAD = 4  # so that one slow thread holds up little (benchmark: threads)


cdef struct Ranges:
    RangeTask task
    void* context
    off count
    idx parts


cdef void run_range(void* context, idx part, int thread) noexcept nogil:
    cdef Ranges* ranges = <Ranges*>context
    ranges.task(ranges.context, ranges.count * part // ranges.parts,
                ranges.count * (part + 1) // ranges.parts, part)


cdef idx run_in_ranges(RangeTask task, void* context, off count, Team team) noexcept nogil:
    """Cover the items 0:count, and return the number of ranges. With team None, stay on this
    thread. As after Team.run, an interruption leaves some undone."""
    cdef Ranges ranges = Ranges(task, context, count, 1)
    if team is None or team.size == 1 or count < 2 * SHORTEST_RANGE:
        task(context, 0, count, 0)
        return 1
    ranges.parts = <idx>min(count // SHORTEST_RANGE, RANGES_PER_THREAD * team.size,
                            <off>MOST_RANGES)
    team.run(run_range, &ranges, ranges.parts)
    return ranges.parts
