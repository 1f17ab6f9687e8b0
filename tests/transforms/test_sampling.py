"""A weighted sample of a cohort's contracts, and the error that it owns up to."""

import numpy as np
from pytest import approx

from transforms.stochastic.sampling import draw, is_worth_sampling, unexplained


def cohort(seed, count=4000):
    """What is known of each contract, its size, and an amount that follows from those only in part."""
    random = np.random.default_rng(seed)
    sizes = random.lognormal(10, 1.2, count)
    known = np.column_stack([sizes, sizes * random.uniform(0, 1, count)])
    return known, sizes, known @ [0.02, -0.05] + sizes * random.normal(0, 0.005, count)


def test_the_sample_has_the_cohorts_count_and_totals_and_its_largest_contracts():
    known, sizes, _ = cohort(1)
    sample = draw(known, [sizes], 300)
    assert 280 <= len(sample.rows) <= 300
    assert sample.weights.sum() == approx(len(known))
    assert (sample.weights @ known[sample.rows]).tolist() == approx(known.sum(axis=0).tolist())
    assert sample.weights[list(sample.rows).index(sizes.argmax())] == 1
    assert sample.standard_error(known[sample.rows] @ [3.0, -1.0]) == approx(0, abs=1e-3)


def test_its_misses_are_as_large_as_its_standard_errors_say():
    misses = []
    for seed in range(200):
        known, sizes, amounts = cohort(seed)
        sample = draw(known, [sizes], 300)
        miss = sample.weights @ amounts[sample.rows] - amounts.sum()
        misses.append(miss / sample.standard_error(amounts[sample.rows]))
    assert (np.mean(misses), np.std(misses)) == (approx(0, abs=0.2), approx(1, abs=0.15))


def test_a_small_contract_that_something_large_happened_to_is_chosen_for_certain():
    known, sizes, amounts = cohort(2)
    amounts[smallest := sizes.argmin()] += 50_000
    sample = draw(known, [sizes, unexplained(amounts, known)], 300)
    assert sample.weights[list(sample.rows).index(smallest)] == 1


def test_contracts_that_are_all_alike_or_worth_nothing_are_sampled_evenly():
    for amount in 0.0, 7.0:
        known = np.full((1000, 3), amount)
        sample = draw(known, [known[:, 0], unexplained(known[:, 0], known).round(9)], 100)
        assert sample.weights.tolist() == approx([10] * 100)
        assert sample.standard_error(known[sample.rows, 0]) == approx(0, abs=1e-9)


def test_only_a_cohort_of_over_twice_the_size_is_sampled():
    assert [is_worth_sampling(*asked) for asked in [(1000, 500), (1001, 500), (10**6, 0)]] == [False, True, False]
