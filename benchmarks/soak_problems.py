"""Random maximum-entropy problems whose answers are known, made with NumPy alone.

Each starts from its answer: a support, some functions, perhaps a prior, and random multipliers. The moments come from
a fixed rule that is told where every step and kink is. Nothing here imports maxentfit.
"""

import math
from collections.abc import Callable
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

SUPPORTS = ("interval", "half-line", "line", "heavy tail", "few integers", "all counts", "heavy counts")
GAUSS_NODES, GAUSS_WEIGHTS = np.polynomial.legendre.leggauss(10)
LIGHT_REACH = 90  # scales; the lightest tail here falls by 0.5 nats in each
SUMMED_HEAVY_COUNTS = 30_000


class Term(NamedTuple):
    """A function as text for the solver and as code for the check, with its multiplier and its kinks."""

    text: str
    code: Callable
    multiplier: float
    kinks: tuple = ()
    quantile_at: float | None = None


class Frame(NamedTuple):
    """z = (x - origin) / scale is of order 1 where the mass is."""

    origin: float
    scale: float

    @property
    def text(self):
        return f"((x-({self.origin!r}))/{self.scale!r})"

    def z(self, x):
        return (x - self.origin) / self.scale

    def x(self, z):
        return self.origin + self.scale * z


@dataclass
class Case:
    kind: str
    support: tuple
    discrete: bool
    terms: list
    arguments: dict  # for maxentfit.solve
    x: np.ndarray  # the checking rule, in increasing x
    weights: np.ndarray
    edges: np.ndarray  # the right edge of the cell of each node
    values: np.ndarray
    probabilities: np.ndarray


def short(generator, lower, upper):
    return float(f"{generator.uniform(lower, upper):.3g}")


def holding_terms(generator, kind, frame):
    """The functions that make the density integrable, and give it its rough shape."""
    z, text = frame.z, frame.text
    if kind in ("interval", "few integers"):
        degrees = range(1, generator.integers(1, 4))
        return [Term(f"{text}^{k}", lambda x, k=k: z(x) ** k, generator.normal(0, 0.8) / 2**k) for k in degrees]
    if kind == "heavy tail":
        return [Term(f"ln(1+{text}^2)", lambda x: np.log1p(z(x) ** 2), generator.uniform(1, 3))]
    if kind == "heavy counts":
        return [Term("ln(x+1)", np.log1p, generator.uniform(1.5, 4))]
    if kind == "line" and generator.random() < 0.3:
        return [Term(f"abs({text})", lambda x: np.abs(z(x)), generator.uniform(0.7, 2), (frame.origin,))]
    if kind == "line" or generator.random() < 0.3:
        square = Term(f"{text}^2", lambda x: z(x) ** 2, generator.uniform(0.1, 1))
        return [Term(text, z, generator.normal(0, 0.7)), square]
    return [Term("x", lambda x: x, generator.uniform(0.7, 2) / frame.scale)]


def smooth_term(generator, frame, at):
    z, text, weight = frame.z, frame.text, generator.normal(0, 0.8)
    centre, width = float(f"{z(at):.3g}"), float(f"{10 ** generator.uniform(-2.5, 0):.2g}")
    if generator.random() < 0.5:
        return Term(f"atan({text}-({centre}))", lambda x: np.arctan(z(x) - centre), weight)
    marks = tuple(frame.x(centre + width * np.arange(-6, 7)))
    bump = f"exp(-(({text}-({centre}))/{width})^2)"
    return Term(bump, lambda x: np.exp(-(((z(x) - centre) / width) ** 2)), weight, marks)


def kinked_term(generator, frame, at):
    scale, weight = frame.scale, generator.normal(0, 0.8)
    if generator.random() < 0.5:
        text = f"min(abs(x-({at!r}))/{scale!r}, 1)"
        return Term(text, lambda x: np.minimum(np.abs(x - at) / scale, 1), weight, (at - scale, at, at + scale))
    text = f"tanh(max(x-({at!r}), 0)/{scale!r})"
    return Term(text, lambda x: np.tanh(np.maximum(x - at, 0) / scale), weight, (at,))


