import numpy as np
import pandas as pd
import pytest

import maxentfit

HISTORY_DAYS = 14


def orders_of(day):
    """One day of a web shop, with quiet weekends and a column of each role. Day 0 is a Monday."""
    generator = np.random.default_rng(day)
    count = generator.poisson(120 if day % 7 >= 5 else 250)
    ordered = pd.Timestamp("2024-01-01") + pd.to_timedelta(np.sort(day + generator.random(count)), "D").floor("s")
    shipped = ordered + pd.to_timedelta(generator.gamma(2, 0.3, count), "D").ceil("s")
    price = np.round(generator.lognormal(3, 0.5, count), 2)
    words = ["please", "leave", "at", "the", "door", "gift", "wrap", "call", "before", "delivery"]
    return pd.DataFrame(
        {
            "order_id": [f"ORD-{10_000 + 1000 * day + row}" for row in range(count)],
            "ordered": ordered.strftime("%Y-%m-%d %H:%M:%S"),
            "shipped": shipped.strftime("%Y-%m-%d %H:%M:%S"),
            "channel": generator.choice(["web", "app", "phone"], count, p=[0.6, 0.3, 0.1]),
            "price": price,
            "grams": np.round(40 * price * generator.lognormal(0, 0.2, count)),
            "balance": np.round(generator.normal(5, 20, count), 1),
            "comment": [" ".join(generator.choice(words, generator.integers(3, 9))) for _ in range(count)],
        }
    )


@pytest.fixture(scope="session")
def orders():
    return orders_of


@pytest.fixture(scope="session")
def past_orders():
    return pd.concat(map(orders_of, range(HISTORY_DAYS)), ignore_index=True)


@pytest.fixture(scope="session")
def shop(past_orders):
    return maxentfit.baseline(past_orders, batch_by="ordered:day")


@pytest.fixture
def today():
    return orders_of(HISTORY_DAYS)


@pytest.fixture
def files(shop, today, tmp_path):
    """baseline.json, good.csv and bad.csv, which has -999 on lines 12 and 40."""
    shop.save(tmp_path / "baseline.json")
    today.to_csv(tmp_path / "good.csv", index=False)
    today.assign(price=today.price.mask(today.index.isin([10, 38]), -999)).to_csv(tmp_path / "bad.csv", index=False)
    return tmp_path


@pytest.fixture(scope="session")
def failures():
    """The kind and the columns of each failure in a result."""
    return lambda result: [(found["kind"], found["columns"]) for found in result.findings if found["level"] == "fail"]
