"""Families with inputs: beside R's survreg, glm and evd on real data, and the coverage of their intervals."""

import json
import shutil
import subprocess
import tempfile

import numpy as np
import pandas as pd

import maxentfit
from benchmarks.datasets import load
from benchmarks.figures import Figure, count_of, percent

SIZE = 100
THREE_DIGITS = 1e-3
SURVREG = "survival::survreg(survival::Surv(y, event, type='{side}') ~ {inputs}, d, dist='{dist}')"
GLM = "glm(y ~ {inputs}, poisson, d)"
GEV = (
    "evd::fgev(d$y, nsloc=d[strsplit('{inputs}', '+', TRUE)[[1]]], control=list(reltol=1e-14, ndeps=rep(1e-4, {size})))"
)
_SCRIPT = """d <- read.csv('{path}'); m <- {call}; k <- length(colnames(model.matrix(~ {inputs}, d)))
cat('[', paste(format(c(logLik(m), (if (is.null(coef(m))) fitted(m) else coef(m))[1:k], sqrt(diag(vcov(m)))[1:k]),
digits=15), collapse=','), ']')"""


def case(package, item, column, inputs, family, event=None):
    """`event` is an expression in the table's columns that is true for the observed rows."""
    table = load(package, item)
    rows = table[inputs].assign(y=table[column], event=1 if event is None else table.eval(event).astype(int))
    return rows.dropna().rename(columns=lambda name: name.replace(".", "_")), family


CASES = {
    "lung": ("survival", "cancer", "time", ["age", "sex", "ph.ecog"], "weibull", "status == 2"),
    "veteran": ("survival", "veteran", "time", ["celltype", "karno"], "lognormal", "status == 1"),
    "ovarian": ("survival", "ovarian", "futime", ["age", "rx"], "exponential", "fustat == 1"),
    "motors": ("MASS", "motors", "time", ["temp"], "weibull", "cens == 1"),
    "kidney": ("survival", "kidney", "time", ["sex", "disease"], "log_logistic", "status == 1"),
    "tobin": ("survival", "tobin", "durable", ["age", "quant"], "normal", "durable > 0"),
    "trees": ("datasets", "trees", "Volume", ["Girth", "Height"], "logistic"),
    "warpbreaks": ("datasets", "warpbreaks", "breaks", ["wool", "tension"], "poisson"),
    "insects": ("datasets", "InsectSprays", "count", ["spray"], "poisson"),
    "epilepsy": ("MASS", "epil", "y", ["trt", "base", "age"], "poisson"),
    "nile": ("datasets", "Nile", "value", ["time"], "gev"),
    "ozone": ("datasets", "airquality", "Ozone", ["Wind", "Temp"], "gev"),
}
_DISTRIBUTIONS = {"normal": "gaussian", "log_logistic": "loglogistic"}


def by_r(rows, family, inputs):
    """The log-likelihood, the coefficients and their standard errors."""
    template = {"poisson": GLM, "gev": GEV}.get(family, SURVREG)
    side, formula = "left" if family == "normal" else "right", "+".join(inputs)
    call = template.format(inputs=formula, side=side, dist=_DISTRIBUTIONS.get(family, family), size=len(inputs) + 3)
    with tempfile.NamedTemporaryFile(suffix=".csv") as file:
        rows.to_csv(file.name, index=False)
        script = _SCRIPT.format(path=file.name, call=call, inputs=formula)
        found = json.loads(subprocess.run(["Rscript", "-e", script], capture_output=True, check=True).stdout)
    return found[0], *np.split(np.array(found[1:]), 2)


