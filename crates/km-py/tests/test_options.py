"""The options that ``fixed_point`` and ``Accelerator`` share, and iterations that users bring."""

import numpy as np
import pytest

import km

pytestmark = pytest.mark.filterwarnings("ignore::RuntimeWarning")
RATES = np.linspace(0, 0.99, 50)


def by_accelerator(T, x0, memory=None, **options):
    return km.Accelerator(memory=memory, **options).solve(T, x0)


def by_own_loop(T, x0, memory=None, **options):
    run = km.Accelerator(memory=memory).start(x0, **options)
    while not run.done:
        run.tell(T(run.x))
    return run.result


@pytest.fixture(params=[km.fixed_point, by_accelerator, by_own_loop])
def solve(request):
    return request.param


def affine(x):
    return RATES * x + 1


def test_a_step_out_of_the_domain_is_undone_and_counted(solve):
    calls = []
    result = solve(lambda x: calls.append(x) or np.sqrt(x), [0.01], history=True)
    assert result.x == pytest.approx([1])
    assert np.isnan(result.history).any()
    assert len(calls) == len(result.history) == result.iterations


def test_a_nan_in_a_part_of_a_splitting_is_undone_too():
    def gradient(x):
        return np.log(x) / 50

    step = km.splitting.ForwardBackward(gradient, km.functions.Zero(), step=1, shape=1)
    result = km.fixed_point(step, 30, history=True)
    assert np.isnan(result.history).any()
    assert result.x == pytest.approx([1], abs=1e-5)


@pytest.mark.parametrize("x0", [np.zeros(50), np.zeros(50, complex)])
def test_the_max_norm_is_that_of_the_entries(solve, x0):
    def T(x):
        return affine(x) + (1j if x0.dtype == complex else 0)

    result = solve(T, x0, norm=np.inf, tolerance=1e-3)
    assert result.x.dtype == x0.dtype
    assert result.residual == pytest.approx(abs(T(result.x) - result.x).max())
    assert result.residual <= 1e-3 < np.linalg.norm(T(result.x) - result.x)


@pytest.mark.parametrize(
    "domain", [{"bounds": (0.5, None)}, {"project": lambda x: np.maximum(x, 0.5)}]
)
def test_the_map_is_never_called_outside_its_domain(solve, domain):
    def T(x):
        assert (x >= 0.5).all()
        return np.maximum(x - 0.01 * np.arctan(x), 0.5)

    assert solve(T, [-3, 40], **domain).x == pytest.approx([0.5, 0.5])


def test_an_objective_leads_em_to_the_maximum_likelihood(solve):
    """Two Poisson rates, for Hasselblad's counts of deaths."""
    days, count = np.array([162, 267, 271, 185, 111, 61, 27, 8, 3, 1.0]), np.arange(10)

    def parts(p):
        return np.c_[[p[0], 1 - p[0]]] * np.exp(count * np.log(p[1:, None]) - p[1:, None])

    def cost(p):
        return -days @ np.log(parts(p).sum(axis=0))

    def em(p):
        costs.append(cost(p))
        owned = days * parts(p) / parts(p).sum(axis=0)
        return np.r_[owned[0].sum() / days.sum(), owned @ count / owned.sum(axis=1)]

    for start in np.random.default_rng(1).uniform([0.05, 0.1, 0.1], [0.95, 4, 4], (20, 3)):
        costs = []
        result = solve(em, start, bounds=(0, [1, np.inf, np.inf]), objective=cost)
        assert sorted(result.x[1:]) == pytest.approx([1.2561, 2.6634], abs=1e-3)
        assert np.diff(costs).max() < 1e-9


def test_a_callback_takes_what_it_asks_for_and_may_stop(solve):
    points = []
    assert solve(affine, 0 * RATES, callback=points.append).iterations == len(points)
    stopped = solve(affine, 0 * RATES, callback=lambda x, r: abs(r).max() < 0.1)
    assert stopped.status == "stopped"
    assert abs(affine(stopped.x) - stopped.x).max() < 0.1
    assert solve(affine, 0 * RATES, callback=lambda x, r, t: t == 4).iterations == 5


