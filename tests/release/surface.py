"""Describe the public surface of maxentfit, and compare it with that of a release.

A surface maps each subject (a parameter, a flag, a JSON object) to its traits. Later versions may add subjects and
traits, but keep the recorded ones. To record a release, add its new calls and commands to the lists below, and run
this against a checkout of it. What that release refuses is listed, and left out of its record.

    PYTHONPATH=CHECKOUT python tests/release/surface.py COMMIT
"""

import contextlib
import dataclasses
import inspect
import io
import json
import os
import re
import shlex
import sys
import tempfile
from collections import defaultdict
from pathlib import Path

import click
import numpy as np

import maxentfit
from maxentfit.cli.main import cli, main

HERE = Path(__file__).resolve().parent
RECORDS = {path.stem.removeprefix("surface-"): path for path in sorted(HERE.glob("surface-*.txt"))}
SAMPLE_DATA = HERE.parents[1] / "sample_data"
REQUIRED = "required"
SEPARATOR = " | "
UNSEEN = "unseen"  # the type of the items of an empty list


def read_surface(text):
    rows = (line.split(SEPARATOR) for line in text.splitlines() if line and not line.startswith("#"))
    return {subject: traits for subject, *traits in rows}


def is_kept(trait, traits):
    if trait in traits or trait == REQUIRED or trait.endswith(UNSEEN):
        return True
    return re.sub("(?<=, each ).*", UNSEEN, trait) in traits


def breaks(released, current):
    """One message for each change that would stop a user's script."""
    found = []
    for subject, traits in released.items():
        if subject not in current:
            found.append(f"{subject}: removed or renamed")
        elif lost := [trait for trait in traits if not is_kept(trait, current[subject])]:
            gained = [trait for trait in current[subject] if trait not in traits]
            found.append(f"{subject}: lost {', '.join(lost)}" + (f" (now: {', '.join(gained)})" if gained else ""))
    for subject, traits in current.items():
        # A new function or command may require what it likes.
        owner_was_released = subject.rpartition(" ")[0] in released
        if REQUIRED in traits and owner_was_released and REQUIRED not in released.get(subject, ()):
            found.append(f"{subject}: newly required")
    return found


# Python

VALUES = [1.2, 1.9, 2.3, 2.8, 3.1, 3.7, 4.6, 5.2, 6.9, 9.4]
PAIRS = {"x": VALUES * 3, "y": [(7 * row) % 11 + value for row, value in enumerate(VALUES * 3)]}
TABLE = {"x": VALUES, "group": ["a"] * len(VALUES)}
CANDIDATES = ["poisson(mean=6)", "poisson(mean=8)"]
# One member of each family, with all of its parameters by position.
MEMBERS = """
    normal(1,2) uniform(1,2) exponential(1,2) laplace(1,2) logistic(1,2) cauchy(1,2) gumbel(1,2) gamma(1,2,3)
    weibull(1,2,3) loglogistic(1,2,3) pareto(1,2,3) lognormal(1,2,3) beta(1,2,3,4) student_t(1,2,3) gev(1,2,3)
    inverse_gaussian(1,2,3) triangular(1,2,3) poisson(1) geometric(0.5) negative_binomial(1,2) binomial(4,0.5)
    discrete_uniform(1,2) generalised_gamma(1,2,3,4) gompertz(1,2,3) birnbaum_saunders(1,2,3) loguniform(1,2,3)
    hyperbeta(1,2,3) burr(1,2,3,4) gumbel_min(1,2) frechet(1,2,3) generalised_pareto(1,2,3)
    generalised_inverse_gaussian(1,2,3,4) inverse_gamma(1,2,3) half_normal(1,2) rayleigh(1,2) maxwell(1,2)
    nakagami(1,2,3) chi_squared(1,2,3) skew_normal(1,2,3) pearson3(1,2,3) johnson_su(1,2,3,4) log_pearson3(1,2,3,4)
    zeta(2)
"""


def describe_callable(subject, function):
    surface = {subject: ["callable"]}
    for position, parameter in enumerate(inspect.signature(function).parameters.values(), 1):
        if parameter.kind is parameter.VAR_POSITIONAL:
            surface[f"{subject} *"] = [f"position {position}"]
        elif parameter.kind is not parameter.VAR_KEYWORD:  # what ** takes is found by accepted_keywords
            default = "a function" if inspect.isfunction(parameter.default) else repr(parameter.default)
            surface[f"{subject} {parameter.name}"] = [
                *([] if parameter.kind is parameter.KEYWORD_ONLY else [f"position {position}"]),
                *([] if parameter.kind is parameter.POSITIONAL_ONLY else ["keyword"]),
                REQUIRED if parameter.default is parameter.empty else f"default {default}",
            ]
    return surface


