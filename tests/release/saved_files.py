"""Write a release's saved files, and the numbers that they give. Run this against a checkout of the release:

    PYTHONPATH=CHECKOUT python tests/release/saved_files.py COMMIT

A file that exists is never written again: it stands for one on a user's disk.
"""

import json
import os
import shlex
import shutil
import sys
import tempfile
from pathlib import Path
from typing import NamedTuple

import maxentfit
from maxentfit.cli.main import main

ROOT = Path(__file__).resolve().parents[2]
LEVELS = [0.001, 0.1, 0.5, 0.8, 0.999]
ROWS_SCORED = 40
ROWS = {"x1": [1.0, 1.3, 3.0], "x2": [1.0, 1.2, 0.0], "load": [8.0, 9.0, 10.0], "length": [1.9, 2.0, 2.1]}

SIMULATOR = "--command 'python sample_data/simulator.py'"
RUNS = "sample_data/runs.csv --transform ln(y) --term x1 --term x2"
STAGED = (
    f"regress {SIMULATOR} --response deflection --goal min --region load=8,12 --region length=1.9,2.2"
    " --term load --term length --stages 2 --runs 8"
)
FIRST_DOCUMENTS = {
    "model_formula": "fit sample_data/yield.csv --max-knots 0",
    "model_potential": "fit sample_data/yield.csv --potential powers",
    "model_spline": "fit sample_data/latency.csv --scale log --no-average",
    "model_averaged_spline": "fit sample_data/latency.csv",
    "model_atoms": "fit sample_data/orders.csv -c discount --max-knots 0",
    "model_only_atoms": "fit sample_data/orders.csv -c items --continuous --atoms 1,2,3,4,5,6,7,8",
    "model_discrete": "fit sample_data/arrivals.csv",
    "model_censored": "fit sample_data/lifetimes.csv --lower after --upper by --weights parts",
    "model_intervals": "fit sample_data/orders.csv -c weight_kg -f x -f ln(x) --intervals --bootstrap 19",
    "model_selected": "select sample_data/yield.csv --method divergence --support 0,1 --max-active 2",
    "model_prior": "solve --prior 'gamma(shape=3, scale=1)' -m x=4",
    "model_bounds": "solve --support 0,inf --cdf 30=0.5 -m x=38 -m x^2<=2200",
    "model_busy_period": "busy-period --arrival-rate 0.5 --service exponential(scale=1)",
    "bundle_columns": "fit sample_data/orders.csv --all-columns",
    "bundle_groups": "fit sample_data/orders.csv -c amount --by region -f ln(x) -f ln(x)^2",
    "bundle_propagate": "propagate sample_data/takeoff.yaml",
    "moments_functions": "moments sample_data/latency.csv -f x -f ln(x) --support 0,inf",
    "moments_discrete": "moments sample_data/arrivals.csv -f x -f (x-mu)^2 --discrete --support 0,40",
    "metamodel_median": f"regress {RUNS} --method median",
    "metamodel_optimum": f"regress {RUNS} --method least-squares --contrast x1+x2 --goal max",
    "metamodel_staged": STAGED,
}
STORES = {
    "calls_gauss": f"propagate sample_data/beam.yaml {SIMULATOR} --calls 25",
    "calls_sobol": f"propagate sample_data/beam.yaml {SIMULATOR} --calls 64 --method sobol",
    "calls_staged": STAGED,
}
BEARINGS = "sample_data/bearings.csv -c hours --event failed"
REQUESTS = "sample_data/requests.csv"
SECOND_DOCUMENTS = {
    "model_default": "fit sample_data/latency.csv",
    "model_family": f"fit {BEARINGS} --family weibull --intervals",
    "model_family_origin": "fit sample_data/latency.csv --family 'lognormal(loc=free)'",
    "model_family_truncated": "fit sample_data/yield.csv --family normal --support 0,1",
    "model_family_counts": "fit sample_data/arrivals.csv --family poisson",
    "model_family_atoms": "fit sample_data/orders.csv -c discount --family gamma --atoms 0",
    "model_family_bins": "fit sample_data/lifetimes.csv --lower after --upper by --weights parts --family gamma",
    "model_family_limits": "fit sample_data/lead.csv --family lognormal",
    "model_family_sampling": "fit sample_data/survey.csv -c income --weights weight --family lognormal",
    "model_family_maxima": "fit sample_data/floods.csv -c peak_flow --family gev",
    "model_tail": "fit sample_data/latency.csv --max-knots 0 --tail-above auto",
    "model_running": f"fit {BEARINGS}",
    "model_smooth": "solve --support 0,inf --cdf 4=0.1 --cdf 6=0.5 --cdf 12=0.9 --smooth",
    "model_busy_period": "busy-period --arrival-rate 0.5 --service 'gamma(shape=2, scale=0.5)'",
    "bundle_columns": "fit sample_data/orders.csv --all-columns",
    "bundle_groups": "fit sample_data/orders.csv -c amount --by region --family lognormal",
    "bundle_propagate": "propagate sample_data/takeoff.yaml",
    "moments_model": "moments 'gamma(shape=3, scale=4)' -f x -f ln(x)",
    "metamodel_likelihood": f"regress {RUNS}",
    "joint_table": f"fit {REQUESTS} --joint endpoint,load,retries,queue_ms",
    "joint_conditional": f"fit {REQUESTS} -c latency_ms --given load,endpoint,retries",
    "joint_conditional_counts": f"fit {REQUESTS} -c retries --given load,endpoint",
    "joint_solved": "solve --variable load=0,1 --variable retries=0,inf -m load=0.4 -m retries=1 -m load*retries=0.5",
    "baseline_days": "baseline sample_data/sales_history.csv --batch-by sold_at:day",
    "baseline_whole": "baseline sample_data/sales_history.csv",
}


