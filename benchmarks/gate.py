"""False alarms and catches of `check`, on random halves of every CSV file under a folder.

python benchmarks/gate.py FOLDER [--splits N]
"""

import argparse
from collections import Counter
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


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("folder", type=Path)
    parser.add_argument("--splits", type=int, default=10)
    arguments = parser.parse_args()
    tried, raised, exceptions = Counter(), Counter(), Counter()
    for path in sorted(arguments.folder.rglob("*.csv")):
        table = pd.read_csv(path).select_dtypes("number")
        for seed in range(arguments.splits):
            generator = np.random.default_rng(seed)
            shuffled = table.iloc[generator.permutation(len(table))]
            old, new = shuffled[: len(table) // 2], shuffled[len(table) // 2 :]
            baseline = maxentfit.fit_columns(old)
            results = [("no change", "", not maxentfit.check(new, baseline).passed)]
            for name in baseline if len(old) >= FEWEST_ROWS else ():
                for change, column in changes(new[name], generator).items():
                    results.append(
                        (
                            change,
                            name,
                            not maxentfit.check(new.assign(**{name: column}), baseline).columns[name]["passed"],
                        )
                    )
            for change, name, alarm in results:
                tried[change] += 1
                raised[change] += alarm
                exceptions[change, f"{path.stem} {name}".strip()] += alarm == (change == "no change")
    for change, count in tried.items():
        listed = {where: times for (what, where), times in exceptions.items() if what == change and times}
        print(f"{change:18} alarms in {raised[change]} of {count} ({raised[change] / count:.1%}). Wrong for: {listed}")


if __name__ == "__main__":
    main()
