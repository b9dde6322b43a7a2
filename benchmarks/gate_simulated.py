"""Simulated tables for benchmarks/gate.py, with trends, seasons, weekends, growing ids and new labels."""

import numpy as np
import pandas as pd

from benchmarks.gate_tables import History, cut


def simulated_tables(seed):
    generator = np.random.default_rng(seed)
    yield History(
        "web shop, daily",
        {str(day): _orders(generator, day) for day in range(56)},
        measurements=["quantity", "price", "total", "discount"],
        categories=["country", "channel"],
        date="ordered_at",
        related=[("price", "total"), ("ordered_at", "shipped_at")],
        ids=["order_id"],
        texts=["comment"],
    )
    yield History(
        "service log, weekly",
        {str(week): _requests(generator, week) for week in range(20)},
        measurements=["latency_ms", "bytes", "cpu"],
        categories=["method", "region"],
        date="ts",
        related=[("latency_ms", "bytes")],
        ids=["request"],
    )
    yield History(
        "clinic, monthly",
        {str(month): _visits(generator, month) for month in range(30)},
        measurements=["age", "height", "weight", "cost"],
        categories=["sex", "ward"],
        date="seen",
        related=[("height", "weight")],
        ids=["visit"],
    )
    yield _panel(generator)
    yield _sensor(generator)


def _orders(generator, day):
    """Quiet weekends, growth, inflation, a flag, codes and free text."""
    count = generator.poisson((250 if day % 7 >= 5 else 700) * 1.004**day * generator.lognormal(0, 0.05))
    ordered = pd.Timestamp("2024-01-01") + pd.to_timedelta(np.sort(day + generator.random(count)), "D").round("s")
    quantity = generator.geometric(0.55, count)
    price = np.round(generator.lognormal(3 + 0.002 * day + generator.normal(0, 0.03), 0.8, count)) + 0.99
    words = np.array(["please", "leave", "at", "the", "door", "gift", "wrap", "call", "before", "delivery", "thanks"])
    comments = [" ".join(generator.choice(words, generator.integers(2, 12))) for _ in range(count)]
    return pd.DataFrame(
        {
            "order_id": [f"ORD-{1000 * day + row + 1}" for row in range(count)],
            "customer_id": generator.integers(1, 20_000 + 100 * day, count),
            "ordered_at": ordered.strftime("%Y-%m-%d %H:%M:%S"),
            "shipped_at": (ordered + pd.to_timedelta(generator.gamma(2, 0.7, count), "D")).strftime(
                "%Y-%m-%d %H:%M:%S"
            ),
            "country": generator.choice(
                ["DE", "FR", "NL", "ES", "PT"], count, p=generator.dirichlet([200, 120, 50, 25, 5])
            ),
            "channel": generator.choice(["web", "app", "phone"], count, p=[0.6 - 0.002 * day, 0.3 + 0.002 * day, 0.1]),
            "zip": generator.integers(10_000, 99_999, count),
            "quantity": quantity,
            "price": price,
            "total": np.round(quantity * price, 2),
            "discount": np.round(generator.gamma(2, 3, count) * (generator.random(count) < 0.15), 2),
            "refunded": generator.random(count) < 0.02,
            "comment": np.where(generator.random(count) < 0.3, comments, None),
        }
    )


def _requests(generator, week):
    """Large batches, times as epoch milliseconds, random ids, status codes and a power tail."""
    count = int(4000 * generator.lognormal(0, 0.08))
    size = np.round(500 * (1 + generator.pareto(1.3, count)))
    return pd.DataFrame(
        {
            "request": [generator.bytes(8).hex() for _ in range(count)],
            "ts": np.sort((1.7e12 + 6.048e8 * (week + generator.random(count))).astype(np.int64)),
            "method": generator.choice(["GET", "POST", "PUT"], count, p=generator.dirichlet([300, 80, 20])),
            "region": generator.choice(["eu-west", "us-east", "ap-south"], count),
            "status": generator.choice([200, 302, 404, 500], count, p=generator.dirichlet([900, 50, 40, 4])),
            "bytes": size,
            "latency_ms": np.round(size**0.6 * generator.lognormal(generator.normal(0, 0.08), 0.4, count), 1),
            "cpu": np.round(100 * generator.beta(2 * generator.lognormal(0, 0.1), 3, count), 1),
        }
    )


def _visits(generator, month):
    """Small batches, dates with the day first, and a winter peak."""
    winter = np.cos(2 * np.pi * month / 12)
    count = generator.poisson(70 + 12 * winter)
    first = pd.Timestamp("2021-01-01") + pd.DateOffset(months=month)
    height = generator.normal(170, 9, count)
    return pd.DataFrame(
        {
            "visit": 200 * month + np.arange(count),
            "seen": (first + pd.to_timedelta(np.sort(generator.integers(0, 28, count)), "D")).strftime("%d/%m/%Y"),
            "sex": generator.choice(["F", "M"], count),
            "ward": generator.choice(
                ["Lung", "Heart", "Bones"], count, p=[0.35 + 0.1 * winter, 0.35, 0.3 - 0.1 * winter]
            ),
            "age": np.clip(np.round(generator.normal(55 + 3 * winter, 17, count)), 0, 102),
            "height": np.round(height),
            "weight": np.where(generator.random(count) < 0.08, np.nan, np.round(generator.normal(height - 95, 7), 1)),
            "cost": np.round(generator.lognormal(6 + 0.004 * month, 1, count), 2),
        }
    )


def _panel(generator):
    """The same countries every year, each with its own growth."""
    count = 120
    continent = generator.choice(["Africa", "Asia", "Europe", "Americas"], count)
    income = generator.lognormal(7.5 + (continent == "Europe"), 1)
    people = generator.lognormal(15.5, 1.6, count)
    luck = generator.normal(0, 4, count)
    batches = {}
    for year in range(1995, 2015):
        income = income * generator.lognormal(0.025 + generator.normal(0, 0.015), 0.03, count)
        people = people * generator.lognormal(0.015, 0.005, count)
        batches[str(year)] = pd.DataFrame(
            {
                "country": [f"Country {number}" for number in range(count)],
                "continent": continent,
                "year": year,
                "population": people.astype(np.int64),
                "income": income,
                "life": np.round(15 + 6 * np.log(income) + luck + 0.15 * (year - 1995), 1),
            }
        )
    return History(
        "countries, yearly", batches, ["population", "income", "life"], ["continent"], "year", [("income", "life")]
    )


def _sensor(generator):
    """Each reading follows from the last, and one column walks at random."""
    days, count = 40, 288
    level, pressure = np.zeros(days * count), 1010 + np.cumsum(generator.normal(0, 0.05, days * count))
    for row in range(1, len(level)):
        level[row] = 0.98 * level[row - 1] + generator.normal()
    table = pd.DataFrame(
        {
            "time": pd.date_range("2024-05-01", periods=len(level), freq="5min").strftime("%Y-%m-%dT%H:%M:%SZ"),
            "flow": np.round(50 + level, 2),
            "power": np.round(200 + 3 * level + generator.normal(0, 4, len(level)), 1),
            "pressure": np.round(pressure, 1),
            "state": generator.choice(["run", "idle", "wash"], len(level), p=[0.8, 0.15, 0.05]),
        }
    )
    return History(
        "sensor, daily",
        cut(table, table.time.str[:10]),
        ["flow", "power", "pressure"],
        ["state"],
        "time",
        [("flow", "power")],
    )
