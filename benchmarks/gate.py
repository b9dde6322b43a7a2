"""False alarms and catches of `check`, on random halves of every CSV file under a folder.

python benchmarks/gate.py FOLDER [--splits N]
"""

import argparse
from collections import Counter, defaultdict
from pathlib import Path

import numpy as np
import pandas as pd

import maxentfit

FEWEST_ROWS = 150


def changes(column, generator):
    spread = column.quantile(0.75) - column.quantile(0.25)
    found = {
        "units x 1000": column * 1000,
        "units x 2.54": column * 2.54,
        "20% newly missing": column.mask(generator.random(len(column)) < 0.2),
    }
    return {**found, "shift of one IQR": column + spread} if spread > 0 else found


def trials(table, seed):
    """Each change, the column that it was made to, and whether the gate raised an alarm."""
    generator = np.random.default_rng(seed)
    shuffled = table.iloc[generator.permutation(len(table))]
    old, new = shuffled[: len(table) // 2], shuffled[len(table) // 2 :]
    baseline = maxentfit.fit_columns(old)
    yield "no change", "", not maxentfit.check(new, baseline).passed
    if len(old) < FEWEST_ROWS:
        return
    for name in baseline:
        for change, column in changes(new[name], generator).items():
            result = maxentfit.check(new.assign(**{name: column}), baseline)
            yield change, name, not result.columns[name]["passed"]


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("folder", type=Path)
    parser.add_argument("--splits", type=int, default=10)
    arguments = parser.parse_args()
    tried, raised, wrong = Counter(), Counter(), defaultdict(Counter)
    for path in sorted(arguments.folder.rglob("*.csv")):
        table = pd.read_csv(path).select_dtypes("number")
        for seed in range(arguments.splits):
            for change, name, alarm in trials(table, seed):
                tried[change] += 1
                if alarm:
                    raised[change] += 1
                if alarm != (change != "no change"):
                    wrong[change][f"{path.stem} {name}".strip()] += 1
    for change, count in tried.items():
        rate = raised[change] / count
        print(f"{change:18} alarms in {raised[change]} of {count} ({rate:.1%}). Wrong for: {dict(wrong[change])}")


if __name__ == "__main__":
    main()
