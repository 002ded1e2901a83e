"""The server for an optimizer in another process. remote.c describes the messages.

They hold numbers only. Every size is checked before it is used, and a message that breaks the
protocol ends its connection.
"""

import os
import select
import socket
import struct
import sys
import threading
import time
from typing import Any

import numpy as np

from blockldl._internal import MAX_ORDER, logger
from blockldl.backends._bridge.packing import Settings, caller_number
from blockldl.backends._bridge.sessions import (
    FAILURE,
    INDEX,
    REAL,
    SUCCESS,
    Session,
    log_failure,
    open_session,
)

GREETING = b"blockldl bridge 1\0"
OPEN, FACTOR, SOLVE = 1, 2, 3
REQUEST = struct.Struct("=iiqd")  # kind, order, count, demand
SETTINGS = struct.Struct("=iiqd")
OUTCOME = struct.Struct("=iii")
_CREDENTIALS = struct.Struct("=iII")  # of process, user and group
_MOST_NUMBERS = 2**31 - 1  # in one array, which the hosts index by int
_WATCH_SECONDS = 0.05  # between two looks for a hang-up, which takes no time from the arithmetic

_lock = threading.Lock()
_listener: socket.socket | None = None
_connections: set[socket.socket] = set()


class ProtocolError(Exception):
    """The other side has sent what remote.c never does."""


def _receive(connection: socket.socket, count: int, dtype: Any) -> Any:
    """The array is only reserved, so a size that is merely claimed takes no memory."""
    if not 0 <= count <= _MOST_NUMBERS:
        raise ProtocolError(f"an array of {count} numbers")
    array = np.empty(count, dtype)
    rest = array.view(np.uint8).data
    while rest.nbytes:
        received = connection.recv_into(rest)
        if not received:
            raise EOFError
        rest = rest[received:]
    return array


def _receive_struct(connection: socket.socket, layout: struct.Struct) -> tuple[Any, ...]:
    return layout.unpack(_receive(connection, layout.size, np.uint8))


def _open(connection: socket.socket) -> Session:
    kind, order, entries, _ = _receive_struct(connection, REQUEST)
    if kind != OPEN or not 0 <= order <= MAX_ORDER or entries > order * (order + 1) // 2:
        raise ProtocolError(f"a first request of kind {kind}, order {order} and size {entries}")
    settings = Settings(*_receive_struct(connection, SETTINGS))
    start, rows = _receive(connection, order + 1, INDEX), _receive(connection, entries, INDEX)
    try:
        session = open_session(settings, start, rows)
    except Exception as error:
        log_failure(error)
        connection.sendall(OUTCOME.pack(FAILURE, 0, 0))
        raise EOFError from None
    connection.sendall(OUTCOME.pack(SUCCESS, 0, 0))
    return session


def _answer(connection: socket.socket, session: Session) -> None:
    kind, order, count, demand = _receive_struct(connection, REQUEST)
    fits = count == session.entries if kind == FACTOR else kind == SOLVE and count > 0
    if order != session.order or not fits:
        raise ProtocolError(f"a request of kind {kind}, order {order} and size {count}")
    numbers = _receive(connection, count if kind == FACTOR else count * order, REAL)
    outcome = SUCCESS, 0, 0
    try:
        if kind == FACTOR:
            outcome = session.factor(numbers, demand)
        else:
            session.solve(numbers.reshape(count, order))
    except Exception as error:
        log_failure(error)
        outcome = FAILURE, 0, 0
    connection.sendall(OUTCOME.pack(*outcome))
    if kind == SOLVE and outcome[0] == SUCCESS:
        connection.sendall(numbers.data)


def serve(connection: socket.socket) -> None:
    """One handle of the optimizer's, until it hangs up."""
    try:
        connection.sendall(GREETING)
        session = _open(connection)
        while True:
            _answer(connection, session)
    except (EOFError, ConnectionError):
        pass  # the optimizer has ended, in good order or not
    except Exception as error:
        log_failure(error)
    finally:
        _connections.discard(connection)
        connection.close()


def _user_of(connection: socket.socket) -> int:
    peer = connection.getsockopt(socket.SOL_SOCKET, socket.SO_PEERCRED, _CREDENTIALS.size)
    return int(_CREDENTIALS.unpack(peer)[1])


def _admit(listener: socket.socket) -> None:
    """Out of descriptors or threads, it stops listening, and optimizers then start helpers."""
    global _listener
    try:
        while True:
            connection, _ = listener.accept()
            if _user_of(connection) != os.geteuid():
                connection.close()
                continue
            connection.settimeout(None)  # whatever socket.setdefaulttimeout says
            _connections.add(connection)
            threading.Thread(target=serve, args=[connection], name="blockldl", daemon=True).start()
    except (OSError, RuntimeError) as error:
        logger.warning("no longer listening for optimizers in other processes: %s", error)
        _listener = None
        listener.close()


def listen() -> None:
    """Serve optimizers that name this process as their caller, from now until it ends."""
    global _listener
    if sys.platform != "linux":
        return
    with _lock:
        if _listener is not None:
            return
        listener = None
        try:
            listener = socket.socket(socket.AF_UNIX)
            listener.settimeout(None)
            listener.bind(f"\0blockldl-{caller_number()}")
            listener.listen()
            _listener = listener
            threading.Thread(target=_admit, args=[listener], name="blockldl", daemon=True).start()
        except (OSError, RuntimeError) as error:
            logger.info("a separate Ipopt will have to start a helper: %s", error)
            _listener = None
            if listener is not None:
                listener.close()


def _exit_at_hangup(connection: socket.socket) -> None:
    """On macOS, poll also returns with no event for as long as data waits to be read."""
    watch = select.poll()
    watch.register(connection, select.POLLHUP)
    while not watch.poll():
        time.sleep(_WATCH_SECONDS)
    os._exit(0)


def serve_as_helper() -> None:
    """The whole work of a process that connect.c has started. It does not outlast the optimizer,
    even in the middle of a factorization."""
    connection = socket.socket(fileno=sys.stdin.fileno())
    threading.Thread(target=_exit_at_hangup, args=[connection.dup()], daemon=True).start()
    serve(connection)
    os._exit(0)


def _drop_sockets() -> None:
    """A forked child that kept them open would hide its parent's death from the optimizer."""
    global _lock, _listener
    for inherited in [*_connections, _listener]:
        if inherited is not None:
            inherited.close()
    _connections.clear()
    _lock, _listener = threading.Lock(), None


if hasattr(os, "register_at_fork"):
    os.register_at_fork(after_in_child=_drop_sockets)