def is_standard(kind):
    return kind.__module__ in ("builtins", "collections.abc")


def public_types(kind):
    """Internal base classes are left out, so that they are free to change."""
    return [
        f"is {base.__name__}"
        for base in kind.__mro__
        if base.__name__ in (*maxentfit.__all__, "Exception", "ValueError", "dict", "Mapping", "tuple", "ndarray")
    ]


def describe_members(subject, instance):
    surface, kind = {}, type(instance)
    fields = [field.name for field in dataclasses.fields(instance)] if dataclasses.is_dataclass(instance) else []
    inherited = {name for base in kind.__mro__ if is_standard(base) for name in dir(base)}
    for name in dir(instance):
        if name.startswith("_") or name in inherited:
            continue
        member = getattr(instance, name)
        if inspect.isroutine(member) and name not in fields:
            surface.update(describe_callable(f"{subject}.{name}", member))
        else:  # a property and a plain attribute read alike, so one may become the other
            surface[f"{subject}.{name}"] = ["attribute", *(["dataclass field"] if name in fields else [])]
    return surface


def accepted_keywords(subject, function, offers, *arguments, **quick):
    """The names that `**options` takes appear in no signature, so each is tried."""
    surface = {}
    for name in sorted(offers.keys() - inspect.signature(function).parameters.keys()):
        with contextlib.suppress(TypeError, maxentfit.MaxentError):
            function(*arguments, **{**quick, name: offers[name]})
            surface[f"{subject} {name}"] = ["keyword"]
    return surface


def example_results():
    """Arguments go by position where they can, so that a renamed one is reported instead of crashing here."""
    normal = "normal(mean=4, sd=3)"
    calls = {
        "fit": (VALUES, ["x"]),
        "fit_columns": (TABLE,),
        "fit_groups": (TABLE, "group"),
        "solve": ({"x": 2}, (0, 5)),
        "select": (VALUES,),
        "moments": (VALUES,),
        "distribution": (normal,),
        "load": (SAMPLE_DATA.parent / "tests" / "fixtures" / "v1" / "model.json",),
        "sample": (normal,),
        "gof": (VALUES, normal, 19),
        "rank": (VALUES, ["normal"]),
        "sensitivity": (normal, 0.01, 20),
        "check": (VALUES, normal),
        "regress": ({"x": list(range(len(VALUES))), "y": VALUES}, "y", ["x"]),
        "propagate": ({"inputs": {"A": "uniform(lower=0, upper=1)"}, "outputs": {"y": "A"}},),
        "decide": ([9, 9], CANDIDATES),
        "plan": (CANDIDATES, 3),
        "busy_period": (0.5, "exponential(scale=1)"),
    }
    results = {name: getattr(maxentfit, name)(*arguments) for name, arguments in calls.items()}
    if hasattr(maxentfit, "baseline"):  # the first release has none of these
        results["baseline"] = maxentfit.baseline(SAMPLE_DATA / "sales_history.csv", batch_by="sold_at:day")
        results["check/baseline"] = maxentfit.check(SAMPLE_DATA / "sales_broken.csv", results["baseline"])
        results["compare"] = maxentfit.compare(normal, normal)
        results["eval"] = maxentfit.eval(normal, cdf=[1])
        results["solve_each"] = maxentfit.solve_each({"x": [2, 3]}, (0, 5))
        results["fit_joint"] = maxentfit.fit_joint(PAIRS)
        results["fit/given"] = maxentfit.fit(PAIRS, column="y", given="x")
        results["solve/variables"] = maxentfit.solve({"x*y": 0.3}, variables={"x": (0, 1), "y": (0, 1)})
    return results


def describe_signatures():
    surface = {}
    for name in maxentfit.__all__:
        subject, value = f"python {name}", getattr(maxentfit, name)
        is_class = inspect.isclass(value)
        if callable(value) and (not is_class or inspect.isfunction(value.__init__)):
            surface.update(describe_callable(subject, value))
        surface[subject] = [*surface.get(subject, []), *(public_types(value) if is_class else [])]
        if is_class and issubclass(value, Exception):
            surface[subject].append(f"exit code {getattr(value, 'exit_code', None)}")
    defaults = {name: parameter.default for name, parameter in inspect.signature(maxentfit.fit).parameters.items()}
    for name, arguments in (("fit_columns", [TABLE]), ("fit_groups", [TABLE, "group"]), ("select", [VALUES])):
        surface.update(accepted_keywords(f"python {name}", getattr(maxentfit, name), defaults, *arguments, max_knots=0))
    return surface


