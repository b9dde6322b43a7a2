"""Write the files in tests/fixtures/v1, and the numbers that they give. Run this against a checkout of the release:

    PYTHONPATH=CHECKOUT python tests/release/saved_files.py

A file that exists is never written again: it stands for one on a user's disk.
"""

import json
import os
import shlex
import shutil
import sys
import tempfile
from pathlib import Path

import maxentfit
from maxentfit.cli.main import main

ROOT = Path(__file__).resolve().parents[2]
SAVED = ROOT / "tests" / "fixtures" / "v1"
NUMBERS = Path(__file__).resolve().with_name("numbers.json")
LEVELS = [0.001, 0.1, 0.5, 0.8, 0.999]
ROWS = {"x1": [1.0, 1.3, 3.0], "x2": [1.0, 1.2, 0.0], "load": [8.0, 9.0, 10.0], "length": [1.9, 2.0, 2.1]}

SIMULATOR = "--command 'python sample_data/simulator.py'"
RUNS = "sample_data/runs.csv --transform ln(y) --term x1 --term x2"
STAGED = (
    f"regress {SIMULATOR} --response deflection --goal min --region load=8,12 --region length=1.9,2.2"
    " --term load --term length --stages 2 --runs 8"
)
DOCUMENTS = {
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


def simulated_numbers(document):
    """What follows from the calls alone, whichever density is then fitted to them."""
    if "optimum" in document:
        return [entry["estimate"] for entry in document["coefficients"].values()]
    return [document["outputs"]["deflection"][key] for key in ("mean", "variance")]


def write(line, *flags):
    if main([*shlex.split(line), *map(str, flags)]):
        sys.exit(f"failed: {line}")


def record():
    numbers = {}
    for name, line in DOCUMENTS.items():
        if not (path := SAVED / f"{name}.json").exists():
            write(line, "-o", path)
    for path in sorted(SAVED.glob("*.json")):
        numbers[path.name] = (
            predictions(path)
            if path.name.startswith("metamodel")
            else {name: density_numbers(density) for name, density in densities_in(path).items()}
        )
    for name, line in STORES.items():
        if not (path := SAVED / f"{name}.jsonl").exists():
            write(line, "--store", path)
        write(line, "--store", shutil.copy(path, "."), "-o", "result.json")
        numbers[path.name] = simulated_numbers(json.loads(Path("result.json").read_text()))
    NUMBERS.write_text(json.dumps(numbers, indent=1, allow_nan=False) + "\n")


if __name__ == "__main__":
    # A store is tied to the command's text, so that says only "python".
    os.environ["PATH"] = f"{Path(sys.executable).parent}{os.pathsep}{os.environ['PATH']}"
    with tempfile.TemporaryDirectory() as folder:
        os.chdir(folder)
        Path("sample_data").symlink_to(ROOT / "sample_data")
        record()
