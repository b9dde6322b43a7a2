"""The speed and memory of the gate and of joint fits, for speed.py."""

import time

import numpy as np
import pandas as pd

import maxentfit
from benchmarks.datasets import load
from benchmarks.timing import COMMAND, IMPORT_SCIPY, peak_megabytes, process, race, report

DAYS = 10
JOINT_ROWS = 2000


def gate(folder):
    """One day of flights against the 45 before mid-February."""
    flights = load("nycflights13", "flights").query("month <= 2").convert_dtypes()
    flights["date"] = pd.to_datetime(flights[["year", "month", "day"]])
    flights[flights.date < "2013-02-15"].to_csv(folder / "history.csv", index=False)
    flights[flights.date == "2013-02-20"].to_csv(folder / "day.csv", index=False)
    process(COMMAND, "baseline", "history.csv", "--batch-by", "date:day", "-o", "flights.json", cwd=folder)()
    check = process(COMMAND, "check", "day.csv", "--baseline", "flights.json", cwd=folder)
    report("process: check of one day", *race(check, IMPORT_SCIPY, 5), share=1)


def write_sales(path, count):
    generator = np.random.default_rng(0)
    columns = {
        "sale_id": np.arange(count),
        "day": 20240101 + np.arange(count) * DAYS // count,
        "payment": pd.Categorical.from_codes(generator.integers(0, 3, count), ["card", "cash", "voucher"]),
        "amount": np.round(generator.lognormal(3, 0.6, count), 2),
    }
    pd.DataFrame(columns).to_csv(path, index=False)


def gate_memory(folder):
    """The whole table is checked against its own days, which fails for its number of rows."""
    sales, baseline = folder / "sales.csv", folder / "sales.json"
    peaks = {"baseline": [], "check": []}
    for count in (10_000_000, 1_000_000):
        write_sales(sales, count)
        peaks["baseline"].append(peak_megabytes(COMMAND, "baseline", sales, "--batch-by", "day:day", "-o", baseline))
        peaks["check"].append(peak_megabytes(COMMAND, "check", sales, "--baseline", baseline, code=1))
    for command, (large, small) in peaks.items():
        report(f"memory: {command}, 10 million rows beside 1 million", large, small, share=1.5, unit="MB")


def five_columns(count, seed=0):
    """Skewed, bounded and two-humped columns, with a curved relation and a spread that grows."""
    r = np.random.default_rng(seed)
    size = r.lognormal(0, 0.6, count)
    share = r.beta(2, 3, count)
    level = r.normal(4 * (r.random(count) < share), 1)
    cost = size * np.exp(r.normal(share, 0.1 + 0.4 * share))
    wait = r.gamma(3, 1 + np.abs(level))
    return pd.DataFrame({"size": size, "share": share, "level": level, "cost": cost, "wait": wait})


def wide_table(count, width=50, seed=0):
    """Measurements, amounts, counts, labels and zero-inflated columns from four hidden factors, 3% of cells missing."""
    r = np.random.default_rng(seed)
    hidden = r.normal(size=(count, 4)) @ r.normal(size=(4, width)) / 2 + r.normal(size=(count, width)) / 2
    kinds = [
        lambda z: np.round(50 + 10 * z, 1),
        lambda z: np.round(np.exp(2 + z / 2), 2),
        lambda z: r.poisson(np.exp(1 + z / 2)),
        lambda z: np.array(list("abcd"))[np.digitize(z, [-1, 0, 1])],
        lambda z: np.round(np.maximum(z, 0) * 20, 2),
    ]
    table = pd.DataFrame({f"c{j}": kinds[j % len(kinds)](hidden[:, j]) for j in range(width)})
    return table.mask(r.random(table.shape) < 0.03)


def joint(folder):
    table, path = five_columns(JOINT_ROWS), folder / "table.csv"
    times = race(lambda: maxentfit.fit_joint(table), lambda: [maxentfit.fit(table[name]) for name in table], 3)
    report("fit_joint beside five default fits", *times, share=3)

    table.to_csv(path, index=False, float_format="%.6g")
    separate = [process(COMMAND, "fit", path, "--column", name, "--json") for name in table]
    times = race(process(COMMAND, "fit", path, "--joint", "--json"), lambda: [run() for run in separate], 3)
    report("process: fit --joint beside five commands", *times, share=3)

    large = five_columns(10 * JOINT_ROWS)
    times = race(lambda: maxentfit.fit_joint(large), lambda: maxentfit.fit_joint(table), 1)
    report("fit_joint, ten times the rows", *times, share=10)

    wide, started = wide_table(JOINT_ROWS), time.process_time()
    maxentfit.fit_joint(wide)
    print(f"       fit_joint, {wide.shape[1]} mixed columns: {time.process_time() - started:.1f} s", flush=True)


def joint_memory(folder):
    path = folder / "table.csv"
    header, _, rows = five_columns(60_000).to_csv(index=False, float_format="%.6g").partition("\n")
    peaks = []
    for copies in (10, 1):
        path.write_text(header + "\n" + rows * copies)
        peaks.append(peak_megabytes(COMMAND, "fit", path, "--joint", "--json"))
    report("memory: fit --joint, 600,000 rows beside 60,000", *peaks, share=1.5, unit="MB")