def stepped_term(generator, frame, at):
    weight = generator.normal(0, 1.5)
    if generator.random() < 0.7:
        return Term(f"x<={at!r}", lambda x: 1.0 * (x <= at), weight, (at,), quantile_at=at)
    end = at + frame.scale * short(generator, 0.01, 1)
    return Term(f"(x>{at!r})*(x<{end!r})", lambda x: 1.0 * (x > at) * (x < end), weight, (at, end))


def periodic_term(generator, frame, discrete, extent):
    weight, choice = generator.normal(0, 0.8), generator.integers(4)
    if discrete:
        period = int(generator.choice([2, 3, 5, 7, 10, 12]))
        rate = short(generator, 0.2, 3)
        return [
            Term(f"mod(x,{period})==0", lambda x: 1.0 * (x % period == 0), weight),
            Term(f"x-{period}*floor(x/{period})==1", lambda x: 1.0 * (x % period == 1), weight),
            Term("cos(pi*x)", lambda x: 1 - 2 * (x % 2), weight),
            Term(f"sin({rate}*x)", lambda x: np.sin(rate * x), weight),
        ][choice]
    z, text, rate = frame.z, frame.text, short(generator, 0.5, 5)
    cycles = np.arange(math.floor(z(extent[0]) * rate) - 1, math.ceil(z(extent[1]) * rate) + 1)
    turns = 2 * np.pi * np.arange(math.floor(cycles[0] / 6), math.ceil(cycles[-1] / 6) + 1)
    crests = tuple(frame.x(np.concatenate([turns - np.pi / 3, turns + np.pi / 3]) / rate))
    wave, jumps = f"{rate}*{text}", tuple(frame.x(cycles / rate))
    return [
        Term(f"cos({wave})", lambda x: np.cos(rate * z(x)), weight, jumps),
        Term(f"sin({wave})", lambda x: np.sin(rate * z(x)), weight, jumps),
        Term(f"cos({wave})>0.5", lambda x: 1.0 * (np.cos(rate * z(x)) > 0.5), weight, crests),
        Term(f"{wave}-floor({wave})", lambda x: (rate * z(x)) % 1, weight, jumps),
    ][choice]


def random_frame(generator, kind):
    if kind in ("all counts", "few integers"):
        return Frame(0.0, float(f"{10 ** generator.uniform(0.5, 3 if generator.random() < 0.9 else 4):.2g}"))
    if kind == "heavy counts":
        return Frame(0.0, 4.0)
    scale = float(f"{10 ** generator.uniform(-3, 4):.2g}")
    if generator.random() < 0.5:
        return Frame(0.0, scale)
    return Frame(float(f"{scale * generator.uniform(-30, 30):.3g}"), scale)


def support_and_extent(kind, frame):
    """The support, and the part of it that the checking rule covers evenly."""
    origin, far = frame.origin, LIGHT_REACH * frame.scale
    if kind in ("interval", "few integers"):
        upper = frame.x(4) if kind == "interval" else math.ceil(frame.x(4))
        return (origin, upper), (origin, upper)
    if kind in ("line", "heavy tail"):
        return (-math.inf, math.inf), (origin - far, origin + far)
    if kind == "heavy counts":
        return (origin, math.inf), (origin, SUMMED_HEAVY_COUNTS)
    return (origin, math.inf), (origin, origin + far)


def gauss_cells(edges):
    half = np.diff(edges)[:, None] / 2
    x = edges[:-1, None] + half * (GAUSS_NODES + 1)
    return x.ravel(), (half * GAUSS_WEIGHTS).ravel(), np.repeat(edges[1:], len(GAUSS_NODES))


