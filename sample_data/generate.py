"""Write the CSV files in this folder. They are synthetic, and the same on every run."""

import csv
from pathlib import Path

import numpy as np
from scipy.signal import lfilter
from scipy.special import lambertw

FOLDER = Path(__file__).parent


def write(name, **columns):
    with open(FOLDER / name, "w", newline="") as stream:
        csv.writer(stream, lineterminator="\n").writerows([list(columns), *zip(*columns.values())])


def orders(generator, count, price=1.0, unweighed=0.03):
    region = generator.choice(["north", "south", "west"], count)
    weight = np.round(generator.gamma(3, 0.8, count), 2).astype(object)
    weight[generator.random(count) < unweighed] = ""
    return {
        "region": region,
        "amount": np.round(price * generator.lognormal(3.5 + 0.3 * (region == "west"), 0.5), 2),
        "items": 1 + generator.poisson(2, count),
        "discount": np.round(generator.gamma(2, 3, count) * (generator.random(count) < 0.3), 2),
        "weight_kg": weight,
    }


def sales(generator, day):
    """One day of a shop's sales. Weekends are quiet, and ids count up."""
    date = np.datetime64("2024-03-04") + day
    count = generator.poisson(60 if day % 7 >= 5 else 100)
    items = 1 + generator.poisson(2, count)
    seconds = np.sort(generator.integers(8 * 3600, 22 * 3600, count))
    return {
        "sale_id": [f"S{10000 + 200 * day + row}" for row in range(count)],
        "sold_at": date + seconds.astype("timedelta64[s]"),
        "payment": generator.choice(["card", "cash", "voucher"], count, p=[0.6, 0.3, 0.1]),
        "items": items,
        "amount": np.round(items * generator.lognormal(2.3, 0.3, count), 2),
    }


def write_sales():
    generator = np.random.default_rng(12)
    days = [sales(generator, day) for day in range(21)]
    write("sales_history.csv", **{name: np.concatenate([day[name] for day in days]) for name in days[0]})
    write("sales_today.csv", **sales(generator, 21))
    broken = sales(generator, 22)
    broken["amount"][[10, 38]] = -999
    broken["payment"] = np.char.replace(broken["payment"], "cash", "CASH")
    write("sales_broken.csv", **broken)


def write_claims():
    """Lognormal losses, of which only those above their policy's deductible were reported."""
    generator = np.random.default_rng(21)
    losses, deductibles = np.round(generator.lognormal(6.5, 1.1, 700), 2), generator.choice([100, 250, 1000], 700)
    write("claims.csv", loss=losses[losses > deductibles], deductible=deductibles[losses > deductibles])


def write_wind():
    """Hourly wind speeds: the length of a vector whose two parts each keep 0.9 of their last value."""
    generator = np.random.default_rng(22)
    parts = lfilter([np.sqrt(1 - 0.9**2)], [1, -0.9], generator.normal(0, 5, (2, 4000)))
    write("wind.csv", speed=np.round(np.hypot(*parts), 1))


def write_floods():
    """Yearly peak flows from a generalised extreme value distribution of shape 0.12."""
    levels = np.random.default_rng(13).random(60)
    peaks = 300 + 90 * ((-np.log(levels)) ** -0.12 - 1) / 0.12
    write("floods.csv", year=np.arange(1961, 2021), peak_flow=np.round(peaks, 1))


def write_bearings():
    """Weibull lifetimes, some of them still running when their test ended."""
    generator = np.random.default_rng(14)
    lifetimes = 4000 * generator.weibull(1.6, 80)
    test_ends = generator.uniform(2500, 6000, 80)
    hours = np.round(np.minimum(lifetimes, test_ends)).astype(int)
    write("bearings.csv", hours=hours, failed=(lifetimes <= test_ends).astype(int))


def write_lead():
    """Lognormal concentrations, with a detection limit of 0.5."""
    concentrations = np.round(np.random.default_rng(15).lognormal(0, 1, 200), 2)
    write("lead.csv", lead_ug_l=["<0.5" if value < 0.5 else value for value in concentrations])


def write_survey():
    """Incomes from two strata. The richer one was sampled more densely, so its rows have smaller weights."""
    generator = np.random.default_rng(16)
    is_richer = generator.permutation(400) < 100
    incomes = generator.lognormal(np.where(is_richer, 11.4, 10.4), 0.5)
    weights = np.where(is_richer, 70, 310) * generator.uniform(0.8, 1.2, 400)
    write("survey.csv", income=np.round(incomes, -2).astype(int), weight=np.round(weights, 2))


def write_requests():
    """Web requests whose latency, retries and time in the queue all grow with the load."""
    generator = np.random.default_rng(17)
    rows = 1500
    endpoint = generator.choice(3, rows, p=[0.55, 0.3, 0.15])
    load = np.round(generator.beta(2, 3, rows), 2)
    payload = np.round(generator.lognormal(2.5 + 0.6 * endpoint, 0.6), 1)
    median_latency = (20 + 10 * endpoint + 0.2 * payload) / (1.05 - load)
    has_queued = generator.random(rows) < load
    write(
        "requests.csv",
        request_id=[f"R{1000 + row}" for row in range(rows)],
        endpoint=np.array(["search", "cart", "checkout"])[endpoint],
        load=load,
        payload_kb=["" if generator.random() < 0.03 else size for size in payload],
        retries=generator.poisson(0.1 + 2 * load**3),
        latency_ms=np.round(generator.lognormal(np.log(median_latency), 0.15 + 0.4 * load), 1),
        queue_ms=np.round(has_queued * generator.exponential(30 * load), 1),
    )


def main():
    generator = np.random.default_rng(2024)
    missed_cache = generator.random(1000) < 0.3
    write("latency.csv", ms=np.round(generator.lognormal(np.where(missed_cache, 4.4, 3.4), 0.25), 2))
    write("yield.csv", fraction=np.round(generator.beta(4, 2, 500), 6))
    write("arrivals.csv", count=generator.poisson(8, 200))
    write("orders.csv", **orders(generator, 600))
    write("orders_next.csv", **orders(generator, 400))
    write("orders_drifted.csv", **orders(generator, 400, price=1.6, unweighed=0.25))

    # y + 2 ln y = 1 + 3 x1 - x2 + noise
    x1, x2 = np.round(generator.uniform(0, 2, (2, 400)), 3)
    right = 1 + 3 * x1 - x2 + generator.normal(0, 0.5, 400)
    write("runs.csv", x1=x1, x2=x2, y=np.round(2 * lambertw(np.exp(right / 2) / 2).real, 5))

    # Parts inspected every 100 hours, until 1,200
    failed_by = 100 * np.ceil(1000 * generator.weibull(2, 300) / 100).astype(int)
    ends, counts = np.unique(np.minimum(failed_by, 1300), return_counts=True)
    write("lifetimes.csv", after=ends - 100, by=[end if end <= 1200 else "" for end in ends], parts=counts)

    write_sales()
    write_floods()
    write_claims()
    write_wind()
    write_bearings()
    write_lead()
    write_survey()
    write_requests()


if __name__ == "__main__":
    main()
