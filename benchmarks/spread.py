"""Whether the default fit's standard deviation can be read off, on real columns and on small samples.

python benchmarks/spread.py [FOLDER ...] [--runs N]

Each FOLDER holds real data as one-column CSV files.
"""

import argparse
from pathlib import Path

import numpy as np

import maxentfit

SMALL = 30
LIGHT_OR_BOUNDED = {
    "normal": lambda g: g.normal(g.choice([0, 3, 50]), 1, SMALL),
    "uniform": lambda g: g.uniform(*[(0, 1), (0, 1.7), (5, 15)][g.integers(3)], SMALL),
    "exponential": lambda g: g.exponential(2, SMALL),
    "gamma": lambda g: g.gamma(g.choice([0.5, 2, 5]), 3, SMALL),
    "weibull": lambda g: g.weibull(g.choice([1.2, 2, 4]), SMALL),
    "beta": lambda g: g.beta(*g.choice([0.5, 1, 2, 5], 2), SMALL),
    "half-normal": lambda g: np.abs(g.normal(0, 1, SMALL)),
    "triangular": lambda g: g.triangular(0, g.uniform(0, 10), 10, SMALL),
    "logistic": lambda g: g.logistic(0, 1, SMALL),
    "poisson": lambda g: g.poisson(g.choice([1, 4, 20]), SMALL),
}


def real_columns(folders):
    paths = [path for folder in folders for path in sorted(folder.glob("*.csv"))]
    noted, silent, other_notes = [], [], []
    for path in paths:
        values = np.loadtxt(path, skiprows=1)
        model = maxentfit.fit(values)
        if model.std() > 1.5 * values.std():
            has_note = any("standard deviation" in note or "infinite" in note for note in model.notes)
            (noted if has_note else silent).append(path.stem)
        elif model.notes:
            other_notes.append(path.stem)
    print(f"Of {len(paths)} columns, the model's sd passes 1.5 times the sample's")
    print(f"  with a note on {len(noted)}, or {len(noted) / len(paths):.1%} (target under 5%): {', '.join(noted)}")
    print(f"  with no note on {len(silent)} (target 0): {', '.join(silent)}")
    print(f"Any other note is on {len(other_notes)}: {', '.join(other_notes)}")


def small_samples(runs):
    ratios = {}
    for family, draw in LIGHT_OR_BOUNDED.items():
        samples = [draw(np.random.default_rng(seed)) for seed in range(runs)]
        ratios[family] = np.array([maxentfit.fit(values).std() / values.std() for values in samples])
        print(f"  {family:12} median ratio {np.median(ratios[family]):.2f}, largest {ratios[family].max():.2f}")
    every = np.concatenate(list(ratios.values()))
    print(
        f"Of {len(every)} samples of {SMALL}, the model's sd passes 3 times the sample's in {(every > 3).mean():.2%}"
        f" (target 1%), and 1.5 times in {(every > 1.5).mean():.2%}."
    )


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("folders", nargs="*", type=Path)
    parser.add_argument("--runs", type=int, default=100, help="samples from each family")
    arguments = parser.parse_args()
    if arguments.folders:
        real_columns(arguments.folders)
    if arguments.runs:
        small_samples(arguments.runs)


if __name__ == "__main__":
    main()
