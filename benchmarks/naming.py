"""How often the default fit names the family that a sample of 2,000 came from.

python benchmarks/naming.py [--runs N] [FAMILY ...]
"""

import argparse
from collections import Counter

import numpy as np

import maxentfit

DRAW = {
    "normal": lambda g: g.normal(g.choice([0, 10, 170]), g.uniform(0.5, 10), 2000),
    "lognormal": lambda g: g.lognormal(g.uniform(-2, 5), g.uniform(0.3, 1.5), 2000),
    "gamma": lambda g: g.gamma(g.choice([0.5, 2, 3, 5, 9]), 10 ** g.uniform(-1, 2), 2000),
    "exponential": lambda g: g.exponential(10 ** g.uniform(-2, 3), 2000),
    "beta": lambda g: g.beta(*g.choice([0.5, 2, 3, 5, 8], 2), 2000),
    "uniform": lambda g: g.uniform(*[(0, 1), (5, 15), np.sort(g.normal(0, 10, 2))][g.integers(3)], 2000),
    "logistic": lambda g: g.logistic(g.choice([0, 10, 170]), g.uniform(0.5, 10), 2000),
    "inverse_gaussian": lambda g: 10 ** g.uniform(-1, 2) * g.wald(1, g.choice([0.3, 0.5, 1, 2]), 2000),
    "zeta": lambda g: g.zipf(g.uniform(1.3, 3.5), 2000),
}


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--runs", type=int, default=200)
    parser.add_argument("families", nargs="*", default=list(DRAW))
    arguments = parser.parse_args()
    runs = arguments.runs
    for family in arguments.families:
        draw = DRAW[family]
        models = (maxentfit.fit(draw(np.random.default_rng(seed))) for seed in range(runs))
        names = Counter((model.family or {"name": "unnamed"})["name"] for model in models)
        print(f"{family:17} {names.pop(family, 0) / runs:6.1%}   others: {dict(names)}")


if __name__ == "__main__":
    main()
