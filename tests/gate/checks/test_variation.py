"""What batches do in the ordinary course of things passes, and does not hide faults."""

import numpy as np
import pandas as pd
import pytest

from maxentfit import baseline, check, fit_columns


def test_later_batches_with_new_ids_and_dates_pass(shop, orders):
    results = [check(orders(day), shop) for day in range(14, 42, 3)]
    assert all(results) and sum(bool(result.findings) for result in results) <= 1


def autoregression(rng, count):
    values = np.zeros(count)
    for row, shock in enumerate(rng.normal(size=count - 1), 1):
        values[row] = 0.98 * values[row - 1] + shock
    return pd.DataFrame({"row_id": np.arange(count), "flow": values})


@pytest.mark.parametrize("learn", [baseline, lambda past: baseline(past[0]), lambda past: fit_columns(past[0])])
def test_an_unchanged_autoregression_passes(learn, rng):
    series = autoregression(rng, 16_000)
    batches = [series[start : start + 1000] for start in range(0, len(series), 1000)]
    known = learn(batches[:6])
    assert all(check(batch, known) for batch in batches[6:])
    assert not check(batches[-1].assign(flow=batches[-1].flow + 50), known)


def test_a_trend_is_followed(rng, failures):
    def month(number):
        count = round(200 * 1.03**number)
        prices = rng.lognormal(3 + 0.04 * number, 0.3, count)
        return pd.DataFrame({"day": str(np.datetime64("2020-01") + number) + "-01", "price": prices})

    known = baseline([month(number) for number in range(10)])
    assert all(check(month(number), known) for number in (10, 16, 24))
    late = month(16)
    assert failures(check(late.assign(price=late.price * 10), known)) == [("units", ["price"])]


def test_inflation_that_speeds_up_is_no_change_of_units(rng):
    def prices(year):
        growth = 0.05 * (year - 1960) + 0.03 * max(year - 1975, 0)
        return pd.DataFrame({"year": year, "price": np.round(rng.normal(30, 3, 50) * np.exp(growth), 1)})

    known = baseline([prices(year) for year in range(1960, 1976)])
    assert all(check(prices(year), known) for year in (1976, 1982, 1988))
    assert not check(prices(1977).assign(price=lambda table: 2.54 * table.price), known)


def test_a_summer_value_fails_in_winter(rng):
    days = pd.date_range("2020-01-01", "2023-12-31")
    warmth = 15 - 12 * np.cos(2 * np.pi * days.day_of_year / 365) + rng.normal(0, 2, len(days))
    table = pd.DataFrame({"day": days, "celsius": warmth})
    known = baseline(table[table.day < "2023"], batch_by="day:month")
    january, july = (table[table.day.dt.strftime("%Y-%m") == month] for month in ("2023-01", "2023-07"))
    assert check(january, known) and check(july, known)
    assert not check(january.assign(celsius=july.celsius.to_numpy()), known)


@pytest.mark.parametrize(
    "spoil",
    [lambda x: x * 100, lambda x: x.mask(x.index % 2 == 0), lambda x: x.mask(x.index % 20 == 0, -999)],
    ids=["units", "missing", "sentinel"],
)
def test_one_outlying_day_does_not_blind_the_gate(spoil, orders):
    days = [orders(day)[["ordered", "price"]] for day in range(11)]
    days[4] = days[4].assign(price=spoil(days[4].price))
    known = baseline(days[:10])
    assert known.replayed_at("fail") == ["table 5"]
    assert check(days[10], known) and not check(days[10].assign(price=spoil(days[10].price)), known)


@pytest.mark.parametrize("count", [1, 2, 3])
def test_a_short_history_works_and_says_so(count, orders):
    known = baseline([orders(day) for day in range(count)])
    later = orders(count)
    result = check(later, known)
    assert result and ("sampling noise" in " ".join(result.notes)) == (count < 3)
    assert not check(later.assign(price=later.price * 2.54), known)


def test_a_first_weekend_only_warns(orders):
    saturday = orders(5).iloc[::2]
    (finding,) = check(saturday, baseline([orders(day) for day in range(5)])).findings
    assert finding["level"] == "warn" and "weekend" in finding["message"]


