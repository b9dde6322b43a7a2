"""CPU time and memory of joint fits: beside five default fits, at ten times the rows, and on a wide, mixed table.

python benchmarks/joint_speed.py [--rows N] [--repeats N] [--only ratio|growth|wide] [TABLE.csv ...]

Each TABLE adds its first five columns to the comparison with five default fits.
"""

import argparse
import resource
import subprocess
import sys
import tempfile
import time
from pathlib import Path

import numpy as np
import pandas as pd

import maxentfit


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


def least_seconds(work, repeats):
    found = []
    for _ in range(repeats):
        started = time.process_time()
        work()
        found.append(time.process_time() - started)
    return min(found)


def beside_default_fits(name, table, repeats):
    separate = least_seconds(lambda: [maxentfit.fit(table[column]) for column in table], repeats)
    joint = least_seconds(lambda: maxentfit.fit_joint(table, list(table)), repeats)
    print(f"{name}, {len(table):,} rows: joint {joint:.3f} s, separate {separate:.3f} s, ratio {joint / separate:.2f}")


def command_seconds(path, *flags):
    before = resource.getrusage(resource.RUSAGE_CHILDREN)
    subprocess.run([sys.executable, "-m", "maxentfit", "fit", path, *flags, "--json"], check=True, capture_output=True)
    after = resource.getrusage(resource.RUSAGE_CHILDREN)
    return after.ru_utime + after.ru_stime - before.ru_utime - before.ru_stime


def beside_default_commands(count, folder):
    table, path = five_columns(count), Path(folder, "table.csv")
    table.to_csv(path, index=False, float_format="%.6g")
    joint, bundle = (min(command_seconds(path, flag) for _ in range(2)) for flag in ("--joint", "--all-columns"))
    separate = sum(command_seconds(path, "--column", name) for name in table)
    print(
        f"Whole process: {joint:.2f} s; {joint / separate:.2f} of five commands, {joint / bundle:.2f} of --all-columns"
    )


def whole_process(count, folder):
    """The peak is the greatest of any process so far, so the sizes must increase."""
    path = Path(folder, "table.csv")
    header, _, rows = five_columns(min(count, 60_000)).to_csv(index=False, float_format="%.6g").partition("\n")
    path.write_text(header + "\n" + rows * max(count // 60_000, 1))
    seconds = command_seconds(path, "--joint")
    peak = resource.getrusage(resource.RUSAGE_CHILDREN).ru_maxrss / 1024
    print(f"Whole process, {count:,} rows: {seconds:.2f} s, peak {peak:.0f} MB")


def growth(count, repeats):
    small, large = five_columns(count), five_columns(10 * count)
    first = least_seconds(lambda: maxentfit.fit_joint(small), max(repeats, 2))
    second = least_seconds(lambda: maxentfit.fit_joint(large), 1)
    print(f"Ten times the rows: {first:.3f} s becomes {second:.3f} s, ratio {second / first:.1f}")
    with tempfile.TemporaryDirectory() as folder:
        for factor in (30, 300):
            whole_process(factor * count, folder)


def wide(count):
    table = wide_table(count)
    started = time.process_time()
    model = maxentfit.fit_joint(table)
    fitted = time.process_time()
    drawn = model.rvs(count, 0)
    print(f"50 columns, {count:,} rows: fit {fitted - started:.1f} s, draw {time.process_time() - fitted:.1f} s")
    numeric = list(table.select_dtypes("number"))
    gaps = (table[numeric].corr("spearman") - drawn[numeric].corr("spearman")).abs().to_numpy()
    gaps = gaps[np.triu_indices(len(numeric), 1)]
    covered = np.mean([column.coverage_90 for column in model.held_out.columns])
    print(f"Rank correlations of the draws are off by {gaps.mean():.3f} on average, and {gaps.max():.3f} at most")
    print(f"Held out: {model.held_out.gain:.1f} nats better than independence; the 90% bands hold {covered:.1%}")


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("tables", nargs="*", type=Path)
    parser.add_argument("--rows", type=int, default=2000)
    parser.add_argument("--repeats", type=int, default=3)
    parser.add_argument("--only", choices=["ratio", "growth", "wide"])
    arguments = parser.parse_args()
    if arguments.only in (None, "ratio"):
        beside_default_fits("Simulated", five_columns(arguments.rows), arguments.repeats)
        for path in arguments.tables:
            beside_default_fits(path.stem, pd.read_csv(path).iloc[: arguments.rows, :5], arguments.repeats)
        with tempfile.TemporaryDirectory() as folder:
            beside_default_commands(arguments.rows, folder)
    if arguments.only in (None, "growth"):
        growth(arguments.rows, arguments.repeats)
    if arguments.only in (None, "wide"):
        wide(arguments.rows)


if __name__ == "__main__":
    main()
