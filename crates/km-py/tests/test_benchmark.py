"""The benchmark states each problem correctly to each peer."""

import kkt
import numpy as np
import peers
import planted
import pytest
from problems import random_qp
from scipy.sparse import csc_matrix
from solvers import NO_SOLUTION, SOLVED, Family

PEERS = "DAQP", "OSQP", "PIQP", "HiGHS", "Clarabel", "SCS"


def answers(peer, family):
    variants = peers.variants(peer, family).values()
    assert variants
    for make in variants:
        yield from zip(family, peers.run(make, family, 1e-9, 10, 10)[1], strict=True)


@pytest.mark.parametrize("peer", PEERS)
@pytest.mark.parametrize(("count", "matrices"), [(1, 1), (4, 1), (4, 4)])
def test_every_variant_is_accurate_on_qps(peer, count, matrices):
    (P, A, q, l, u), scales = random_qp(0), np.linspace(1, 2, count)[:, None]
    stacks = ([csc_matrix(M * (1 + k / 9)) for k in range(matrices)] for M in (P, A))
    for instance, (said, seconds, x, y, _) in answers(
        peer, Family(*stacks, q / scales, l * scales, u * scales)
    ):
        assert (said, seconds > 0) == (SOLVED, True)
        assert kkt.error(*instance, x, y) <= 1e-6


@pytest.mark.parametrize("peer", PEERS)
def test_every_peer_can_deny_a_solution(peer):
    vectors = np.array([[0.0]]), np.array([[1, -np.inf]]), np.array([[np.inf, 0]])
    family = Family([csc_matrix([[1.0]])], [csc_matrix([[2.0], [3.0]])], *vectors)
    assert {answer[0] for _, answer in answers(peer, family)} == {NO_SOLUTION}


@pytest.mark.parametrize("peer", ["Clarabel", "SCS"])
def test_the_rows_of_each_cone_reach_the_peer_in_its_order(peer):
    programs = (it for it in map(planted.plant, range(99)) if it.status == "solved")
    it = next(it for it in programs if it.cones["exponential"] and 3 in it.cones["semidefinite"])
    vectors = (np.array([part] * 2) for part in (it.q, it.b, it.b))
    for _, (_, _, x, _, _) in answers(
        peer, Family([csc_matrix(it.P)], [csc_matrix(it.A)], *vectors, it.cones)
    ):
        assert x @ it.P @ x / 2 + it.q @ x == pytest.approx(it.objective, rel=1e-4)


def test_a_large_row_hides_no_small_one():
    P, A, q, y = np.zeros((2, 2)), np.diag([1e-3, 1]), np.zeros(2), np.zeros(2)
    l, u = np.array([1e-3, 1e9]), np.full(2, np.inf)
    assert kkt.error(P, A, q, l, u, np.array([0.5, 1e9]), y) == pytest.approx(1 / 3)


def test_a_control_problem_reaches_the_multistage_peer_by_stage():
    inputs, states = np.eye(40), np.eye(40) - 0.9 * np.eye(40, k=-1)
    A = csc_matrix(np.block([[states, -inputs], [0 * states, inputs]]))
    first = np.r_[5.0, np.zeros(39)]
    vectors = np.zeros((1, 80)), [np.r_[first, -np.ones(40)]], [np.r_[first, np.ones(40)]]
    family = Family([csc_matrix(np.eye(80))], [A], *map(np.array, vectors))
    assert "multistage" in peers.variants("PIQP", family)
    for instance, (_, _, x, y, _) in answers("PIQP", family):
        assert kkt.error(*instance, x, y) <= 1e-6
