"""Random M/G/1 queues: does the model of the busy period agree with the truth, or is there a warning?

python benchmarks/soak_queues.py [--count 100] [--first-seed 40000] [--verbose]

The truth is the textbook mean and sd, from SciPy's moments of the service time, and 200,000 simulated busy periods.
A model is right if its mean is within 0.5%, its sd within 2%, its CDF within 0.015, and the chance of passing its
0.99 and 0.999 quantiles within a factor of 1.5.
"""

import argparse
import math
from collections import Counter

import numpy as np
from scipy import stats
from simulation import simulated_busy_periods

import maxentfit

KINDS = ("smooth", "nearly constant", "point masses", "heavy tail")
PERIODS = 200_000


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


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--count", type=int, default=100)
    parser.add_argument("--first-seed", type=int, default=40_000)
    parser.add_argument("--verbose", action="store_true", help="describe each one that is wrong or warns")
    arguments = parser.parse_args()
    tally = {kind: Counter() for kind in KINDS}
    for seed in range(arguments.first_seed, arguments.first_seed + arguments.count):
        generator, kind = np.random.default_rng(seed), KINDS[seed % len(KINDS)]
        service, first, second, draw = service_time(kind, generator)
        load = generator.uniform(0.05, 0.95)
        tally[kind]["queues"] += 1
        try:
            model = maxentfit.busy_period(load / first, service)
        except maxentfit.MaxentError as error:
            tally[kind]["failed"] += 1
            print(f"seed {seed} failed: {error}")
            continue
        wrong = faults(model, load, first, second, simulated_busy_periods(load / first, draw, PERIODS, generator))
        tally[kind].update(right=not wrong, warned=bool(model.notes), honest=not wrong or bool(model.notes))
        if arguments.verbose and (wrong or model.notes):
            print(seed, service, f"load {load:.3f}", wrong, model.notes)
    tally["all"] = sum(tally.values(), Counter())
    for kind, counts in tally.items():
        print(
            f"{kind:16} {counts['queues']:4} queues: {counts['right']:4} right, {counts['warned']:4} warned,"
            f" {counts['honest']:4} one or the other, {counts['failed']} failed"
        )


if __name__ == "__main__":
    main()
