"""The time of solve_each beside a loop over solve, on problems of six power moments, with every answer checked."""

import numpy as np

import maxentfit
from benchmarks.timing import race, report

PROBLEMS = 1000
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


def beside_a_loop(shape):
    table = random_table(shape, PROBLEMS)
    rows = [dict(zip(table, row)) for row in np.column_stack(list(table.values())).tolist()]
    times = race(
        lambda: maxentfit.solve_each(table, support=(0, 1)), lambda: [maxentfit.solve(row, (0, 1)) for row in rows], 3
    )
    report(f"solve_each, {shape.__name__}", *times, faster=5)
    bundle = maxentfit.solve_each(table, support=(0, 1))
    print(f"       {len(bundle)} of {PROBLEMS} solved; worst error {worst_error(bundle.values(), table):.0e}")


def solve_each(folder):
    for shape in (beta_shapes, mixtures):
        beside_a_loop(shape)