class Release(NamedTuple):
    folder: Path
    documents: dict[str, str]


RELEASES = {
    "0a1aefe": Release(ROOT / "tests" / "fixtures" / "v1", FIRST_DOCUMENTS),
    "a14a917": Release(ROOT / "tests" / "fixtures" / "a14a917", SECOND_DOCUMENTS),
}


def numbers_file(commit):
    return Path(__file__).resolve().with_name(f"numbers-{commit}.json")


def density_numbers(density, x=None):
    x = density.ppf(LEVELS).tolist() if x is None else x
    return {
        "x": x,
        "pdf": density.pdf(x).tolist(),
        "cdf": density.cdf(x).tolist(),
        "quantiles": density.ppf(LEVELS).tolist(),
        "mean": float(density.mean()),
        "variance": float(density.var()),
    }


def densities_in(path):
    """By name; a moment file stands for the density that it solves to."""
    if path.name == "moments.json":  # no density has all of the classic moments here, so take the first two
        summary = maxentfit.moments(path)
        return {"model": maxentfit.solve({**summary, "moments": dict(list(summary["moments"].items())[:2])})}
    opened = maxentfit.solve(path) if path.name.startswith("moments") else maxentfit.load(path)
    return dict(opened) if isinstance(opened, maxentfit.Bundle) else {"model": opened}


def predictions(path):
    rows = maxentfit.load(path).predict(ROWS)["predictions"]
    return [value for row in rows for value in (row["prediction"], *row["quantiles"].values())]


def row_scores(path):
    return maxentfit.eval(path, rows=ROOT / REQUESTS)["logpdf"][:ROWS_SCORED].tolist()


def return_levels(path):
    """These come from the rows that the file keeps, and not from its formula."""
    result = maxentfit.eval(path, return_period=[100])
    return [float(end) for end in result["return_level_interval"][0]]


def numbers_of(path):
    if path.name.startswith("metamodel"):
        return predictions(path)
    if path.name.startswith("joint"):
        return row_scores(path)
    if path.name.startswith("baseline"):
        return dict(maxentfit.load(path).roles)
    numbers = {name: density_numbers(density) for name, density in densities_in(path).items()}
    if path.name.startswith(("model_family", "model_tail")):
        numbers["model"]["return_level_interval"] = return_levels(path)
    return numbers


def simulated_numbers(document):
    """What follows from the calls alone, whichever density is then fitted to them."""
    if "optimum" in document:
        return [entry["estimate"] for entry in document["coefficients"].values()]
    return [document["outputs"]["deflection"][key] for key in ("mean", "variance")]


def write(line, *flags):
    if main([*shlex.split(line), *map(str, flags)]):
        sys.exit(f"failed: {line}")


def record(commit):
    folder, documents = RELEASES[commit]
    folder.mkdir(exist_ok=True)
    for name, line in documents.items():
        if not (path := folder / f"{name}.json").exists():
            write(line, "-o", path)
    numbers = {path.name: numbers_of(path) for path in sorted(folder.glob("*.json"))}
    for name, line in STORES.items():
        if not (path := folder / f"{name}.jsonl").exists():
            write(line, "--store", path)
        write(line, "--store", shutil.copy(path, "."), "-o", "result.json")
        numbers[path.name] = simulated_numbers(json.loads(Path("result.json").read_text()))
    numbers_file(commit).write_text(json.dumps(numbers, indent=1, allow_nan=False) + "\n")


if __name__ == "__main__":
    # A store is tied to the command's text, so that says only "python".
    os.environ["PATH"] = f"{Path(sys.executable).parent}{os.pathsep}{os.environ['PATH']}"
    with tempfile.TemporaryDirectory() as folder:
        os.chdir(folder)
        Path("sample_data").symlink_to(ROOT / "sample_data")
        record(sys.argv[1])
