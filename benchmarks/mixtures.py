"""Normal mixtures beside scikit-learn's, and how often `rank` offers the right number of parts."""

import numpy as np

import maxentfit
from benchmarks import datasets
from benchmarks.figures import Figure, count_of, percent
from benchmarks.naming import DRAW

BEHIND = 0.01  # in log-likelihood, over the whole sample
SPIKE_ROWS = 3  # a part of scikit-learn's that holds fewer rows, or one value only, is a spike
SEPARATED = {
    "normal": lambda g, part, n: g.normal(10 + 6 * part, g.uniform(0.6, 1.2), n),
    "lognormal": lambda g, part, n: g.lognormal(1.8 * part, g.uniform(0.2, 0.35), n),
}
SINGLE = {
    **DRAW,
    "weibull": lambda g: 10 * g.weibull(g.uniform(0.7, 4), 2000),
    "student_t": lambda g: g.standard_t(g.uniform(2.5, 10), 2000),
    "poisson": lambda g: g.poisson(g.uniform(1, 20), 2000),
    "negative_binomial": lambda g: g.negative_binomial(g.uniform(1, 5), 0.3, 2000),
}


def random_mixture(generator):
    parts, size = generator.integers(2, 5), generator.choice([100, 500, 3000])
    labels = generator.choice(parts, size, p=generator.dirichlet(np.full(parts, 3.0)))
    return generator.normal(generator.normal(0, 4, parts)[labels], generator.lognormal(0, 0.5, parts)[labels]), parts


def their_loglik(values, parts):
    """None for a spike."""
    from sklearn.mixture import GaussianMixture

    z = ((values - values.mean()) / values.std())[:, None]
    found = GaussianMixture(parts, n_init=10, tol=1e-6, max_iter=1000, random_state=0).fit(z)
    widths, means = np.sqrt(found.covariances_.ravel()), found.means_.ravel()
    values_held = [len(np.unique(z[np.abs(z - mean) < 2 * width])) for mean, width in zip(means, widths)]
    if min(values_held) < SPIKE_ROWS:
        return None
    return len(values) * (found.score(z) - np.log(values.std()))


def beside_scikit_learn(samples):
    leads, failed = {}, []
    for name, (values, parts) in samples.items():
        theirs = their_loglik(values, parts)
        if theirs is None:
            continue
        try:
            leads[name] = (
                maxentfit.fit(values, family="+".join(["normal"] * parts), resolution=0).data["loglik"] - theirs
            )
        except maxentfit.MaxentError:
            failed.append(name)
    return {
        "samples": Figure(len(leads) + len(failed)),
        "ahead": Figure(sum(lead > BEHIND for lead in leads.values())),
        "behind": Figure(len(behind := {name: lead for name, lead in leads.items() if lead < -BEHIND}), 0, behind),
        "no maximum": count_of(failed),
    }


def parts_offered(values):
    """Those of the best mixture or single family, and whether any mixture is offered."""
    named = [row for row in maxentfit.rank(values).ranking if row["name"] != "maxent"]
    return len(named[0].get("parts", [0])), any("parts" in row for row in named)


def figures(settings):
    seeds = range(settings.seed, settings.seed + settings.count(quick=8, full=100))
    simulated = {f"seed {seed}": random_mixture(np.random.default_rng(seed)) for seed in seeds}
    yield "beside scikit-learn, simulated", beside_scikit_learn(simulated)
    columns = list(datasets.columns().items())[:: 30 if settings.quick else 3]
    real = {f"{name}, {parts} parts": (values[:3000], parts) for name, values in columns for parts in (2, 3)}
    yield "beside scikit-learn, real columns", beside_scikit_learn(real)

    right = {}
    for name, draw in SEPARATED.items():
        for parts in (2, 3):
            hits = []
            for generator in map(np.random.default_rng, seeds[: len(seeds) // 2]):
                sizes = generator.multinomial(500, generator.dirichlet(np.full(parts, 6.0)))
                values = generator.permutation(np.concatenate([draw(generator, *each) for each in enumerate(sizes)]))
                hits.append(parts_offered(values)[0] == parts)
            right[f"{parts} {name}"] = percent(hits, 100)
    yield "% with the right number of parts", right
    singles = [draw(np.random.default_rng(seed))[:500] for draw in SINGLE.values() for seed in seeds[: len(seeds) // 4]]
    yield (
        "single families",
        {"samples": Figure(len(singles)), "% offered a mixture": percent([parts_offered(x)[1] for x in singles], 0)},
    )
