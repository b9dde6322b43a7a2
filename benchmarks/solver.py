"""Random problems with many power or Legendre moments, each checked by an independent integral."""

import numpy as np
from numpy.polynomial import legendre

import maxentfit
from benchmarks.figures import Figure, count_of

TOLERANCE = 1e-8  # of each moment's size; ten times what the solver promises, to allow for the checking rule


def fine_rule(lower, upper):
    """A fixed composite Gauss rule, graded towards both ends, that shares nothing with the solver's."""
    ends = np.geomspace(1e-12, 1e-3, 60)
    edges = np.concatenate([[0], ends, np.linspace(1e-3, 1 - 1e-3, 1500)[1:-1], 1 - ends[::-1], [1]])
    nodes, weights = legendre.leggauss(12)
    widths = np.diff(edges)[:, None]
    unit = (edges[:-1, None] + widths * (nodes + 1) / 2).ravel()
    return unit, lower + (upper - lower) * unit, (widths * weights / 2).ravel() * (upper - lower)


def random_problem(generator, kind):
    """Moments of a mixture of up to four bumps. Returns them with the support, and the rule that checks them."""
    width = 10 ** generator.uniform(-3, 4)
    lower = generator.choice([0, -width / 2, width * generator.uniform(-3, 3), generator.uniform(-10, 10)])
    upper = lower + width
    unit, x, weights = fine_rule(lower, upper)
    count = generator.integers(1, 5)
    centres, spreads = generator.uniform(0, 1, (count, 1)), generator.uniform(0.03, 0.25, (count, 1))
    density = generator.dirichlet(np.ones(count)) @ (np.exp(-0.5 * ((unit - centres) / spreads) ** 2) / spreads)
    if kind == "power":
        degrees = range(1, generator.integers(2, 11) + 1)
        names, values = [f"x^{k}" for k in degrees], np.array([x**k for k in degrees])
    else:
        degree = generator.integers(2, 41)
        density += 10 ** generator.uniform(-4, -1)  # forty moments resolve a valley that a bare mixture leaves empty
        names = [f"legendre({k}, 2*(x-a)/(b-a)-1)" for k in range(1, degree + 1)]
        values = legendre.legvander(2 * unit - 1, degree).T[1:]
    moments = values @ (density * weights) / (density @ weights)
    return dict(zip(names, moments.tolist())), (lower, upper), (x, weights, values)


def outcome(moments, support, rule):
    x, weights, values = rule
    try:
        masses = maxentfit.solve(moments, support).pdf(x) * weights
    except maxentfit.SolveError:
        return "failed"
    errors = np.abs(values @ masses - list(moments.values())) / (np.abs(values) @ masses)
    return "solved" if max(errors.max(), abs(masses.sum() - 1)) < TOLERANCE else "wrong"


def figures(settings):
    seeds = range(settings.seed, settings.seed + settings.count(quick=40, full=1000))
    for kind in ("power", "legendre"):
        results = {f"seed {seed}": outcome(*random_problem(np.random.default_rng(seed), kind)) for seed in seeds}
        yield (
            f"{kind} moments",
            {
                "problems": Figure(len(results)),
                "not found": count_of(name for name, word in results.items() if word == "failed"),
                "wrong": count_of((name for name, word in results.items() if word == "wrong"), is_fault=True),
            },
        )
