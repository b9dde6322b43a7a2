"""Random simulations with known answers: is the truth within the stated error, or is there a warning?

Each output is A * m(B) + g(C) + J * event, with the event on inputs of its own. So its moments are one-dimensional
integrals, and its CDF is an average of A's. The truth uses SciPy alone.
"""

import math
from collections.abc import Callable
from dataclasses import dataclass, field

import numpy as np
from scipy import stats

import maxentfit
from benchmarks.figures import Figure, count_of

KINDS = ("smooth", "jump", "rare corner", "heavy tail")
OUTCOMES = ("outside", "outside in silence", "warned", "over budget", "failed")
FIRST_SEED = 60_000
# The truth is itself numerical, and these are its own errors.
MOMENT_SLACK = 1e-7  # relative to the sd, or the variance
CDF_SLACK = 2e-4
CDF_GRID = 2500


@dataclass
class Input:
    text: str
    truth: object


@dataclass
class Term:
    """A function of one input, as an expression and in NumPy. It is not smooth at the levels in `breaks`."""

    text: str
    function: Callable
    breaks: tuple = ()


@dataclass
class Problem:
    kind: str
    inputs: dict
    tilt: float = 0.0  # m(B) = 1 + tilt * B, with B uniform on [-1, 1]
    term: Term | None = None
    extra_normals: int = 0  # added to A, which is then a standard normal too
    jump: float = 0.0
    event_text: str = ""
    event: Callable | None = None
    event_probability: float = 0.0
    options: dict = field(default_factory=dict)

    def expression(self):
        parts = [f"A*(1+{self.tilt!r}*B)" if self.tilt else "A"]
        parts += [f"N{index}" for index in range(self.extra_normals)]
        if self.term:
            parts.append(self.term.text)
        if self.event:
            parts.append(f"{self.jump!r}*({self.event_text})")
        return " + ".join(parts)

    def call(self, **values):
        total = values["A"] * (1 + self.tilt * values.get("B", 0.0))
        total += sum(values[f"N{index}"] for index in range(self.extra_normals))
        if self.term:
            total += self.term.function(values["C"])
        if self.event and self.event(values):
            total += self.jump
        return total

    def main_part(self):
        return stats.norm(0, math.sqrt(1 + self.extra_normals)) if self.extra_normals else self.inputs["A"].truth

    def true_moments(self):
        mean, variance = (float(value) for value in self.main_part().stats())
        if math.isfinite(variance):
            variance = (variance + mean**2) * (1 + self.tilt**2 / 3) - mean**2
        else:
            variance = math.inf
        if self.term:
            first, second = self.term_moment(1), self.term_moment(2)
            mean, variance = mean + first, variance + second - first**2
        p = self.event_probability
        return mean + self.jump * p, variance + self.jump**2 * p * (1 - p)

    def term_moment(self, power):
        source = self.inputs["C"].truth
        ends = [source.ppf(1e-16), *source.ppf(sorted({0.01, 0.5, 0.99, *self.term.breaks})), source.isf(1e-16)]
        x, weights = np.polynomial.legendre.leggauss(120)
        total = 0.0
        for lower, upper in zip(ends, ends[1:]):
            nodes = (lower + upper) / 2 + (upper - lower) / 2 * x
            total += (upper - lower) / 2 * weights @ (self.term.function(nodes) ** power * source.pdf(nodes))
        return total

    def true_cdf(self, y):
        shifts = np.zeros(1)
        if self.term:
            shifts = self.term.function(self.inputs["C"].truth.ppf((np.arange(CDF_GRID) + 0.5) / CDF_GRID))
        b, weights = np.zeros(1), np.full(1, 2.0)
        if self.tilt:
            b, weights = np.polynomial.legendre.leggauss(16 if self.term else 200)

        def without_jump(value):
            return (self.main_part().cdf((value - shifts[:, None]) / (1 + self.tilt * b)) @ weights).mean() / 2

        if not self.event:
            return without_jump(y)
        return (1 - self.event_probability) * without_jump(y) + self.event_probability * without_jump(y - self.jump)


