"""The search for one sheet's itinerary in one schedule. Nearly all of the planner's time is spent here.

Each module builds on those before it:

    arrays                     flat arrays of integers, and a heap
    network                    time points, and the constraints between them
    schedule                   the network, with the order of every resource's allocations
    resources                  what each kind of resource demands of that order
    steps, graph               the machine's actions, and the routes that they form
    nodes, tree                decisions, and how the schedule is moved from one to another
    gaps                       where a new allocation may go among the others
    search                     the best-first loop
    regression, progression    its two directions; their result is in `placed`
    booking                    a flexible schedule from plans at fixed times, so that sheets can be taken out

A fault leaves only sheets at fixed times. For those there is a quicker search, which needs no network:

    timetable                  their allocations, each with its owner
    interval_search            one sheet's way through them

Sheets that repeat are planned as a cycle, each on one of a few routes:

    clash_table                when those would clash, as tables of bits
    packing                    a route and a rough time for each sheet
    fitting                    their exact times and speeds, for the least period

A module with a .pxd file, which gives Cython its C types, is compiled at install and runs the same without it. Numbers
are kept in flat arrays, so that copying a schedule is a few block moves.
"""
