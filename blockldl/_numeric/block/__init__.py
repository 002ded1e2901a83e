"""The algorithm of Jetpipattanapong and Srijuntongsiri, for block-diagonal constraints.

factorization.pyx runs it: search.pyx picks one block's 2x2 pivots and stage.pyx does so for all,
reduce.pyx applies their rank-2 updates, and what is left goes to a dense or a sparse tail.
"""