def test_rows_that_come_in_clusters_raise_no_alarm(rng):
    def lines_of_orders():
        shops = rng.choice([f"shop {letter}" for letter in "abcdefghijklmnopqrst"], 40)
        return {"shop": np.repeat(shops, rng.geometric(0.15, len(shops)))}

    known = baseline([lines_of_orders() for _ in range(8)])
    findings = [finding for _ in range(20) for finding in check(lines_of_orders(), known).findings]
    assert [finding for finding in findings if finding["level"] == "fail"] == [] and len(findings) <= 4


def test_a_conversion_is_found_on_a_calm_day(rng):
    def wind(strength):
        return np.round(strength * rng.weibull(2, 200))

    known = baseline([{"wind": wind(strength) / 2} for strength in (6, 14, 9, 20, 11, 7, 16)])
    assert check({"wind": wind(7) / 2}, known)
    assert "conversion" in check({"wind": wind(7) / 2 * 1.609}, known).columns["wind"]["reasons"][0]


def test_a_shuffled_series_is_named(rng):
    def readings(link):
        first, second = (autoregression(rng, 300).flow for _ in range(2))
        return pd.DataFrame({"inflow": first, "outflow": link * first + second})

    known, new = baseline([readings(link) for link in (0.2, 1, 2, 0.5, 3, 1)]), readings(1)
    assert check(new, known)
    (finding,) = check(new.assign(outflow=rng.permutation(new.outflow)), known).findings
    assert finding["level"] == "fail" and "'outflow' was sorted or joined out of step" in finding["message"]


def test_a_trivial_change_in_many_rows_passes(rng):
    known = baseline([{"x": rng.normal(size=50_000)} for _ in range(3)])
    assert check({"x": rng.normal(0.05, 1, 50_000)}, known).findings == []


@pytest.fixture(params=["history", "one batch", "bundle"])
def learned_from(request):
    """Each kind of baseline, from a function that makes batches."""
    if request.param == "bundle":
        return lambda make: fit_columns(make())
    return lambda make: baseline([make() for _ in range(4 if request.param == "history" else 1)])


def test_a_rare_flag_is_judged_as_a_rate(learned_from, rng):
    def flags(rate=0.002):
        return {"refunded": (rng.random(50_000) < rate).astype(int)}

    known = learned_from(flags)
    result = check(flags(0.008), known)
    assert check(flags(), known) and not result
    assert result.findings[0]["kind"] == "rate" and "up from 0." in result.findings[0]["message"]


def test_a_few_bad_values_among_many_fail_with_their_lines(learned_from, rng, write):
    def fares():
        return {"fare": np.round(rng.lognormal(2.3, 0.6, 25_000), 2)}

    known = learned_from(fares)
    for value, rows in ((1e12, [12_345]), (-999, list(range(100, 20_001, 1000)))):
        batch = fares()
        batch["fare"][rows] = value
        (finding,) = check(write(batch), known).findings
        assert (finding["level"], finding["rows"]) == ("fail", [row + 2 for row in rows])


@pytest.mark.parametrize("factor", [0, 2])
def test_a_change_behind_a_flood_of_zeros_is_found(factor, learned_from, rng):
    def claims():
        return {"claim": np.round(rng.lognormal(5, 0.7, 8000), 2) * (rng.random(8000) < 0.05)}

    known = learned_from(claims)
    assert check(claims(), known)
    assert not check({"claim": claims()["claim"] * factor}, known)


@pytest.mark.parametrize("count", [1, 3])
def test_a_handful_of_rows_fails_and_says_what_was_not_tested(count, learned_from, rng, failures):
    result = check({"x": rng.normal(size=count)}, learned_from(lambda: {"x": rng.normal(size=3000)}))
    assert failures(result) == [("rows", [])]
    assert result.unchecked == ["x"] and "too few rows" in result.columns["x"]["skipped"]


def test_ties_at_a_rising_minimum_are_no_cap():
    def prices(year):
        return {"price": np.round(np.append([23] * 7, np.linspace(23.6, 30, 39)) + 0.9 * year, 1)}

    known = baseline([prices(year) for year in range(5)])
    assert check(prices(5), known) and not check({"price": prices(5)["price"].clip(min=29.5)}, known)