def describe_objects():
    results = example_results()
    surface = {f"object {name}(...)": public_types(type(result)) for name, result in results.items()}
    density = results["load"]
    instances = {
        "Density": density,
        "Density.bounds": density.bounds,
        "Density.atoms[]": density.atoms[0],
        "Bundle": results["fit_columns"],
        "Document": results["gof"],
        "Metamodel": results["regress"],
        "Workers": maxentfit.Workers(),
        "distribution(...)": results["distribution"],
    }
    for call in ("baseline", "fit_joint", "fit/given", "solve/variables"):
        if call in results:
            instances[type(results[call]).__name__] = results[call]
    for name, instance in instances.items():
        surface.update(describe_members(f"object {name}", instance))
    fields = {field.name: getattr(density, field.name) for field in dataclasses.fields(density)}
    surface.update(accepted_keywords("object Density.annotated", density.annotated, fields))
    for member in MEMBERS.split():
        with contextlib.suppress(maxentfit.InputError):
            names, family = maxentfit.distribution(member).parameters, member.partition("(")[0]
            surface[f"object {family}(...)"] = [f"parameter {place} {name}" for place, name in enumerate(names, 1)]
    return surface


# Command line


def describe_command(subject, command):
    surface, position = {subject: []}, 0
    for parameter in command.get_params(click.Context(command, **cli.context_settings)):
        traits = [REQUIRED] if parameter.required else []
        if isinstance(parameter, click.Argument):
            position += 1
            surface[f"{subject} argument-{position}"] = [*traits, *(["repeatable"] if parameter.nargs == -1 else [])]
            continue
        traits.append("takes no value" if parameter.is_flag else f"takes {parameter.nargs} value")
        traits += ["repeatable"] if parameter.multiple else []
        traits += [f"choice {choice}" for choice in getattr(parameter.type, "choices", ())]
        for spellings in (parameter.opts, parameter.secondary_opts):
            for spelling in sorted(spellings):
                aliases = [f"same as {other}" for other in spellings if other != spelling]
                surface[f"{subject} {spelling}"] = [*traits, *aliases]
    return surface


def describe_commands():
    surface, context = describe_command("command maxentfit", cli), click.Context(cli)
    for name in cli.list_commands(context):
        surface.update(describe_command(f"command {name}", cli.get_command(context, name)))
    return surface


SHORTHAND = {
    "YIELD": "sample_data/yield.csv",
    "ORDERS": "sample_data/orders.csv",
    "BINS": "sample_data/lifetimes.csv --lower after --upper by --weights parts",
    "RUNS": "sample_data/runs.csv --term x1 --term x2",
    "BEARINGS": "sample_data/bearings.csv -c hours --event failed",
    "FLOODS": "sample_data/floods.csv -c peak_flow",
    "SURVEY": "sample_data/survey.csv -c income --weights weight",
    "HISTORY": "sample_data/sales_history.csv",
    "TODAY": "sample_data/sales_today.csv",
    "BROKEN": "sample_data/sales_broken.csv",
    "BETA": "'beta(alpha=4, beta=2)'",
    "TWO": "--candidate 'poisson(mean=6)' --candidate 'poisson(mean=8)'",
    "SIMULATOR": shlex.quote(f"{shlex.quote(sys.executable)} sample_data/simulator.py"),
}
SCRATCH_FILES = {
    "few.csv": "x\n" + "".join(f"{value}\n" for value in VALUES),
    "rules.yaml": "columns:\n  items: {ignore: true}\n  discount: {optional: true}\n",
    "sales_rules.yaml": "min_rows: 30\nrequire: [amount >= 2 * items]\ncolumns:\n  sale_id: {unique: true}\n"
    "  payment: {allowed: [card, cash]}\n  amount: {min: 0, max: 50, warn: [shift]}\n  items: {tolerance: 2}\n",
    "sites.csv": "site,x,x^2\nnorth,0.5,0.3\nsouth,0.5,0.2\n",
    "spec.yaml": "inputs: {A: 'uniform(lower=0, upper=1)'}\noutputs: {y: A}\n",
}


