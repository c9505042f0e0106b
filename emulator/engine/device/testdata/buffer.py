"""A pushout buffer. Its argument is a limit to state, or a way to go wrong."""

import struct
import sys
import time

variant, out = sys.argv[1], sys.stdout.buffer
cells: list[tuple[int, int]] = []


def send(kind: bytes, sequence: int, body: bytes) -> None:
    body += b"\0" * (-len(body) % 8)
    out.write(struct.pack(">cBHI", kind, 0, len(body) // 8, sequence) + body)


def serve(capacity: int, action: int, name: int, clp: int) -> tuple[int, int]:
    if action == 1:
        return (3, cells.pop(0)[0]) if cells else (4, 0)
    answer, victims = (0, 0), [c for c in cells if c[1] == 1]
    if len(cells) == capacity and (clp == 1 or not victims):
        answer = 1, name
    elif len(cells) == capacity:
        victim = victims[0 if variant == "oldest" else -1]
        cells.remove(victim)
        answer = 2, victim[0]
    if answer[0] != 1:
        cells.append((name, clp))
    return (0, 0) if variant.startswith("silent") else answer


def go_wrong(sequence: int) -> None:
    out.flush()
    if variant == "dies":
        print(1 / 0)
    elif variant == "hangs":
        print("thinking", file=sys.stderr, flush=True)
        time.sleep(600)
    elif variant == "prints":
        print("debug: halfway there", flush=True)
    elif variant == "skips":
        send(b"C", sequence + 1, bytes(16))
    elif variant == "short":
        send(b"C", sequence, bytes(8))
    elif variant == "gives-up":
        send(b"E", 0, b"out of memory")
    elif variant == "stalls":
        for clocks in range(4096, 1 << 30, 4096):
            send(b"W", 0, struct.pack(">Q", clocks))


print("started", file=sys.stderr, flush=True)
while header := sys.stdin.buffer.read(8):
    kind, more, count, sequence = struct.unpack(">cBHI", header)
    words = struct.unpack(f">{count}Q", sys.stdin.buffer.read(8 * count))
    if sequence == 50:
        go_wrong(sequence)
    if kind == b"H":
        version = 2 if variant == "new-version" else 1
        send(kind, sequence, f"cellrig-device {version} pushout {variant if '=' in variant else ''}".encode())
    elif kind == b"R":
        capacity, cells = words[0], []
        send(kind, sequence, b"")
    else:
        outcome, leaving = serve(capacity, *words[1:])
        if variant == "invents" and outcome == 3 and sequence > 50:
            leaving = 60000
        send(kind, sequence, struct.pack(">QQ", outcome, leaving))
    if not more:
        out.flush()