def beside_r(settings):
    """R takes rounded values as exact, and so does this. Gaps in estimates are relative, or in standard errors."""
    if settings.quick or not shutil.which("Rscript"):
        return
    estimates, errors, ahead = {}, {}, []
    for name, listed in settings.chosen(CASES).items():
        rows, family = case(*listed)
        inputs = list(rows.columns[:-2])
        if family == "gev":  # evd takes differences with fixed steps, so its numbers must be of about unit size
            numbers = rows[[*inputs, "y"]]
            rows[numbers.columns] = (numbers - numbers.mean()) / numbers.std()
        open_end = rows.y.where(rows.event == 1)
        ends = {"lower": open_end, "upper": rows.y} if family == "normal" else {"lower": rows.y, "upper": open_end}
        model = maxentfit.fit(rows, **ends, family=family, given=inputs, resolution=0)
        loglik, theirs, their_errors = by_r(rows, family, inputs)
        ours = pd.DataFrame(model.coefficients).T
        estimates[name] = np.max(np.abs(ours.estimate - theirs) / np.maximum(np.abs(theirs), their_errors))
        errors[name] = np.max(np.abs(ours.standard_error / their_errors - 1))
        ahead += [name] if model.loglik > loglik + 1e-6 else []
    apart = [name for name in estimates if max(estimates[name], errors[name]) > THREE_DIGITS and name not in ahead]
    yield (
        "beside R",
        {
            "data sets": Figure(len(estimates)),
            "worst estimate": Figure(max(estimates.values()), 0, estimates),
            "worst standard error": Figure(max(errors.values()), 0, errors),
            "more likely": count_of(ahead, None),
            "apart, and not more likely": count_of(apart, is_fault=True),
        },
    )


def lifetimes(shift, g):
    lives, stops = np.exp(2 + shift) * g.weibull(1.5, len(shift)), g.uniform(0, 25, len(shift))
    return {"y": np.minimum(lives, stops), "failed": lives <= stops}, {"event": "failed"}


def non_detects(shift, g):
    values = np.exp(shift + g.normal(size=len(shift)))
    return {"y": [f"{value:.6g}" if value > 0.7 else "<0.7" for value in values]}, {}


def counts(shift, g):
    return {"y": g.negative_binomial(3, 3 / (3 + np.exp(1.5 + shift)))}, {}


def extra_zeros(shift, g):
    return {"y": g.poisson(np.exp(1.5 + shift)) * (g.random(len(shift)) > 0.25)}, {}


def floods(shift, g):
    return {"y": shift + (g.exponential(size=len(shift)) ** -0.1 - 1) / 0.1}, {}


# The family, its member where both inputs are 0, and how its rows are made.
SIMULATED = {
    "weibull, stopped": ("weibull", f"weibull(1.5, {np.exp(2)})", lifetimes),
    "lognormal, non-detects": ("lognormal", "lognormal(0, 1)", non_detects),
    "negative binomial": ("negative_binomial", f"negative_binomial(3, {np.exp(1.5)})", counts),
    "extra zeros": ("constant(0)+poisson", f"0.25*constant(0) + 0.75*poisson({np.exp(1.5)})", extra_zeros),
    "gev": ("gev", "gev(0.1, 0, 1)", floods),
}
SLOPES = {"x": 0.4, "site=b": 0.5}


def coverage(settings):
    seeds = range(settings.seed, settings.seed + settings.count(quick=4, full=300))
    for name, (family, member, make) in settings.chosen(SIMULATED).items():
        truth = maxentfit.distribution(member)
        asked = {"sf": [float(truth.ppf(0.8))], "quantile": [0.99], "expect": ["x"]}
        true, held, rejected = maxentfit.eval(truth, **asked), {}, []
        for g in map(np.random.default_rng, seeds):
            x, site = g.normal(size=SIZE), g.choice(["a", "b"], SIZE)
            columns, roles = make(SLOPES["x"] * x + SLOPES["site=b"] * (site == "b"), g)
            table = {"x": x, "site": site, **columns}
            model = maxentfit.fit(table, column="y", given="x,site", family=family, **roles)
            found = maxentfit.eval(model, given={"x": 0, "site": "a"}, level=0.95, **asked)
            pairs = [("slopes", slope, model.coefficients[term]["interval"]) for term, slope in SLOPES.items()]
            pairs += [(key, true[key][0], found[f"{key}_interval"][0]) for key in asked]
            for key, value, (lower, upper) in pairs:
                held.setdefault(key, []).append(lower <= value <= upper)
            rejected.append(maxentfit.gof(table, model, 39).statistics["ad"]["p_value"] <= 0.05)
        yield f"% held, {name}", {**{key: percent(held[key], 95) for key in held}, "% rejected": percent(rejected, 5)}
