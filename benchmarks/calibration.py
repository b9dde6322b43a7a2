"""How often gof rejects, at 0.05, a true model that was fitted to its own sample.

python benchmarks/calibration.py [--runs N] [--default-fit]
"""

import argparse

import numpy as np

import maxentfit

SIZE, REPLICATES = 300, 199
CASES = {
    "normal": (lambda g: g.normal(10, 2, SIZE), ["x", "x^2"], None),
    "gamma": (lambda g: g.gamma(3, 4, SIZE), ["x", "ln(x)"], None),
    "beta": (lambda g: g.beta(4, 2, SIZE), ["ln(x)", "ln(1-x)"], (0, 1)),
    "rounded normal": (lambda g: np.round(g.normal(67, 3, SIZE)), ["x", "x^2"], None),
    "zero-inflated lognormal": (
        lambda g: g.lognormal(1, 0.8, SIZE) * (g.random(SIZE) > 0.2),
        ["ln(x)", "ln(x)^2"],
        None,
    ),
}


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--runs", type=int, default=1000)
    parser.add_argument(
        "--default-fit", action="store_true", help="choose the functions, instead of giving the true ones"
    )
    arguments = parser.parse_args()
    for case, (draw, functions, support) in CASES.items():
        rejected = []
        for seed in range(arguments.runs):
            values = draw(np.random.default_rng([1, seed]))
            model = maxentfit.fit(values) if arguments.default_fit else maxentfit.fit(values, functions, support)
            statistics = maxentfit.gof(values, model, REPLICATES, seed=seed).statistics
            rejected.append([found["p_value"] <= 0.05 for found in statistics.values()])
        rates = "  ".join(f"{name} {rate:.1%}" for name, rate in zip(statistics, np.mean(rejected, axis=0)))
        print(f"{case:24} {rates}", flush=True)


if __name__ == "__main__":
    main()
