"""Threads that get in each other's way."""

import sys
import threading
from concurrent.futures import ThreadPoolExecutor

THREADS = 4


def race(work):
    """Each thread's result of work(its number). They start at once, and switch often."""
    barrier, interval = threading.Barrier(THREADS), sys.getswitchinterval()

    def start(thread):
        barrier.wait()
        return work(thread)

    sys.setswitchinterval(1e-5)
    try:
        with ThreadPoolExecutor(THREADS) as pool:
            return list(pool.map(start, range(THREADS)))
    finally:
        sys.setswitchinterval(interval)
