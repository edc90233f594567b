import signal
import threading

import highspy
import numpy as np
import pytest

from simulator.solver.interruptible import run_interruptibly


class SilentUntilReleased(highspy.Highs):
    """Gets Ctrl-C in a stretch where HiGHS calls nothing back, as in its heuristics."""

    def __init__(self):
        super().__init__()
        self.released, self.ended = threading.Event(), threading.Event()

    def run(self):
        signal.pthread_kill(threading.main_thread().ident, signal.SIGINT)
        self.released.wait(60)
        super().run()
        self.ended.set()


def test_ctrl_c_returns_before_the_solver_looks_and_then_stops_it():
    highs, weights = SilentUntilReleased(), np.random.default_rng(0).integers(1, 100, (4, 30))
    highs.silent()
    chosen = highs.addBinaries(30)
    for row in weights:  # a market split problem, which no presolve settles
        highs.addConstr((chosen * row).sum() == int(row.sum()) // 2)
    with pytest.raises(KeyboardInterrupt):
        run_interruptibly(highs)
    assert not highs.ended.is_set()
    highs.released.set()
    assert highs.ended.wait(60) and highs.getModelStatus() == highspy.HighsModelStatus.kInterrupt