def rounded(value):
    return float(f"{value:.3g}")


def light_input(generator):
    shape = rounded(generator.uniform(2, 6))
    choices = [
        Input("uniform(lower=0, upper=2)", stats.uniform(0, 2)),
        Input("normal(mean=1, sd=0.5)", stats.norm(1, 0.5)),
        Input(f"gamma(shape={shape}, scale=0.25)", stats.gamma(shape, scale=0.25)),
        Input(f"beta(alpha={shape}, beta=3)", stats.beta(shape, 3)),
        Input("lognormal(meanlog=0, sdlog=0.25)", stats.lognorm(0.25)),
        Input("weibull(shape=3, scale=1)", stats.weibull_min(3)),
    ]
    return choices[generator.integers(len(choices))]


def heavy_input(generator):
    shape, sigma = rounded(generator.uniform(1.2, 4)), rounded(generator.uniform(1, 2.2))
    choices = [
        Input(f"pareto({shape}, 1)", stats.pareto(shape)),
        Input(f"lognormal(meanlog=0, sdlog={sigma})", stats.lognorm(sigma)),
        Input(f"weibull(shape={rounded(0.7 / sigma)}, scale=1)", stats.weibull_min(rounded(0.7 / sigma))),
    ]
    return choices[generator.integers(len(choices))]


def smooth_term(generator):
    k = rounded(generator.uniform(0.3, 1.5))
    choices = [
        Term(f"{k}*C^2", lambda c: k * c**2),
        Term(f"sin({2 * k}*C)", lambda c: np.sin(2 * k * c)),
        Term(f"exp({k / 2}*C)", lambda c: np.exp(k / 2 * c)),
        Term(f"{k}/(1+C^2)", lambda c: k / (1 + c**2)),
        Term(f"sqrt({k}+C^2)", lambda c: np.sqrt(k + c**2)),
        Term(f"tanh({k}*C)", lambda c: np.tanh(k * c)),
    ]
    return choices[generator.integers(len(choices))]


def rough_term(generator, source):
    """A step, a kink, or a narrow band with a value of its own."""
    size = rounded(10 ** generator.uniform(-0.5, 2))
    start = rounded(source.ppf(generator.uniform(0.02, 0.95)))
    end = float(source.ppf(source.cdf(start) + generator.uniform(0.005, 0.04)))
    breaks = tuple(source.cdf([start, end]))
    choices = [
        Term(f"{size}*(C>{start})", lambda c: size * (c > start), breaks),
        Term(f"{size}*max(C-{start},0)", lambda c: size * np.maximum(c - start, 0), breaks),
        Term(f"{size}*(C>{start})*(C<{end!r})", lambda c: size * ((c > start) & (c < end)), breaks),
    ]
    return choices[generator.integers(len(choices))]


def add_event(problem, generator, probability, sides):
    """All of several inputs are extreme, or the sum of several normals is."""
    names = [f"E{index}" for index in range(sides)]
    problem.jump = rounded(10 ** generator.uniform(0.5, 3)) * generator.choice([-1, 1]).item()
    problem.event_probability = probability
    if generator.random() < 0.3:
        limit = float(stats.norm.isf(probability) * math.sqrt(sides))
        problem.inputs |= dict.fromkeys(names, Input("normal(mean=0, sd=1)", None))
        problem.event_text = f"{'+'.join(names)}>{limit!r}"
        problem.event = lambda values: sum(values[name] for name in names) > limit
        return
    source = light_input(generator)
    sign = generator.choice([-1, 1]).item()
    invert = source.truth.isf if sign > 0 else source.truth.ppf
    limit = sign * float(invert(probability ** (1 / sides)))
    problem.inputs |= dict.fromkeys(names, source)
    problem.event_text = "*".join(f"({sign}*{name}>{limit!r})" for name in names)
    problem.event = lambda values: all(sign * values[name] > limit for name in names)