def run(line):
    """The JSON that a command prints, or else its complaint."""
    arguments = shlex.split(" ".join(SHORTHAND.get(word, word) for word in line.split()))
    out, err = (io.TextIOWrapper(io.BytesIO(), "utf-8", write_through=True) for _ in range(2))
    with contextlib.redirect_stdout(out), contextlib.redirect_stderr(err):
        code = main([*arguments, "--json"])
    if code in (0, 1):  # whether a gate passes is a numerical result, not a part of the surface
        return json.loads(out.buffer.getvalue()), None
    return None, f"exit {code}: {err.buffer.getvalue().decode().strip()}"


def prepare(folder):
    (folder / "sample_data").symlink_to(SAMPLE_DATA)
    for name, text in SCRATCH_FILES.items():
        (folder / name).write_text(text)
    requests = (SAMPLE_DATA / "requests.csv").read_text().splitlines(keepends=True)
    (folder / "requests.csv").write_text("".join(requests[:301]))


def write_large_file():
    """A million distinct values are summarised as they are read, and their count must stay a whole number."""
    values = np.random.default_rng(0).lognormal(size=1_000_000)
    Path("large.csv").write_text("".join(f"{value:.6f}\n" for value in values.tolist()))


# The commands check these words themselves, so click does not know them and each has to be run.
STATISTICS = "ks kuiper cvm ad watson chi2"
MILLER = "select YIELD --support 0,1 --max-active 1"
CHOICES = {
    "fit few.csv -f x --support": "auto sample",
    "fit few.csv -f x --atoms": "none",
    "fit sample_data/arrivals.csv -f x --decimal": "point comma",
    "fit few.csv -f x --delimiter": "tab space none comma semicolon",
    "fit YIELD --support 0,1 --max-knots 3 --scale": "x log asinh logit",
    "moments few.csv --potential": "classic powers",
    f"{MILLER} --potential powers --method": "auto regression divergence expected",
    f"{MILLER} --method regression --differentiation": "median7 median5 quadratic7 quadratic5 central",
    f"{MILLER} --method regression --statistic": STATISTICS,
    "gof YIELD --model BETA --bootstrap 3 --null": "auto specified bootstrap",
    "gof YIELD --model BETA --bootstrap 3 --statistic": STATISTICS,
    "rank few.csv --families normal --by": f"bic aic {STATISTICS}",
    "rank few.csv --families normal --estimator": "mle unbiased",
    "sensitivity BETA --draws 20 --alpha 0.01 --n 100 --errors": "relative absolute normal sampling",
    "propagate spec.yaml --calls 64 --method": "auto gauss sobol",
    "regress RUNS --method": "likelihood least-squares median",
    "regress RUNS --goal": "max min",
    "fit SURVEY -f x --weight-kind": "frequency sampling",
    "fit FLOODS --tail-above": "auto",
    "rank few.csv --families": "all",
    "baseline HISTORY --batch-by": "payment sold_at:hour sold_at:day sold_at:week sold_at:month sold_at:year",
    "decide sample_data/arrivals.csv TWO --rule": "em posterior",
    "decide sample_data/arrivals.csv TWO --max-observations 5 --phases": "1 2 3",
}


def describe_choices():
    surface = {}
    for line, words in CHOICES.items():
        command, *_, flag = line.split()
        surface[f"choices {command} {flag}"] = [run(f"{line} {word}")[1] or word for word in words.split()]
    return surface


# JSON

