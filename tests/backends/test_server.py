"""The server's side of the socket. The test takes the place of remote.c."""

import os
import select
import socket
import sys
from unittest.mock import Mock

import numpy as np
import pytest
from processes import eventually, growth_in_megabytes, words_printed_by

from blockldl.backends import ipopt
from blockldl.backends._bridge import server
from blockldl.backends._bridge.server import FACTOR, OPEN, OUTCOME, REQUEST, SETTINGS, SOLVE
from blockldl.backends._bridge.sessions import FAILURE, IPOPT, SUCCESS

pytestmark = pytest.mark.skipif(sys.platform != "linux", reason="only Linux listens")

K = np.array([[2.0, 1], [1, -3]])
START, ROWS, VALUES = [1, 3, 4], [1, 2, 2], np.array([2.0, 1, -3])


def address():
    return f"\0blockldl-{ipopt.options()['ma97_print_level']}"


def connect():
    connection = socket.socket(socket.AF_UNIX)
    connection.connect(address())
    assert connection.recv(len(server.GREETING), socket.MSG_WAITALL) == server.GREETING
    return connection


def opening(start=START, rows=ROWS, host=IPOPT, order=2, entries=3):
    header = REQUEST.pack(OPEN, order, entries, 0) + SETTINGS.pack(host, 8, 0, 0)
    return header + np.intc(start).tobytes() + np.intc(rows).tobytes()


def answer_to(connection, message):
    """None if the server hangs up."""
    try:
        connection.sendall(message)
        answer = connection.recv(OUTCOME.size, socket.MSG_WAITALL)
    except ConnectionError:
        return None
    return OUTCOME.unpack(answer) if answer else None


def factoring(values=VALUES):
    return REQUEST.pack(FACTOR, 2, 3, 0) + values.tobytes()


def solve_once():
    with connect() as connection:
        assert answer_to(connection, opening())[0] == SUCCESS
        assert answer_to(connection, factoring()) == (SUCCESS, 1, 2)
        assert answer_to(connection, REQUEST.pack(SOLVE, 2, 2, 0) + K.tobytes())[0] == SUCCESS
        return np.frombuffer(connection.recv(K.nbytes, socket.MSG_WAITALL)).reshape(2, 2)


def test_it_solves():
    np.testing.assert_allclose(solve_once(), np.eye(2), atol=1e-15)


@pytest.mark.parametrize(
    "changes",
    [
        {"start": [0, 3, 4]},
        {"start": [1, 5, 4]},
        {"start": [1, 3, 9]},
        {"start": [1, -(2**31), 4]},
        {"rows": [1, 3, 2]},
        {"rows": [1, 2, 1]},
        {"rows": [1, -(2**31), 2]},
        {"rows": [1, 1, 2]},
        {"host": 9},
    ],
)
def test_a_bad_pattern_is_refused(log, changes):
    with connect() as connection:
        assert answer_to(connection, opening(**changes))[0] == FAILURE
    assert "ValueError" in log.text


@pytest.mark.parametrize(
    "message",
    [opening(order=-1), opening(order=2**30), opening(entries=-1), opening(entries=4), factoring()],
    ids=range(5),
)
def test_a_bad_first_request_ends_the_connection(log, message):
    with connect() as connection:
        assert answer_to(connection, message) is None
    assert "ProtocolError" in log.text


@pytest.mark.parametrize(
    "fields",
    [(FACTOR, 2, 4), (FACTOR, 3, 3), (SOLVE, 2, 0), (SOLVE, 2, 2**62), (OPEN, 2, 3), (7, 2, 3)],
)
def test_so_does_a_bad_later_one(log, fields):
    with connect() as connection:
        answer_to(connection, opening())
        assert answer_to(connection, REQUEST.pack(*fields, 0)) is None
    assert "ProtocolError" in log.text


def test_a_failure_leaves_no_stale_factors_and_the_session_goes_on(log):
    with connect() as connection:
        answer_to(connection, opening())
        answer_to(connection, factoring())
        assert answer_to(connection, factoring(VALUES * np.nan))[0] == FAILURE
        assert answer_to(connection, REQUEST.pack(SOLVE, 2, 2, 0) + K.tobytes())[0] == FAILURE
        assert answer_to(connection, factoring())[0] == SUCCESS
    assert "without factors" in log.text


def test_half_a_message_holds_up_nobody_else():
    with connect() as connection:
        connection.sendall(opening()[:30])
        solve_once()
    eventually(lambda: not server._connections)


STRANGER = """
import os, socket, sys
os.setuid(65534)
connection = socket.socket(socket.AF_UNIX)
connection.connect("\\0" + sys.argv[1])
print(len(connection.recv(100)))
"""


@pytest.mark.skipif(os.name != "posix" or os.geteuid() != 0, reason="needs to change its user")
def test_another_user_is_not_admitted():
    assert words_printed_by(STRANGER, address()[1:]) == ["0"]


@pytest.mark.usefixtures("plain_memory")
def test_a_thousand_connections_leave_nothing():
    descriptors = len(os.listdir("/proc/self/fd"))
    assert growth_in_megabytes(solve_once) < 2
    eventually(lambda: len(os.listdir("/proc/self/fd")) <= descriptors + 1)  # the listener


def test_the_helper_outlasts_a_poll_that_returns_no_event(monkeypatch):
    """As that of macOS does when data arrives."""
    watch = Mock(**{"poll.side_effect": [[], [], [(0, select.POLLHUP)]]})
    monkeypatch.setattr(select, "poll", lambda: watch)
    monkeypatch.setattr(os, "_exit", leave := Mock())
    server._exit_at_hangup(None)
    assert (watch.poll.call_count, leave.call_count) == (3, 1)
