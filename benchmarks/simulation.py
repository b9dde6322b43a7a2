"""Accuracy of propagate, regress, decide and busy-period against independent truth.

python benchmarks/simulation.py
"""

from pathlib import Path

import numpy as np
from scipy import stats
from scipy.special import lambertw

import maxentfit

SPEC = Path(__file__).parent.parent / "sample_data" / "takeoff.yaml"
INPUTS = [
    stats.truncnorm(-4, 4, mean, sd) for mean, sd in ((742700, 26513.0911), (301700, 1223.969), (2.92, 0.05699675))
]


def takeoff(empty, thrust, lift):
    return 8.656 * ((empty + 888000) ** 2 / (0.944 * 11270 * lift * thrust)) ** 1.16 + 425.2


def true_takeoff_cdf(distances):
    """The distance rises with the empty weight, so that input is solved for and the other two integrated."""
    nodes, weights = np.polynomial.legendre.leggauss(200)
    thrust, lift = (model.args[2] + 4 * model.args[3] * nodes for model in INPUTS[1:])
    masses = np.outer(*(model.pdf(x) * weights for model, x in zip(INPUTS[1:], (thrust, lift))))
    product = 0.944 * 11270 * np.outer(thrust, lift)
    heaviest = (np.sqrt(((distance - 425.2) / 8.656) ** (1 / 1.16) * product) - 888000 for distance in distances)
    return np.array([(INPUTS[0].cdf(empty) * masses).sum() / masses.sum() for empty in heaviest])


def propagation():
    distances = np.linspace(5600, 7500, 96)
    truth, bundle = true_takeoff_cdf(distances), maxentfit.propagate(SPEC, calls=512)
    errors = []
    for seed in range(200):
        generator = np.random.default_rng(seed)
        draws = takeoff(*(model.rvs(512, generator) for model in INPUTS))
        errors.append(np.abs((draws[:, None] <= distances).mean(axis=0) - truth).max())
    ours = np.abs(bundle["takeoff"].cdf(distances) - truth).max()
    print(
        f"take-off CDF, largest error from {bundle.calls} calls: {ours:.5f}; Monte Carlo, median of 200:"
        f" {np.median(errors):.5f}"
    )


def noisy_runs(generator, count):
    x1, x2 = generator.uniform(0, 2, (2, count))
    right = 1 + 3 * x1 - x2 + generator.normal(0, 0.5, count)
    return {"x1": x1, "x2": x2, "y": 2 * lambertw(np.exp(right / 2) / 2).real}


def coverage():
    truth = {"ln(y)": 2, "1": 1, "x1": 3, "x2": -1}
    for count in (200, 4000):
        fits = [
            maxentfit.regress(noisy_runs(np.random.default_rng(seed), count), "y", ["x1", "x2"], ["ln(y)"]).coefficients
            for seed in range(1000)
        ]
        for key, value in truth.items():
            covered = np.mean([fit[key]["interval"][0] <= value <= fit[key]["interval"][1] for fit in fits])
            print(
                f"regress, n = {count}: {key:6} median estimate"
                f" {np.median([fit[key]['estimate'] for fit in fits]):.3f}, coverage {covered:.1%}"
            )


def decisions():
    means = {f"poisson(mean={mean})": mean for mean in (6, 8, 10)}
    plan = maxentfit.plan(list(means), 40, discount=0.995, runs=4000)
    for name, mean in means.items():
        draws = (np.random.default_rng([mean, seed]).poisson(mean, 40) for seed in range(500))
        runs = [maxentfit.decide(values, list(means), 40, discount=0.995) for values in draws]
        right, length, planned = (
            np.mean([run.decision == name for run in runs]),
            np.mean([run.observations for run in runs]),
            plan.candidates[name],
        )
        print(
            f"decide, {name}: right {right:.3f} (planned {planned['probability_correct']:.3f}), {length:.1f}"
            f" observations (planned {planned['mean_observations']:.1f})"
        )


def simulated_busy_periods(arrival_rate, draw_service, count, generator):
    """Each customer's service brings in a Poisson number of others, until a generation is empty."""
    lengths, owners = np.zeros(count), np.arange(count)
    while len(owners):
        services = draw_service(len(owners))
        np.add.at(lengths, owners, services)
        owners = np.repeat(owners, generator.poisson(arrival_rate * services))
    return lengths


def busy_periods():
    for load in (0.5, 0.8):
        errors = [
            maxentfit.busy_period(load, "exponential(scale=1)", moments=count).extras["accuracy"]["average_percent"]
            for count in (None, 1)
        ]
        print(f"busy period, M/M/1 at load {load}: average error {errors[0]:.2f}%; one moment {errors[1]:.0f}%")
    generator = np.random.default_rng(0)
    lengths = simulated_busy_periods(0.6, lambda size: generator.gamma(2, 0.5, size), 200_000, generator)
    distance = stats.kstest(lengths, maxentfit.busy_period(0.6, "gamma(shape=2, scale=0.5)").cdf).statistic
    print(f"busy period, gamma service at load 0.6: CDF within {distance:.4f} of 200,000 simulated periods")


if __name__ == "__main__":
    for study in (propagation, coverage, decisions, busy_periods):
        study()
