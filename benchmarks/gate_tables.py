"""The tables that benchmarks/gate.py replays: four public ones, and simulated ones of other kinds."""

from dataclasses import dataclass, field

import numpy as np
import pandas as pd


@dataclass
class History:
    """Batches in time order. The lists say where faults can be put; the gate is never told of them."""

    name: str
    batches: dict
    measurements: list
    categories: list
    date: str
    related: list = field(default_factory=list)
    ids: list = field(default_factory=list)
    texts: list = field(default_factory=list)


def cut(table, keys):
    return {str(key): batch.reset_index(drop=True) for key, batch in table.groupby(keys)}


def public_tables(folder):
    """Periods that the data covers only in part are left out."""
    flights = pd.read_csv(folder / "dated" / "flights.csv.gz")
    yield History(
        "flights, daily",
        cut(flights, pd.to_datetime(flights[["year", "month", "day"]]).dt.date),
        measurements=["dep_delay", "arr_delay", "air_time", "distance"],
        categories=["carrier", "origin", "dest"],
        date="time_hour",
        related=[("dep_delay", "arr_delay"), ("air_time", "distance"), ("dep_time", "arr_time")],
    )
    weather = pd.read_csv(folder / "dated" / "airport-weather.csv.gz")
    weeks = pd.to_datetime(weather[["year", "month", "day"]]).dt.to_period("W").dt.start_time.dt.date
    yield History(
        "airport weather, weekly",
        dict(list(cut(weather, weeks).items())[1:-1]),
        measurements=["temp", "dewp", "humid", "wind_speed", "pressure"],
        categories=["origin"],
        date="time_hour",
        related=[("temp", "dewp"), ("wind_speed", "wind_gust")],
    )
    seattle = pd.read_csv(folder / "tables" / "seattle-weather.csv")
    yield History(
        "Seattle weather, quarterly",
        cut(seattle, pd.to_datetime(seattle.date).dt.to_period("Q")),
        measurements=["precipitation", "temp_max", "temp_min", "wind"],
        categories=["weather"],
        date="date",
        related=[("temp_max", "temp_min")],
    )
    yield History(
        "Seattle weather, monthly",
        cut(seattle, seattle.date.str[:7]),
        measurements=["precipitation", "temp_max", "temp_min", "wind"],
        categories=["weather"],
        date="date",
        related=[("temp_max", "temp_min")],
    )
    taxis = pd.read_csv(folder / "tables" / "taxis.csv")
    taxis = taxis[taxis.pickup >= "2019-03"]
    yield History(
        "taxis, daily",
        cut(taxis, taxis.pickup.str[:10]),
        measurements=["distance", "fare", "tip", "total"],
        categories=["color", "payment", "pickup_borough"],
        date="pickup",
        related=[("distance", "fare"), ("fare", "total"), ("pickup", "dropoff")],
    )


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
