"""The algorithm of Jetpipattanapong and Srijuntongsiri, for block-diagonal constraints.

With their paper at hand, start at search.pyx: it has Algorithm 2 step by step. stage.pyx runs it
on all blocks, reduce.pyx applies the updates outside them, and factorization.pyx hands what is left
to a dense or a sparse tail.
"""
