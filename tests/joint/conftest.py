import numpy as np
import pandas as pd
import pytest

import maxentfit


@pytest.fixture(scope="session")
def trips():
    """Every kind of column, with an id, a date, an exact sum, an order, a pair that never occurs and missing cells."""
    r, count = np.random.default_rng(3), 700
    payment = r.choice(["card", "cash"], count, p=[0.6, 0.4])
    distance = np.round(r.gamma(3, 1.5, count) + 0.1, 1)
    fare = np.round((3 + 2.5 * distance) * r.lognormal(0, 0.15, count), 2)
    tip = np.where((payment == "card") & (r.random(count) < 0.8), np.round(fare * r.beta(8, 32, count), 2), 0.0)
    table = {
        "trip_id": np.arange(count) + 1000,
        "day": pd.date_range("2024-01-01", periods=count).strftime("%Y-%m-%d"),
        "payment": payment,
        "riders": 1 + r.poisson(0.5 + distance / 10),
        "distance": np.where(r.random(count) < 0.05, np.nan, distance),
        "fare": fare,
        "tip": tip,
        "total": np.round(fare + tip, 2),
    }
    return pd.DataFrame(table)


@pytest.fixture(scope="session")
def trip_model(trips):
    return maxentfit.fit_joint(trips)


@pytest.fixture(scope="session")
def loads():
    """ln(latency) is normal, with mean 3 + 2*load, plus 0.5 in the south, and standard deviation 0.1 + 0.4*load."""
    r, count = np.random.default_rng(4), 1500
    load, site = r.random(count), r.choice(["north", "south"], count)
    latency = r.lognormal(3 + 2 * load + 0.5 * (site == "south"), 0.1 + 0.4 * load)
    return pd.DataFrame({"load": load, "site": site, "noise": r.normal(size=count), "latency": latency})


@pytest.fixture(scope="session")
def latency_model(loads):
    return maxentfit.fit(loads, column="latency", given=["load", "site", "noise"])
