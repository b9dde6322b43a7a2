"""The four public tables that benchmarks/gate.py replays. Periods that a table covers only in part are left out."""

from dataclasses import dataclass, field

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
        cut_by_quarter(seattle, "date"),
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


def cut_by_quarter(table, column):
    return cut(table, pd.to_datetime(table[column]).dt.to_period("Q"))


def cut_by_week(table, column):
    mondays = pd.to_datetime(table[column].str[:10]).dt.to_period("W").dt.start_time.dt.date
    return dict(list(cut(table, mondays).items())[1:-1])
