"""cellrig's policer, buffer and PON MAC, for scoreboards. They run in libcellrig, which is the Go datapath.

The library must lie beside this file, or be named by CELLRIG_LIBRARY. cellrig.h describes each argument.
"""

from __future__ import annotations

import ctypes
import enum
import operator
import os
import weakref
from fractions import Fraction
from pathlib import Path

SLOT_SIZE = 56

_library = ctypes.CDLL(os.environ.get("CELLRIG_LIBRARY") or str(Path(__file__).resolve().with_name("libcellrig.so")))
_library.cellrig_error.restype = ctypes.c_char_p


class Error(ValueError):
    """The library refused an argument."""


class Verdict(enum.IntEnum):
    PASS = 0
    TAG = 1
    DROP = 2


class Outcome(enum.IntEnum):
    STORED = 0
    REFUSED = 1
    PUSHED_OUT = 2


class Reply(enum.IntEnum):
    SILENT = 0
    SENT_REQUEST = 1
    SENT_CELL = 2
    SENT_IDLE = 3


def _fitted(value: int, bits: int) -> int:
    """ctypes would cut a wide number short in silence."""
    value = operator.index(value)
    if not -(1 << bits - 1) <= value < 1 << bits - 1:
        raise Error(f"{value} does not fit in {bits} bits with a sign")
    return value


def _int(value: int) -> ctypes.c_int:
    return ctypes.c_int(_fitted(value, 32))


def _long(value: int) -> ctypes.c_int64:
    return ctypes.c_int64(_fitted(value, 64))


def _call(name: str, *arguments: object) -> int:
    result: int = getattr(_library, "cellrig_" + name)(*arguments)
    if result < 0:
        raise Error(_library.cellrig_error().decode(errors="replace"))
    return result


def _check_slot(slot: bytes | bytearray) -> None:
    if len(slot) != SLOT_SIZE:
        raise Error(f"a slot has {SLOT_SIZE} bytes, not {len(slot)}")


class _Model:
    def __init__(self, constructor: str, *arguments: object) -> None:
        self._handle = _call(constructor, *arguments)
        weakref.finalize(self, _library.cellrig_free, self._handle)


class Policer(_Model):
    """A dual GCRA for each connection. Cells of a connection without a contract are dropped."""

    def __init__(self, ticks_per_second: int, connections: int = 1, link: str = "stm-1") -> None:
        super().__init__("policer_new", _int(connections), _long(ticks_per_second), link.encode())

    def set(self, connection: int = 0, **contract: str | int) -> None:
        """Gives a connection a contract, as in set(0, pcr="34 Mbit/s", cdvt="250us")."""
        text = " ".join(f"{key}={''.join(str(value).split())}" for key, value in contract.items())
        _call("policer_set", self._handle, _int(connection), text.encode())

    def judge(self, tick: int, connection: int = 0, clp: int = 0) -> Verdict:
        return Verdict(_call("policer_judge", self._handle, _int(connection), _long(tick), _int(clp)))


class _Store(_Model):
    def store(self, cell: int, clp: int = 0) -> tuple[Outcome, int | None]:
        """Offers a cell, which is any 64-bit number. Returns the outcome, and the cell that was lost, if any."""
        lost = ctypes.c_int64()
        outcome = Outcome(_call("buffer_store", self._handle, _long(cell), _int(clp), ctypes.byref(lost)))
        return outcome, None if outcome == Outcome.STORED else lost.value

    def __len__(self) -> int:
        return _call("buffer_length", self._handle)


class Buffer(_Store):
    """A fifo, pushout, partial-sharing or ldoll buffer."""

    def __init__(self, discipline: str, capacity: int, threshold: int = 0) -> None:
        super().__init__("buffer_new", discipline.encode(), _int(capacity), _int(threshold))

    def send(self) -> int | None:
        """Removes the cell whose turn it is. Returns None if the buffer is empty."""
        cell = ctypes.c_int64()
        return cell.value if _call("buffer_send", self._handle, ctypes.byref(cell)) else None


class LineTermination(_Model):
    """The end of a PON that gives out permits. lag is the round trip in slots, plus one."""

    def __init__(self, terminals: int, minislots: int, lag: int, poll_period: int = 0, polling: bool = False) -> None:
        super().__init__("line_new", *map(_int, (terminals, minislots, lag, poll_period, polling)))

    def set_spacing(self, terminal: int, slots: Fraction | int) -> None:
        _call("line_set_spacing", self._handle, _int(terminal), _long(slots.numerator), _long(slots.denominator))

    def step(self, slot: bytes | bytearray) -> int:
        """Reads the upstream slot that answers the permit of lag steps ago, and returns the next permit."""
        _check_slot(slot)
        return _call("line_step", self._handle, bytes(slot))


class Terminal(_Store):
    """A PON terminal with its buffer."""

    def __init__(
        self, address: int, minislots: int, capacity: int, discipline: str = "fifo", threshold: int = 0
    ) -> None:
        super().__init__(
            "terminal_new", _int(address), _int(minislots), discipline.encode(), _int(capacity), _int(threshold)
        )

    def answer(self, permit: int, slot: bytearray) -> tuple[Reply, int | None]:
        """Writes the terminal's part of the slot. Returns the reply, and the cell that was sent, if any."""
        _check_slot(slot)
        cell, memory = ctypes.c_int64(), (ctypes.c_uint8 * SLOT_SIZE).from_buffer(slot)
        reply = Reply(_call("terminal_answer", self._handle, _int(permit), memory, ctypes.byref(cell)))
        return reply, cell.value if reply == Reply.SENT_CELL else None
