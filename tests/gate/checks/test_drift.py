"""What has drifted warns, and the same change fails where the history gives no reason to expect it."""

import numpy as np
import pandas as pd
import pytest

from maxentfit import baseline, check


def on_day(day, **columns):
    return pd.DataFrame({"day": str(np.datetime64("2024-01-01") + day), **columns}).assign(
        row_id=lambda table: 10_000 * day + table.index
    )


def catalogue(day, rng):
    """Half of the sales are of one staple. Of the ten other products, one is replaced every fourth day."""
    products = ["staple", *(f"item {number}" for number in range(day // 4, day // 4 + 10))]
    return on_day(day, product=rng.choice(products, 400, p=[0.5] + [0.05] * 10))


def test_a_rotating_catalogue_passes_but_its_staple_must_stay(rng, failures):
    known = baseline([catalogue(day, rng) for day in range(20)])
    assert all(check(catalogue(day, rng), known) for day in (22, 30, 45, 60))
    for day in (22, 60):
        renamed = catalogue(day, rng).replace("staple", "basic")
        assert failures(check(renamed, known)) == [("category", ["product"])]


def test_a_replaced_product_fails_in_a_catalogue_that_never_changed(rng, failures):
    known = baseline([catalogue(0, rng).assign(day=str(np.datetime64("2024-01-01") + day)) for day in range(20)])
    late = catalogue(4, rng).assign(day="2024-01-23")
    assert failures(check(late, known)) == [("category", ["product"])]


def test_a_shop_of_one_row_a_day_is_missed_when_renamed(rng, failures):
    shops = [f"shop {number}" for number in range(50)]
    days = [on_day(day, shop=shops, takings=rng.normal(900, 90, 50)) for day in range(13)]
    known = baseline(days[:12])
    assert not check(days[12], known).findings
    assert failures(check(days[12].replace("shop 7", "outlet 7"), known)) == [("category", ["shop"])]


def test_a_move_fails_overnight_and_warns_after_years(rng):
    known = baseline([on_day(day, size=rng.normal(50, 5, 500)) for day in range(12)])

    def levels(day, mean):
        return [found["level"] for found in check(on_day(day, size=rng.normal(mean, 5, 500)), known).findings]

    assert levels(12, 56.5) == ["fail"]
    assert levels(1100, 56.5) == ["warn"]
    assert levels(1100, 65) == ["fail"]


def test_two_slow_series_may_part_by_chance(rng):
    def readings(day, direction):
        hours = np.linspace(0, 1, 288)
        warmth = direction * 3 * hours + np.sin(6 * np.pi * hours) + rng.normal(0, 0.05, 288)
        return on_day(day, warmth=(warmth - warmth.mean()) / warmth.std(), charge=4 - hours + rng.normal(0, 0.005, 288))

    known = baseline([readings(day, rng.uniform(1.5, 2)) for day in range(12)])
    assert [(pair.first, pair.second) for pair in known.pairs if pair.kind == "association"] == [("warmth", "charge")]
    assert check(readings(12, 0.55), known)
    shuffled = readings(12, 1.8).assign(warmth=lambda table: rng.permutation(table.warmth))
    assert not check(shuffled, known)


def test_far_the_smallest_batch_fails_though_counts_vary_widely(rng, failures):
    counts = [300, 900, 450, 1400, 700, 350, 1100, 600, 1300, 500]
    known = baseline([on_day(7 * week, size=rng.normal(size=count)) for week, count in enumerate(counts)])
    assert check(on_day(70, size=rng.normal(size=250)), known)
    assert failures(check(on_day(70, size=rng.normal(size=130)), known)) == [("rows", [])]


@pytest.mark.parametrize("name", ["id_customer", "cust", "reply_to_id_str"])
def test_repeating_numbers_that_are_named_as_ids_stay_out_of_the_baseline(name, rng, tmp_path):
    known = baseline([on_day(day, **{name: rng.integers(777_000, 777_900, 300)}) for day in range(4)])
    known.save(tmp_path / "baseline.json")
    assert known.roles[name] == "id" and "7770" not in (tmp_path / "baseline.json").read_text()


def test_new_decimals_fail_a_count_and_only_warn_in_large_amounts(rng):
    def levels(mean):
        known = baseline([on_day(day, size=np.round(rng.normal(mean, mean / 5, 400))) for day in range(6)])
        result = check(on_day(6, size=np.round(rng.normal(mean, mean / 5, 400), 2)), known)
        return {found["level"] for found in result.findings}

    assert "fail" in levels(40) and levels(40_000) == {"warn"}