# In order: some read what an earlier one wrote.
JSON_RUNS = {
    "fit": "fit YIELD",
    "fit/functions": "fit YIELD -f ln(x) -f ln(1-x) --support 0,1 -o beta.json",
    "fit/potential": "fit YIELD --potential powers",
    "fit/atoms": "fit ORDERS -c discount --atoms 0 --max-knots 0",
    "fit/discrete": "fit sample_data/arrivals.csv --discrete",
    "fit/bins": "fit BINS --max-knots 0",
    "fit/intervals": "fit few.csv -f x --intervals --bootstrap 19",
    "fit/columns": "fit ORDERS --all-columns --max-knots 0 -o columns.json",
    "fit/groups": "fit ORDERS -c amount --by region -f ln(x) -f ln(x)^2 -o groups.json",
    "solve": "solve sample_data/beta_moments.yaml --n 50",
    "solve/truncated": "solve --support 0,5 -m x=2",
    "solve/bounds": "solve --support 0,inf --cdf 30=0.5 -m x=38 -m x^2<=2200",
    "select": "select few.csv",
    "select/regression": "select YIELD --support 0,1 --max-active 2 --method regression",
    "select/divergence": "select YIELD --support 0,1 --max-active 2 --method divergence",
    "select/expected": "select YIELD --support 0,1 --max-active 2 --method expected",
    "select/moments": "select sample_data/beta_moments.yaml --n 50",
    "moments": "moments YIELD --support 0,1 -o moments.json",
    "moments/merged": "moments moments.json YIELD --support 0,1",
    "eval": "eval beta.json --pdf 0.5 --logpdf 0.5 --cdf 0.5 --sf 0.5 --quantile 0.5",
    "eval/grid": "eval BETA --grid 3",
    "sample": "sample BETA --seed 0",
    "gof/specified": "gof YIELD --model BETA --bootstrap 19",
    "gof/bootstrap": "gof YIELD --model beta.json --bootstrap 19 --max-ks 0.001",
    "gof/fitted": "gof few.csv --bootstrap 3",
    "gof/bins": "gof BINS --model weibull(2,500) --bootstrap 19",
    "rank": "rank few.csv --families normal,gamma,poisson",
    "rank/bins": "rank BINS --families weibull",
    "sensitivity": "sensitivity beta.json --draws 50 --find-alpha 0.9",
    "sensitivity/data": "sensitivity beta.json --draws 50 --data YIELD",
    "check": "check sample_data/orders_drifted.csv --baseline columns.json",
    "check/skipped": "check few.csv --baseline columns.json --rules rules.yaml",
    "check/groups": "check sample_data/orders_next.csv --baseline groups.json",
    "check/model": "check YIELD --baseline beta.json",
    "check/named": "check YIELD --baseline BETA",
    "propagate": "propagate spec.yaml",
    "propagate/command": "propagate sample_data/beam.yaml --command SIMULATOR --method sobol --calls 64",
    "regress": "regress RUNS --transform ln(y) --contrast x1+x2 --goal max -o metamodel.json",
    "regress/median": "regress RUNS --transform ln(y) --method median",
    "regress/predict": "regress sample_data/runs.csv --metamodel metamodel.json",
    "regress/staged": "regress --command SIMULATOR --response deflection --goal min --region load=8,12"
    " --region length=1,2 --term load --term length --stages 2 --runs 8",
    "decide": "decide sample_data/arrivals.csv TWO --max-observations 30",
    "decide/posterior": "decide sample_data/arrivals.csv TWO --rule posterior",
    "decide/plan": "decide --plan TWO --runs 20",
    "busy-period": "busy-period --arrival-rate 0.5 --service exponential(scale=1)",
    "busy-period/moments": "busy-period --arrival-rate 0.1 --service-moments 1,2.5 --upper 40",
    "fit/large": "fit large.csv -f ln(x) -f ln(x)^2",
    "fit/family": "fit BEARINGS --family weibull --intervals -o weibull.json",
    "fit/gev": "fit FLOODS --family gev -o gev.json",
    "fit/limits": "fit sample_data/lead.csv --family lognormal",
    "fit/sampling": "fit SURVEY --family lognormal",
    "fit/tail": "fit sample_data/latency.csv --max-knots 0 --tail-above auto --intervals",
    "fit/joint": "fit requests.csv --joint endpoint,load,latency_ms -o joint.json",
    "fit/given": "fit requests.csv -c latency_ms --given load,endpoint -o given.json",
    "solve/smooth": "solve --support 0,inf --cdf 4=0.1 --cdf 6=0.5 --cdf 12=0.9 --smooth",
    "solve/each": "solve --each sites.csv --support 0,1",
    "solve/variables": "solve --variable x=0,1 --variable y=0,1 -m x*y=0.3 -o square.json",
    "moments/model": "moments BETA -f x",
    "eval/levels": "eval gev.json --return-period 10,100 --level 0.9",
    "eval/given": "eval given.json --given load=0.8,endpoint=cart --quantile 0.5",
    "eval/rows": "eval given.json --rows requests.csv --quantile 0.5",
    "eval/oddest": "eval joint.json --rows requests.csv --oddest 3",
    "eval/marginal": "eval square.json --name x --cdf 0.5",
    "sample/joint": "sample joint.json -n 3 --seed 0",
    "compare": "compare BETA beta.json",
    "gof/family": "gof BEARINGS --model weibull.json --bootstrap 19",
    "gof/sampling": "gof SURVEY --model lognormal(11,1) --bootstrap 19",
    "rank/event": "rank BEARINGS --families weibull,weibull(loc=free)",
    "baseline": "baseline HISTORY --batch-by sold_at:day -o baseline.json",
    "baseline/update": "baseline TODAY --update baseline.json",
    "check/passed": "check TODAY --baseline baseline.json",
    "check/failed": "check BROKEN --baseline baseline.json --rules sales_rules.yaml",
    "check/each": "check TODAY BROKEN --baseline baseline.json --each --strict",
    "examples": "examples copies",
}
# Objects whose keys are the user's own: columns, expressions, candidates, probabilities.
USER_KEYED = re.compile(
    r"\.(models|skipped|columns|outputs|correlation(\.\*)?|coefficients|contrasts|inputs|region|beliefs|candidates"
    r"|unconstrained|moments|constants|functions|quantiles|ranking\[\]\.parameters|files|roles)$"
)
# Elsewhere a search chooses the model, and with it whether there is a family at all.
RUNS_OF_KNOWN_FAMILY = ("fit/functions", "solve", "solve/truncated", "fit/family", "fit/gev", "fit/sampling")


