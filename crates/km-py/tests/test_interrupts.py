"""Long calls release the GIL and hear Ctrl-C.

The signal comes from a Python thread, which can run only if the call has released the GIL.
"""

import os
import pickle
import signal
import threading
import time
from contextlib import contextmanager

import numpy as np
import pytest
from problems import random_qp

import km

# Rounding keeps this accuracy out of reach, so only the time limit would end a solve.
ENDLESS = {"eps": 1e-300, "max_iter": 10**15, "time_limit": 20}


@contextmanager
def interrupted(handler=signal.default_int_handler):
    # A shell starts its background jobs with the signal ignored.
    previous = signal.signal(signal.SIGINT, handler)
    timer, began = threading.Timer(0.2, signal.raise_signal, [signal.SIGINT]), time.monotonic()
    timer.start()
    try:
        with pytest.raises(KeyboardInterrupt):
            yield
    finally:
        timer.cancel()
        signal.signal(signal.SIGINT, previous)
    assert time.monotonic() - began < ENDLESS["time_limit"] / 2, "the call ran to its end"


def assert_the_work_stops():
    for _ in range(50):
        used = time.process_time()
        time.sleep(0.1)
        if time.process_time() - used < 0.01:
            return
    pytest.fail("a thread is still working")


@pytest.mark.parametrize("method", ["solve", "solve_batch"])
def test_ctrl_c_ends_a_solve_and_leaves_the_solver_usable(method):
    P, A, q, l, u = random_qp(0)
    solver = km.Solver(P, A, **ENDLESS)
    with interrupted():
        getattr(solver, method)(q if method == "solve" else [q] * 4, l, u)
    assert_the_work_stops()
    assert solver.solve(0, -1, 1).status == "solved"


def test_a_batch_has_stopped_when_ctrl_c_arrives():
    P, A, cones, q, b = km.example("landing", count=1)
    with interrupted():
        km.ConeSolver(P, A, cones).solve_batch(q, np.tile(b, (30_000, 1)), threads=2)
    used = time.process_time()
    time.sleep(0.2)
    assert time.process_time() - used < 0.05


@pytest.mark.parametrize("method", ["solve", "solve_batch"])
def test_a_signal_handler_may_pickle_and_use_the_solver(method):
    (P, A, q, l, u), seen = random_qp(0), []
    solver = km.Solver(P, A, **ENDLESS)
    solver.update(P=2 * P)

    def handler(*_):
        seen.extend([pickle.loads(pickle.dumps(solver)), solver.solve(0, -1, 1).status])
        raise KeyboardInterrupt

    with interrupted(handler):
        getattr(solver, method)(q, l, u)
    assert seen[1] == seen[0].solve(0, -1, 1).status == solver.solve(0, -1, 1).status == "solved"
    (_, rows, columns, values), _ = seen[0].__getstate__()[3]
    assert np.array_equal(values, 2 * P[rows, columns])


@pytest.mark.filterwarnings("ignore:.*fork")
def test_a_child_forked_during_a_solve_can_use_the_solver():
    P, A, q, l, u = random_qp(0)
    solver = km.Solver(P, A, **ENDLESS | {"time_limit": 1})
    thread = threading.Thread(target=solver.solve, args=(q, l, u))
    thread.start()
    time.sleep(0.2)
    if (child := os.fork()) == 0:
        try:
            signal.alarm(10)
            os._exit(int(set(solver.solve_batch(0, [-1] * len(l), 1).status) != {"solved"}))
        finally:
            os._exit(2)
    assert os.waitpid(child, 0)[1] == 0
    thread.join()


def test_threads_that_share_a_solver_take_turns():
    P, A, q, l, u = random_qp(0)
    solver, order = km.Solver(P, A, **ENDLESS | {"time_limit": 0.02}), []

    def work(name):
        for _ in range(10):
            solver.solve(q, l, u)
            order.append(name)

    threads = [threading.Thread(target=work, args=[name]) for name in "ab"]
    for step in (threading.Thread.start, threading.Thread.join):
        for thread in threads:
            step(thread)
    assert set(order[:9]) == {"a", "b"}


def test_ctrl_c_ends_training():
    family = km.example("masses", count=20_000)
    with interrupted():
        km.train(*family, progress=False)
    assert_the_work_stops()
