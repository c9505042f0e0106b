"""Tests the Python module, and through it the library. bindings_test.go builds that and runs this."""

import random
import unittest
from collections import deque
from fractions import Fraction

import cellrig


class Models(unittest.TestCase):
    def test_policer_equals_a_gcra_in_fractions(self):
        policer, chance = cellrig.Policer(125_000_000, connections=3), random.Random(1)
        policer.set(2, pcr="34 Mbit/s", cdvt="10us")
        interval, limit = Fraction(125_000_000 * 424, 34_000_000), 1250
        tat = now = 1 << 40
        for _ in range(5000):
            now += chance.randrange(3000)
            conforms = now >= tat - limit
            tat = max(tat, now) + interval if conforms else tat
            self.assertEqual(policer.judge(now, 2), cellrig.Verdict.PASS if conforms else cellrig.Verdict.DROP)
        self.assertEqual(policer.judge(now, 0), cellrig.Verdict.DROP)

    def test_pushout_takes_the_youngest_low_cell(self):
        buffer = cellrig.Buffer("pushout", 3)
        outcomes = [buffer.store(cell, clp) for cell, clp in [(1, 1), (2, 1), (3, 0), (4, 1), (5, 0)]]
        self.assertEqual(outcomes[2:], [(0, None), (cellrig.Outcome.REFUSED, 4), (cellrig.Outcome.PUSHED_OUT, 2)])
        self.assertEqual([len(buffer)] + [buffer.send() for _ in range(4)], [3, 1, 3, 5, None])

    def test_a_closed_pon_sends_every_cell_at_its_spacing(self):
        line, fibre = cellrig.LineTermination(terminals=4, minislots=2, lag=5), deque([bytes(56)] * 5)
        terminals, sent = [cellrig.Terminal(a, minislots=2, capacity=64) for a in range(4)], {}
        line.set_spacing(3, Fraction(7, 2))
        for cell in range(41):
            terminals[3].store(cell)
        for now in range(300):
            permit, slot = line.step(fibre.popleft()), bytearray(56)
            sent.update({terminal.answer(permit, slot)[1]: now for terminal in terminals})
            fibre.append(slot)
        del sent[None]
        self.assertEqual((list(sent), sent[40] - sent[0]), (list(range(41)), 140))

    def test_bad_arguments_are_errors(self):
        policer = cellrig.Policer(1000)
        for message, call in {
            "no pcr": lambda: policer.set(0, cdvt="1ms"),
            "not a part of a contract": lambda: policer.set(0, pcr=5, burst=3),
            "outside 0..0": lambda: policer.judge(0, 1),
            "CLP is 0 or 1": lambda: policer.judge(0, 0, 2),
            "does not fit": lambda: policer.judge(1 << 63),
            "unknown discipline": lambda: cellrig.Buffer("lifo", 1),
            "capacity 0": lambda: cellrig.Buffer("fifo", 0),
            "terminal 65537": lambda: cellrig.Terminal(65537, 1, 1),
            "56 bytes": lambda: cellrig.LineTermination(1, 1, 1).step(b"short"),
        }.items():
            with self.assertRaisesRegex(cellrig.Error, message):
                call()


if __name__ == "__main__":
    unittest.main()