# A number may become an integer, but an integer may not become any number.
TYPES = {
    bool: {"a flag"},
    int: {"an integer", "a number"},
    float: {"a number"},
    str: {"text"},
    list: {"a list"},
    dict: {"an object"},
}


def key_paths(value, path="$", *, with_family=False):
    """Each object by its path. A list's items share one path, as do the values under a user's keys."""
    if isinstance(value, list):
        for item in value:
            yield from key_paths(item, f"{path}[]", with_family=with_family)
    elif isinstance(value, dict) and (with_family or not path.endswith(".family")):
        user_keyed = USER_KEYED.search(path)
        for key, item in value.items():
            name = "*" if user_keyed else key
            yield path, name, item
            yield from key_paths(item, f"{path}.{name}", with_family=with_family)


def shared_types(values):
    """All that a script may take each of these values for. Null may stand for a value of any type."""
    values = [value for value in values if value is not None]
    if values and all(isinstance(value, list) for value in values):
        items = [item for value in values for item in value]
        return {"a list", *(f"a list, each {kind}" for kind in (shared_types(items) if items else [UNSEEN]))}
    each = [TYPES[type(value)] for value in values]
    return set.intersection(*each) if each else set()


def describe_document(subject, document, *, with_family=False):
    """The keys of each object, and the types of their values."""
    values = defaultdict(list)
    for path, key, value in key_paths(document, with_family=with_family):
        values[path, key].append(value)
    surface = defaultdict(list)
    for (path, key), found in sorted(values.items()):
        types = set() if key == "family" and not with_family else shared_types(found)
        surface[f"{subject}{path}"] += [
            *([] if key == "*" else [f'"{key}"']),
            *(f"{key} is {t}" for t in sorted(types)),
        ]
    return dict(surface)


def describe_json():
    write_large_file()
    surface = {}
    for label, line in JSON_RUNS.items():
        document, complaint = run(line)
        if complaint:
            surface[f"json {label} $"] = [complaint]
        surface.update(describe_document(f"json {label} ", document, with_family=label in RUNS_OF_KNOWN_FAMILY))
    return surface


# By the first word of their subjects. Run them in a folder that `prepare` has filled.
SECTIONS = {
    "python": describe_signatures,
    "object": describe_objects,
    "command": describe_commands,
    "choices": describe_choices,
    "json": describe_json,
}


def record(commit):
    lines = [f"# The public surface of maxentfit at commit {commit}, written by surface.py. Do not edit."]
    with tempfile.TemporaryDirectory() as folder:
        prepare(Path(folder))
        os.chdir(folder)
        for describe in SECTIONS.values():
            lines += ["", *(SEPARATOR.join([subject, *traits]) for subject, traits in describe().items())]
    refused = [line for line in lines if re.search(r"exit \d+: ", line)]
    print(*(f"left out: {line.partition(SEPARATOR)[0]}" for line in refused), sep="\n", file=sys.stderr)
    (HERE / f"surface-{commit}.txt").write_text("".join(f"{line}\n" for line in lines if line not in refused))


if __name__ == "__main__":
    record(sys.argv[1])
