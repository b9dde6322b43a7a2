"""The studies of the source papers: propagate, regress, decide and busy-period against independent truth."""

from pathlib import Path

import numpy as np
from scipy import stats
from scipy.special import lambertw

import maxentfit
from benchmarks.figures import Figure, percent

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


def propagation(settings):
    distances = np.linspace(5600, 7500, 96)
    truth, bundle = true_takeoff_cdf(distances), maxentfit.propagate(SPEC, calls=512)
    errors = []
    for seed in range(200):
        generator = np.random.default_rng(seed + settings.seed)
        draws = takeoff(*(model.rvs(512, generator) for model in INPUTS))
        errors.append(np.abs((draws[:, None] <= distances).mean(axis=0) - truth).max())
    ours = np.abs(bundle["takeoff"].cdf(distances) - truth).max()
    yield (
        "take-off CDF, largest error",
        {
            "calls": Figure(bundle.calls),
            "ours": Figure(float(ours), 0),
            "Monte Carlo": Figure(float(np.median(errors))),
        },
    )


def noisy_runs(generator, count):
    x1, x2 = generator.uniform(0, 2, (2, count))
    right = 1 + 3 * x1 - x2 + generator.normal(0, 0.5, count)
    return {"x1": x1, "x2": x2, "y": 2 * lambertw(np.exp(right / 2) / 2).real}


def regression(settings):
    truth = {"ln(y)": 2, "1": 1, "x1": 3, "x2": -1}
    seeds = range(settings.seed, settings.seed + settings.count(quick=30, full=1000))
    for count in (200, 4000):
        tables = (noisy_runs(np.random.default_rng(seed), count) for seed in seeds)
        fits = [maxentfit.regress(table, "y", ["x1", "x2"], ["ln(y)"]).coefficients for table in tables]
        medians, held = {}, {}
        for key, value in truth.items():
            medians[key] = Figure(float(np.median([fit[key]["estimate"] for fit in fits])), value)
            held[key] = percent([fit[key]["interval"][0] <= value <= fit[key]["interval"][1] for fit in fits], 95)
        yield f"regress, n = {count}, median estimate", medians
        yield f"regress, n = {count}, % held", held


def decisions(settings):
    means = {f"poisson(mean={mean})": mean for mean in (6, 8, 10)}
    plan = maxentfit.plan(list(means), 40, discount=0.995, runs=4000)
    seeds = range(settings.seed, settings.seed + settings.count(quick=20, full=500))
    for name, mean in means.items():
        draws = (np.random.default_rng([mean, seed]).poisson(mean, 40) for seed in seeds)
        runs = [maxentfit.decide(values, list(means), 40, discount=0.995) for values in draws]
        planned = plan.candidates[name]
        yield (
            f"decide, {name}",
            {
                "% right": percent([run.decision == name for run in runs], 100),
                "% planned": Figure(100 * planned["probability_correct"]),
                "observations": Figure(float(np.mean([run.observations for run in runs]))),
                "planned": Figure(planned["mean_observations"]),
            },
        )


def simulated_busy_periods(arrival_rate, draw_service, count, generator):
    """Each customer's service brings in a Poisson number of others, until a generation is empty."""
    lengths, owners = np.zeros(count), np.arange(count)
    while len(owners):
        services = draw_service(len(owners))
        np.add.at(lengths, owners, services)
        owners = np.repeat(owners, generator.poisson(arrival_rate * services))
    return lengths


def busy_periods(settings):
    for load in (0.5, 0.8):
        errors = {}
        for name, count in (("default", None), ("one moment", 1)):
            model = maxentfit.busy_period(load, "exponential(scale=1)", moments=count)
            errors[name] = Figure(model.extras["accuracy"]["average_percent"], 0)
        yield f"busy period, M/M/1 at load {load}, % error", errors
    generator = np.random.default_rng(settings.seed)
    lengths = simulated_busy_periods(0.6, lambda size: generator.gamma(2, 0.5, size), 200_000, generator)
    distance = stats.kstest(lengths, maxentfit.busy_period(0.6, "gamma(shape=2, scale=0.5)").cdf).statistic
    yield "busy period, gamma service at load 0.6", {"largest error of the CDF": Figure(float(distance), 0)}


def figures(settings):
    for study in (propagation, regression, decisions, busy_periods):
        yield from study(settings)
