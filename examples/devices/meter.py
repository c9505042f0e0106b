"""A packet meter that speaks cellrig's device protocol: --engine 'exec:python3 meter.py'."""

import struct
import sys

GREEN, YELLOW, RED = range(3)
RFC2697, RFC2698 = 0, 1
GREETING = b"cellrig-device 1 meter connections=65536".ljust(48, b"\0")
flows: dict[int, tuple[int, int, int]] = {}  # the last time, and both levels in 1/scale of a byte


def gain(rate: int, last: int, time: int, step: int) -> int:
    return (rate * time // step - rate * last // step) * step


def mark(settings: tuple[int, ...], time: int, flow: int, length: int, color: int) -> int:
    algorithm, coupling, aware, stepped, scale, cir, cir_fraction, cbs, rate, rate_fraction, size = settings
    last, committed, second = flows.get(flow, (time, cbs * scale, size * scale))
    committed += gain(cir * scale + cir_fraction, last, time, scale if stepped else 1)
    second += gain(rate * scale + rate_fraction, last, time, scale if stepped else 1)
    if coupling or algorithm == RFC2697:
        second += max(0, committed - cbs * scale)
    committed, second = min(committed, cbs * scale), min(second, size * scale)
    cost, peak, color = length * scale, algorithm == RFC2698, color if aware else GREEN
    yellow = color != RED and second >= cost
    green = color == GREEN and committed >= cost and (yellow or not peak)
    flows[flow] = time, committed - cost * green, second - cost * (yellow and (peak or not green))
    return GREEN if green else YELLOW if yellow else RED


while header := sys.stdin.buffer.read(8):
    kind, more, count, sequence = struct.unpack(">cBHI", header)
    words, answer = struct.unpack(f">{count}Q", sys.stdin.buffer.read(8 * count)), GREETING
    if kind == b"R":
        profile, flows, answer = words, {}, b""
    elif kind == b"C":
        answer = struct.pack(">Q", mark(profile, *words))
    sys.stdout.buffer.write(struct.pack(">cBHI", kind, 0, len(answer) // 8, sequence) + answer)
    if not more:
        sys.stdout.buffer.flush()
