"""The benchmark states each problem correctly to each peer, and notices a wrong answer."""

from functools import partial

import kkt
import large
import numpy as np
import peers
import pytest
from problems import random_qp
from solvers import Clarabel, Daqp, Family, Highs, Km, Osqp, Piqp


@pytest.fixture
def mixed():
    P, A, q, l, u = random_qp(0)
    scales = np.linspace(1, 2, 5)[:, None]
    return Family(P, A, q / scales, l * scales, u * scales)


@pytest.mark.parametrize(
    "make",
    [
        Km,
        partial(Daqp, tolerance=1e-9, find_bounds=False),
        partial(Daqp, tolerance=1e-9, find_bounds=True),
        partial(Daqp, tolerance=1e-9, find_bounds=True, warm_start=True),
        partial(Piqp, tolerance=1e-9, sparse=False),
        partial(Piqp, tolerance=1e-9, sparse=True),
        partial(Osqp, tolerance=1e-9),
        partial(Clarabel, tolerance=1e-9, refine=True),
    ],
)
def test_every_contender_is_accurate(mixed, make):
    [(seconds, missed)] = peers.measure([make], mixed)
    assert missed == 0
    assert (seconds > 0).all()


@pytest.mark.parametrize("errors", [(1e-3, 0), (0, 1e-2), (np.nan, 0)])
def test_a_wrong_answer_is_a_miss(mixed, errors):
    class Wrong(Km):
        def __call__(self, *instance):
            x, y, seconds = super().__call__(*instance)
            return x + errors[0], y + errors[1], seconds

    assert peers.measure([Wrong], mixed)[0][1] == len(mixed)


def test_the_simplex_method_is_tuned_and_timed_on_linear_programs(mixed):
    linear = Family(0 * mixed.P, mixed.A, mixed.q, mixed.l, mixed.u)
    [record] = large.measure({"HiGHS": large.tuned([Highs], linear)}, linear).values()
    assert record.shape == (len(linear), 2)
    assert (record > 0).all()


def test_a_large_row_hides_no_small_one():
    P, A, q, y = np.zeros((2, 2)), np.diag([1e-3, 1]), np.zeros(2), np.zeros(2)
    l, u = np.array([1e-3, 1e9]), np.full(2, np.inf)
    assert kkt.error(P, A, q, l, u, np.array([0.5, 1e9]), y) == pytest.approx(1 / 3)
