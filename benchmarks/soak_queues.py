"""Random M/G/1 queues: does the model of the busy period agree with the truth, or is there a warning?

The truth is the textbook mean and sd, from SciPy's moments of the service time, and 200,000 simulated busy periods.
A model is right if its mean is within 0.5%, its sd within 2%, its CDF within 0.015, and the chance of passing its
0.99 and 0.999 quantiles within a factor of 1.5.
"""

import math

import numpy as np
from scipy import stats

import maxentfit
from benchmarks.figures import Figure, count_of
from benchmarks.simulation import simulated_busy_periods

KINDS = ("smooth", "nearly constant", "point masses", "heavy tail")
PERIODS = 200_000
FIRST_SEED = 50_000


def service_time(kind, generator):
    """As a MODEL; then its first two moments and a way to draw it, from SciPy."""
    unit = float(f"{10 ** generator.uniform(-2, 2):.2g}")
    shape = round(generator.uniform(0.5, 6), 2)
    width = round(10 ** generator.uniform(-2.5, -0.5), 4)
    count = int(generator.integers(1, 9))
    choices = {
        "smooth": [
            (f"exponential(scale={unit})", stats.expon(scale=unit)),
            (f"gamma(shape={shape}, scale={unit})", stats.gamma(shape, scale=unit)),
            (f"weibull(shape={1 + shape / 3}, scale={unit})", stats.weibull_min(1 + shape / 3, scale=unit)),
            (f"beta(alpha={1 + shape}, beta=3)", stats.beta(1 + shape, 3)),
        ],
        "nearly constant": [
            (f"uniform(lower={unit}, upper={unit * (1 + width)})", stats.uniform(unit, unit * width)),
            (f"gamma(shape={width**-2}, scale={unit})", stats.gamma(width**-2, scale=unit)),
        ],
        "point masses": [
            (f"poisson(mean={shape})", stats.poisson(shape)),
            (f"binomial({count}, 0.7)", stats.binom(count, 0.7)),
            (f"constant({unit})", None),
        ],
        "heavy tail": [
            (f"lognormal(meanlog=0, sdlog={0.3 + shape / 5})", stats.lognorm(0.3 + shape / 5)),
            (f"pareto({2 + shape}, {unit})", stats.pareto(2 + shape, scale=unit)),
            (f"weibull(shape={0.4 + shape / 12}, scale={unit})", stats.weibull_min(0.4 + shape / 12, scale=unit)),
        ],
    }[kind]
    model, truth = choices[generator.integers(len(choices))]
    if truth is not None:
        return model, truth.moment(1), truth.moment(2), lambda size: truth.rvs(size=size, random_state=generator)
    return model, unit, unit**2, lambda size: np.full(size, unit)


def faults(model, load, first, second, lengths):
    mean = first / (1 - load)
    sd = math.sqrt(second / (1 - load) ** 3 - mean**2)
    times = np.quantile(lengths, np.linspace(0.01, 0.99, 99)) * (1 + 1e-9)
    found = {
        "mean": abs(model.mean() / mean - 1) > 0.005,
        "sd": abs(model.std() / sd - 1) > 0.02,
        "cdf": np.abs(model.cdf(times) - np.sort(lengths).searchsorted(times, "right") / PERIODS).max() > 0.015,
    }
    for level in (0.01, 0.001):
        time = model.isf(level) * (1 + 1e-9)
        found[f"tail {level}"] = not 1 / 1.5 < np.mean(lengths > time) / model.sf(time) < 1.5
    return [name for name, is_wrong in found.items() if is_wrong]


def figures(settings):
    first_seed = FIRST_SEED + settings.seed
    seeds = range(first_seed, first_seed + settings.count(quick=4, full=40))
    found = {"wrong": [], "wrong in silence": [], "warned": [], "failed": []}
    for seed in seeds:
        generator = np.random.default_rng(seed)
        service, first, second, draw = service_time(KINDS[seed % len(KINDS)], generator)
        load = generator.uniform(0.05, 0.95)
        name = f"seed {seed}, {service} at load {load:.3f}"
        try:
            model = maxentfit.busy_period(load / first, service)
        except maxentfit.MaxentError:
            found["failed"].append(name)
            continue
        wrong = faults(model, load, first, second, simulated_busy_periods(load / first, draw, PERIODS, generator))
        if model.notes:
            found["warned"].append(name)
        if wrong:
            found["wrong"].append(f"{name}: {', '.join(wrong)}")
        if wrong and not model.notes:
            found["wrong in silence"].append(name)
    yield "random queues", {"queues": Figure(len(seeds)), **{key: count_of(names) for key, names in found.items()}}
