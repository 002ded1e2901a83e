"""How an optimizer that loads a C library reaches blockldl.

    Ipopt ----> ma97.c --+            +--> callbacks.pyx ---------------+
                         +--> core.c -+                                 +--> sessions.pyx
    Clarabel -> panua.c -+            +--> remote.c ~~ socket ~~> server.py

ma97.c and panua.c speak their host's calling convention, and each makes one library with the core.
Neither library links with Python, so any program can load it. If that program is Python, the core
calls into it. If not, the matrices travel to a Python process over a Unix socket.
"""
