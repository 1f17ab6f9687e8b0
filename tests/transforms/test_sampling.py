"""A weighted sample of a cohort's contracts, and the error that it owns up to."""

import numpy as np
import pandas as pd
from pytest import approx

from transforms.stochastic.sampling import SamplingError, by_cohort, draw, strata, too_rough, unexplained


def cohort(seed, count=4000):
    """What is known of each contract, its size, and an amount that follows from those only in part."""
    random = np.random.default_rng(seed)
    sizes = random.lognormal(10, 1.2, count)
    known = np.column_stack([sizes, sizes * random.uniform(0, 1, count)])
    return known, sizes, known @ [0.02, -0.05] + sizes * random.normal(0, 0.005, count)


def test_the_sample_has_the_cohorts_count_and_totals_and_its_largest_contracts():
    known, sizes, _ = cohort(1)
    sample = draw(known[:, :1], known[:, 1:], [sizes], 300)
    assert 280 <= len(sample.rows) <= 300
    assert sample.weights.sum() == approx(len(known))
    assert (sample.weights @ known[sample.rows]).tolist() == approx(known.sum(axis=0).tolist())
    assert sample.weights[list(sample.rows).index(sizes.argmax())] == 1
    assert sample.standard_error(known[sample.rows] @ [3.0, -1.0]) == approx(0, abs=1e-3)


def test_its_misses_are_as_large_as_its_standard_errors_say():
    misses = []
    for seed in range(200):
        known, sizes, amounts = cohort(seed)
        sample = draw(known[:, :1], known[:, 1:], [sizes], 300)
        miss = sample.weights @ amounts[sample.rows] - amounts.sum()
        misses.append(miss / sample.standard_error(amounts[sample.rows]))
    assert (np.mean(misses), np.std(misses)) == (approx(0, abs=0.2), approx(1, abs=0.15))


def test_a_small_contract_that_something_large_happened_to_is_chosen_for_certain():
    known, sizes, amounts = cohort(2)
    amounts[smallest := sizes.argmin()] += 50_000
    sample = draw(known[:, :1], known[:, 1:], [sizes, unexplained(amounts, known)], 300)
    assert sample.weights[list(sample.rows).index(smallest)] == 1


def test_contracts_that_are_all_alike_or_worth_nothing_are_sampled_evenly():
    for amount in 0.0, 7.0:
        known = np.full((1000, 3), amount)
        sample = draw(known[:, :1], known[:, 1:], [known[:, 0], unexplained(known[:, 0], known).round(9)], 100)
        assert sample.weights.tolist() == approx([10] * 100)
        assert sample.standard_error(known[sample.rows, 0]) == approx(0, abs=1e-9)


def test_an_amount_that_the_sample_has_only_as_rounding_does_not_upset_its_weights():
    """Every fund has moved alike, to the cent, but for two with a withdrawal."""
    for seed in range(12):
        known, sizes, amounts = cohort(seed, 20_000)
        moved = (-0.05 * sizes).round(2)
        moved[:2] -= 0.05 * sizes[:2]
        sample = draw(known, moved[:, None], [sizes], 500)
        assert (sample.weights * sample.chances).tolist() == approx([1] * len(sample.rows), abs=0.8)
        assert sample.weights @ amounts[sample.rows] == approx(amounts.sum(), rel=0.25)
        if not {0, 1} & set(sample.rows):
            assert draw(np.column_stack([known, moved]), known[:, :0], [sizes], 500) is None


def test_only_a_product_with_over_twice_the_size_in_a_cohort_is_sampled():
    contracts = pd.DataFrame({"cohort": ["A"] * 241 + ["B"] * 200, "product": ["large"] * 201 + ["small"] * 240})
    assert [(cohort, rows.tolist()) for cohort, rows in strata(contracts, 100)] == [("A", list(range(201)))]
    assert list(strata(contracts, 0)) == list(strata(contracts, 100, whole={"A"})) == []


def test_products_errors_add_in_squares_and_too_large_a_one_is_not_accepted():
    errors = by_cohort(SamplingError(cohort, "item", 10, 2, error) for cohort, error in [("A", 3), ("A", 4), ("B", 3)])
    assert errors == [("A", "item", 20, 4, 5), ("B", "item", 10, 2, 3)]
    valued = pd.DataFrame({"cohort": ["A", "B"], "benefits": 1500.0, "attributed_fee": 0.5, "fees": 1000.0})
    assert too_rough(errors, valued) == {"A"}