def test_memory_and_time_are_limited(solve):
    assert solve(affine, 0 * RATES, memory=1).iterations > 1.5 * solve(affine, 0 * RATES).iterations
    late = solve(affine, 0 * RATES, time_limit=0)
    assert (late.status, late.iterations) == ("time_limit", 1)


def test_an_unfinished_run_has_its_best_point_and_a_cause(solve):
    def single(x):
        matrix = np.random.default_rng(0).normal(0, 0.1, (50, 51)).astype("f4")
        return matrix @ np.r_[x, 10].astype("f4")

    for T, options, status, words in [
        (single, {}, "stalled", "rounding or noise"),
        (lambda x: x + 1, {"max_iter": 300}, "iteration_limit", "no fixed point"),
        (affine, {"max_iter": 20}, "iteration_limit", "still falling"),
        (affine, {"max_iter": 200, "budget": 1}, "iteration_limit", "budget was spent"),
    ]:
        result = solve(T, 0 * RATES, history=True, **options)
        assert (result.status, words in result.cause) == (status, True), result.cause
        assert result.residual == result.history.min()
        assert result.residual == pytest.approx(np.linalg.norm(T(result.x) - result.x))


@pytest.mark.parametrize(("slope", "relaxation"), [(10, None), (30, None), (100, 0.01)])
def test_a_map_that_overshoots_is_damped(solve, slope, relaxation):
    slopes = np.linspace(0, slope, 40)
    result = solve(lambda x: 1 - slopes * x, 0 * slopes, relaxation=relaxation)
    assert result.x == pytest.approx(1 / (1 + slopes))
    assert result.iterations < 100


def test_a_noisy_map_stalls_only_when_its_slow_modes_have_settled(solve):
    rng = np.random.default_rng(0)
    result = solve(lambda x: affine(x) + 0.03 * rng.normal(size=50), 0 * RATES)
    assert result.status == "stalled"
    assert result.x == pytest.approx(1 / (1 - RATES), abs=2)


def test_a_proposal_stops_short_of_a_boundary_that_would_trap_it(solve):
    def grow(x):
        assert (x > 0).all()
        return x * (1 + 0.05 * np.tanh(0.01 - x))

    result = solve(grow, [3.0, 0.5], bounds=(0, None), tolerance=1e-12)
    assert np.linalg.norm(grow(result.x) - result.x) <= 1e-12


def test_a_relaxation_of_one_repeats_the_map(solve):
    result = solve(lambda x: x / 2, [8.0], relaxation=1, budget=0, history=True)
    assert result.history[:3].tolist() == [4, 2, 1]


@pytest.mark.parametrize(
    ("options", "error", "words"),
    [
        ({"norm": 1}, ValueError, "2 or numpy.inf"),
        ({"bounds": (1, 0)}, ValueError, "is empty"),
        ({"bounds": (np.zeros(3), 1)}, ValueError, r"lower bound has shape \(3,\)"),
        ({"bounds": 1}, TypeError, "a pair"),
        ({"bounds": (0, 1), "project": abs}, TypeError, "one of them"),
        ({"project": lambda x: x[:1]}, ValueError, r"project returned shape \(1,\)"),
        ({"objective": abs}, ValueError, "must return a number"),
        ({"callback": 3}, TypeError, "callback must be callable"),
        ({"time_limit": -1}, ValueError, "time limit -1"),
    ],
)
def test_a_bad_option_is_named(solve, options, error, words):
    with pytest.raises(error, match=words):
        solve(np.cos, [0.0, 0.0], **options)


def test_an_expansion_is_found_in_the_norm_and_the_domain_that_are_asked_for():
    def copy_first(x):
        return np.full_like(x, x[0])

    found = km.find_expansion(copy_first, np.zeros(4))
    moved = np.linalg.norm(copy_first(found.x) - copy_first(found.y))
    assert 1 < found.ratio == pytest.approx(moved / np.linalg.norm(found.x - found.y))
    assert km.find_expansion(copy_first, np.zeros(4), norm=np.inf) is None
    assert km.find_expansion(np.sqrt, [0.3]) is not None
    assert km.find_expansion(np.sqrt, [0.3], bounds=(0.25, None)) is None
