"""A cocotb scoreboard for a pushout buffer: random commands go to the design and to cellrig's model.

Usage: python pushout_scoreboard.py RTL_FOLDER, with cellrig.py on PYTHONPATH. DESIGN_CAPACITY=11 makes it fail.
"""

import os
import random
import sys
import tempfile
from pathlib import Path
from typing import Any

import cellrig
import cocotb
from cocotb.clock import Clock
from cocotb.triggers import FallingEdge
from cocotb_tools.check_results import get_results
from cocotb_tools.runner import get_runner

CAPACITY, COMMANDS = 12, 5000
SENT, EMPTY = 3, 4  # the design's outcomes, after those of cellrig.Outcome


async def command(dut: Any, send: bool, cell: int, clp: int) -> tuple[int, int]:
    """Gives the design one command, and returns its outcome and data."""
    dut.valid_i.value, dut.send_i.value, dut.data_i.value, dut.clp_i.value = 1, send, cell, clp
    await FallingEdge(dut.clk_i)
    dut.valid_i.value = 0
    for _ in range(10):
        await FallingEdge(dut.clk_i)
        if dut.valid_o.value:
            return int(dut.outcome_o.value), int(dut.data_o.value)
    raise AssertionError("the design gave no answer in ten clocks")


@cocotb.test()
async def equals_the_model(dut: Any) -> None:
    model = cellrig.Buffer("pushout", CAPACITY)
    Clock(dut.clk_i, 8, unit="ns").start()
    dut.rst_i.value, dut.valid_i.value = 1, 0
    dut.capacity_i.value = int(os.environ.get("DESIGN_CAPACITY", CAPACITY))
    for _ in range(3):
        await FallingEdge(dut.clk_i)
    dut.rst_i.value = 0

    seen = set()
    for cell in range(1, COMMANDS):
        send, clp = random.random() < 0.48, random.getrandbits(1)
        if send:
            sent = model.send()
            expected = (EMPTY, 0) if sent is None else (SENT, sent)
        else:
            outcome, lost = model.store(cell, clp)
            expected = (outcome.value, lost or 0)
        got = await command(dut, send, cell, clp)
        assert got == expected, f"command {cell}: the design says {got}, and the model {expected}"
        seen.add(got[0])
    assert len(seen) == 5, f"only the outcomes {seen} were tried"


if __name__ == "__main__":
    runner = get_runner("icarus")
    with tempfile.TemporaryDirectory() as build:
        runner.build(sources=sorted(Path(sys.argv[1]).glob("*.v")), hdl_toplevel="cellrig_pushout", build_dir=build)
        tests, failures = get_results(runner.test(Path(__file__).stem, "cellrig_pushout", seed=1))
    sys.exit(failures > 0 or tests == 0)
