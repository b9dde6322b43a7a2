"""The time of solve_each beside a loop over solve, on problems of six power moments, with every answer checked.

python benchmarks/solve_each.py [--problems N]
"""

import argparse
import tempfile
import time
from pathlib import Path

import numpy as np

import maxentfit

TARGET = 5
DEGREES = np.arange(1, 7)
NODES, WEIGHTS = np.polynomial.legendre.leggauss(400)  # on [-1, 1]; no rule of the solver has so many nodes
UNIT, UNIT_WEIGHTS = (NODES + 1) / 2, WEIGHTS / 2


def beta_shapes(generator):
    alpha, beta = generator.uniform(1.5, 8, 2)
    return UNIT ** (alpha - 1) * (1 - UNIT) ** (beta - 1)


def mixtures(generator):
    count = generator.integers(1, 4)
    centres, spreads = generator.uniform(0.1, 0.9, (count, 1)), generator.uniform(0.06, 0.25, (count, 1))
    return generator.dirichlet(np.ones(count)) @ (np.exp(-0.5 * ((UNIT - centres) / spreads) ** 2) / spreads)


def random_table(shape, count, seed=0):
    generator = np.random.default_rng(seed)
    masses = np.array([shape(generator) * UNIT_WEIGHTS for _ in range(count)])
    moments = masses @ UNIT[:, None] ** DEGREES / masses.sum(axis=1, keepdims=True)
    return {f"x^{degree}": column for degree, column in zip(DEGREES, moments.T)}


def worst_error(models, table):
    """Of the mass or a moment, from the models' written formulas."""
    powers = UNIT ** np.append(0, DEGREES)[:, None]
    exponents = np.array([[model.lambda0, *model.lambdas] for model in models]) @ powers
    found = (np.exp(-exponents) * UNIT_WEIGHTS) @ powers.T
    return np.abs(found / np.column_stack([np.ones(len(found)), *table.values()]) - 1).max()


def best_time(work, runs=3):
    times = []
    for _ in range(runs):
        started = time.process_time()
        result = work()
        times.append(time.process_time() - started)
    return min(times), result


def race(shape, count):
    table = random_table(shape, count)
    rows = [dict(zip(table, row)) for row in np.column_stack(list(table.values())).tolist()]
    batched, bundle = best_time(lambda: maxentfit.solve_each(table, support=(0, 1)))
    looped, _ = best_time(lambda: [maxentfit.solve(row, (0, 1)) for row in rows])
    error = worst_error(bundle.values(), table)
    print(
        f"{shape.__name__}: {len(bundle)} of {count} solved in {batched:.3f} s, beside {looped:.3f} s for a loop:"
        f" {looped / batched:.1f} times faster (target {TARGET}). Worst error {error:.0e}."
    )
    with tempfile.TemporaryDirectory() as folder:
        path = Path(folder, "models.json")
        saved, _ = best_time(lambda: maxentfit.solve_each(table, support=(0, 1)).save(path))
    print(f"  Solved and saved as JSON in {saved:.3f} s: {looped / saved:.1f} times faster than the loop alone.")


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--problems", type=int, default=1000)
    count = parser.parse_args().problems
    for shape in (beta_shapes, mixtures):
        race(shape, count)


if __name__ == "__main__":
    main()