def random_problem(seed):
    generator = np.random.default_rng(seed)
    kind = KINDS[seed // 2 % len(KINDS)]
    problem = Problem(kind, {"A": heavy_input(generator) if kind == "heavy tail" else light_input(generator)})
    if kind != "heavy tail" and generator.random() < 0.2:
        problem.extra_normals = int(generator.integers(1, 7))
        normal = Input("normal(mean=0, sd=1)", stats.norm())
        problem.inputs = dict.fromkeys(["A", *(f"N{index}" for index in range(problem.extra_normals))], normal)
    elif generator.random() < 0.5:
        problem.tilt = rounded(generator.uniform(0.1, 0.6))
        problem.inputs["B"] = Input("uniform(lower=-1, upper=1)", None)
    has_rough_term = kind == "jump" and generator.random() < 0.6
    if has_rough_term or generator.random() < (0.9 if kind == "smooth" else 0.4):
        problem.inputs["C"] = light_input(generator)
        problem.term = rough_term(generator, problem.inputs["C"].truth) if has_rough_term else smooth_term(generator)
    if kind == "jump" and not has_rough_term:
        add_event(problem, generator, 10 ** generator.uniform(-2.5, -1), sides=1)
    if kind == "rare corner":
        add_event(problem, generator, 10 ** generator.uniform(-5, -2.5), sides=int(generator.integers(1, 4)))
    if generator.random() < 0.15:
        problem.options["calls"] = int(generator.choice([500, 2000, 10_000]))
    return problem


def run(problem, is_opaque):
    """The short formulas beside the models are not scored, so they are left out."""
    spec = {"inputs": {name: source.text for name, source in problem.inputs.items()}}
    if is_opaque:
        return maxentfit.propagate(spec, problem.call, max_active=0, **problem.options)
    return maxentfit.propagate({**spec, "outputs": {"y": problem.expression()}}, max_active=0, **problem.options)


def errors_over_stated(problem, bundle):
    """For the mean, the variance and the model's CDF. An infinite variance is covered only by an unbounded error."""
    output, model = bundle.outputs["y"], bundle["y"]
    stated = output["error"]
    mean, variance = problem.true_moments()
    points = [*model.ppf([0.01, 0.1, 0.3, 0.5, 0.7, 0.9, 0.99]), mean + problem.jump / 2]
    cdf_error = max(abs(model.cdf(y) - problem.true_cdf(y)) for y in points)
    ratios = {
        "mean": abs(output["mean"] - mean) / (stated["mean"] + MOMENT_SLACK * math.sqrt(output["variance"])),
        "variance": 0.0,
        "cdf": cdf_error / (stated["cdf"] + CDF_SLACK),
    }
    if math.isfinite(stated["variance"]):
        ratios["variance"] = abs(output["variance"] - variance) / (
            stated["variance"] + MOMENT_SLACK * output["variance"]
        )
    return ratios


def outcomes(problem, is_opaque):
    """Those of OUTCOMES that apply."""
    try:
        bundle = run(problem, is_opaque)
    except maxentfit.MaxentError:
        return ["failed"]
    is_outside = not max(errors_over_stated(problem, bundle).values()) <= 1
    applies = {
        "outside": is_outside,
        "outside in silence": is_outside and not bundle.notes,
        "warned": bool(bundle.notes),
        "over budget": bundle.calls > problem.options.get("calls", math.inf),
    }
    return [outcome for outcome in applies if applies[outcome]]


def figures(settings):
    first = FIRST_SEED + settings.seed
    results = {kind: {} for kind in KINDS}
    for seed in range(first, first + settings.count(quick=12, full=500)):
        problem = random_problem(seed)
        results[problem.kind][f"seed {seed}"] = outcomes(problem, is_opaque=seed % 2 == 1)
    for kind, found in results.items():
        counts = {outcome: count_of(name for name in found if outcome in found[name]) for outcome in OUTCOMES}
        yield f"random simulations, {kind}", {"simulations": Figure(len(found)), **counts}
