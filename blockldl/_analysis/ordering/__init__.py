"""Fill-reducing orders. choice.pyx picks among them.

Minimum degree is quotient.pyx and amd.pyx. Nested dissection is coarsen.pyx, separator.pyx and
dissection.pyx. Zero diagonals get a pivot from deferral.pyx, waits.pyx or matching.pyx.
"""