def checking_rule(kind, frame, extent, terms):
    lower, upper = extent
    if "counts" in kind or kind == "few integers":
        x = np.arange(lower, math.ceil(upper) + 1.0)
        if kind != "heavy counts":
            return x, np.ones(len(x)), x
        # The rest of the sum is an integral, wrong by under 1e-12.
        far, weights, edges = gauss_cells(np.geomspace(upper + 0.5, 1e32, 130))
        return np.append(x, far), np.append(np.ones(len(x)), weights), np.append(x, edges)
    z = np.concatenate([np.arange(-12, 12, 0.125), np.arange(-LIGHT_REACH, LIGHT_REACH, 1.0)])
    edges = np.concatenate([extent, frame.x(z), *(term.kinks for term in terms)])
    if any(term.text == "ln(x)" for term in terms):
        edges = np.append(edges, frame.scale * np.geomspace(1e-130, 0.5, 450))
    edges = edges[(edges >= lower) & (edges <= upper)]
    if kind == "heavy tail":
        far = np.geomspace(LIGHT_REACH, 1e16, 70)
        edges = np.concatenate([edges, frame.x(far), frame.x(-far)])
    return gauss_cells(np.unique(edges))


def random_terms(generator, kind, frame, extent):
    discrete = "counts" in kind or kind == "few integers"
    terms = holding_terms(generator, kind, frame)
    if kind in ("interval", "half-line") and frame.origin == 0 and generator.random() < 0.5:
        terms.append(Term("ln(x)", np.log, 1 - 10 ** generator.uniform(-1, 0.5)))
    makers = [smooth_term, kinked_term, stepped_term, stepped_term]
    places = generator.permutation([0.3, 0.9, 1.5, 2.1])
    for place in places[: generator.integers(0 if terms else 1, 4)]:
        at = float(f"{frame.x(place + generator.uniform(0, 0.4)):.6g}")
        terms.append(makers[generator.integers(len(makers))](generator, frame, at))
    if "heavy" not in kind and generator.random() < 0.4:
        terms.append(periodic_term(generator, frame, discrete, extent))
    return terms


def random_prior(generator, frame):
    choice, z, text = generator.integers(8), frame.z, frame.text
    if choice == 0:
        return f"1/(1+{text}^2)", lambda x: -np.log1p(z(x) ** 2)
    if choice == 1:
        return f"1+3*exp(-({text}-1)^2)", lambda x: np.log1p(3 * np.exp(-((z(x) - 1) ** 2)))
    return None, np.zeros_like


def as_constraint(generator, term, mean, spread):
    """An exact value, or a bound that binds because the multiplier presses against it."""
    if generator.random() < 0.8:
        return mean
    slack = spread * generator.uniform(0.05, 1)
    if term.quantile_at is not None:
        return (max(mean - slack, 0), mean) if term.multiplier > 0 else (mean, min(mean + slack, 1))
    if generator.random() < 0.5:
        slack = math.inf
    return (mean - slack, mean) if term.multiplier > 0 else (mean, mean + slack)


def random_case(seed):
    generator = np.random.default_rng(seed)
    kind = SUPPORTS[generator.integers(len(SUPPORTS))]
    frame = random_frame(generator, kind)
    support, extent = support_and_extent(kind, frame)
    terms = random_terms(generator, kind, frame, extent)
    prior, log_prior = random_prior(generator, frame)
    x, weights, edges = checking_rule(kind, frame, extent, terms)
    values = np.array([term.code(x) for term in terms])
    logs = log_prior(x) + np.log(weights) - np.array([term.multiplier for term in terms]) @ values
    probabilities = np.exp(logs - logs.max())
    probabilities /= probabilities.sum()

    discrete = "counts" in kind or kind == "few integers"
    arguments = {"moments": {}, "cdf": {}, "support": support, "prior": prior, "discrete": discrete}
    for term, row in zip(terms, values):
        mean = float(row @ probabilities)
        constraint = as_constraint(generator, term, mean, float(np.abs(row - mean) @ probabilities))
        if term.quantile_at is None:
            arguments["moments"][term.text] = constraint
        else:
            arguments["cdf"][term.quantile_at] = constraint
    if generator.random() < 0.15:  # a bound that holds anyway, and so must change nothing
        mean = float(np.tanh(frame.z(x)) @ probabilities)
        arguments["moments"][f"tanh({frame.text})"] = (mean - 0.02, mean + 0.02)
    return Case(kind, support, discrete, terms, arguments, x, weights, edges, values, probabilities)
