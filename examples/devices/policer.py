"""A policer that speaks cellrig's device protocol: --engine 'exec:python3 policer.py'."""

import struct
import sys

PASS, TAG, DROP = range(3)
VBR1, VBR2, VBR3, UBR2 = 1, 2, 3, 5
GREETING = b"cellrig-device 1 police connections=65536".ljust(48, b"\0")
tats: dict[int, tuple[int, int]] = {}  # peak and sustained, each in 1/scale of a tick


def charged(tat: int, time: int, bucket: tuple[int, ...]) -> int | None:
    interval, interval_fraction, limit, limit_fraction, scale = bucket
    if tat > (time + limit) * scale + limit_fraction:
        return None
    return max(tat, time * scale) + interval * scale + interval_fraction


def judge(contract: tuple[int, ...], time: int, connection: int, clp: int) -> int:
    conformance, (peak, sustained) = contract[0], tats.get(connection, (0, 0))
    seen = conformance == VBR1 or (conformance in (VBR2, VBR3) and clp == 0)
    new_peak = charged(peak, time, contract[1:6])
    new_sustained = charged(sustained, time, contract[6:11]) if seen else sustained
    if new_peak is None or (new_sustained is None and conformance != VBR3):
        return DROP
    tats[connection] = new_peak, new_sustained or sustained
    return TAG if new_sustained is None or (conformance == UBR2 and clp == 0) else PASS


while header := sys.stdin.buffer.read(8):
    kind, more, count, sequence = struct.unpack(">cBHI", header)
    words, answer = struct.unpack(f">{count}Q", sys.stdin.buffer.read(8 * count)), GREETING
    if kind == b"R":
        settings, tats, answer = words, {}, b""
    elif kind == b"C":
        answer = struct.pack(">Q", judge(settings, *words))
    sys.stdout.buffer.write(struct.pack(">cBHI", kind, 0, len(answer) // 8, sequence) + answer)
    if not more:
        sys.stdout.buffer.flush()
