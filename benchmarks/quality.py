"""The quality benchmarks. Every figure is seeded, so two runs differ only if the code does.

python benchmarks/quality.py [NAME ...] [--quick] [--save FILE] [--compare FILE]

To see what a change does, run with --quick --save FILE before it, and with --quick --compare FILE after it.
A part whose name ends in held-out runs only when it is named. Nothing may be tuned on its figures.
Exits with 1 if a part crashes, or finds a wrong answer.
"""

import os

os.environ.setdefault("OPENBLAS_NUM_THREADS", "1")  # more threads would change the last digits
os.environ.setdefault("OMP_NUM_THREADS", "1")

import argparse
import dataclasses
import json
import math
import sys
import time
import traceback
import warnings
from functools import partial
from pathlib import Path

sys.path.insert(0, str(Path(__file__).resolve().parent.parent))
from benchmarks import (
    calibration,
    default_fit,
    draws,
    estimator_checks,
    families,
    family_coverage,
    gate,
    gate_keyed,
    intervals,
    joint,
    laws,
    lmoments,
    mixtures,
    naming,
    outliers,
    questions,
    regressions,
    rumuly,
    select_methods,
    simulation,
    soak_queues,
    soak_simulations,
    soak_solver,
    solver,
    spread,
    tails,
)
from benchmarks.datasets import HELD_OUT
from benchmarks.figures import Settings

PARTS = {
    "fit": [default_fit.figures],
    "naming": [naming.figures],
    "spread": [spread.figures],
    "select": [select_methods.figures],
    "solver": [soak_solver.figures, solver.figures],
    "families": [families.figures],
    "rank": [rumuly.figures],
    "tails": [tails.figures],
    "intervals": [intervals.figures],
    "family-intervals": [family_coverage.figures],
    "gof": [calibration.figures],
    "laws": [laws.figures],
    "invariance": [laws.invariance_figures],
    "mixtures": [mixtures.figures],
    "lmoments": [lmoments.figures],
    "sklearn": [estimator_checks.figures],
    "questions": [questions.figures],
    "regressions": [regressions.beside_r, regressions.coverage],
    "series": [laws.series_figures],
    "gate": [gate.figures],
    "gate-keyed": [gate_keyed.figures],
    "joint": [joint.joint_figures],
    "given": [joint.conditional_figures],
    "draws": [draws.figures],
    "oddest": [outliers.figures],
    "simulation": [simulation.figures, soak_simulations.figures, soak_queues.figures],
}
ON_REQUEST = {
    "gate-peers": [gate.peer_figures],
    "fit-held-out": [partial(default_fit.figures, part=HELD_OUT)],
    "gate-held-out": [gate.held_out_figures],
    "joint-held-out": [partial(joint.joint_figures, part=HELD_OUT)],
    "given-held-out": [partial(joint.conditional_figures, part=HELD_OUT)],
    "draws-held-out": [partial(draws.figures, part=HELD_OUT)],
    "oddest-held-out": [partial(outliers.figures, part=HELD_OUT)],
}
LABEL_WIDTH = 44
SAME = 1e-6  # a smaller relative or absolute change is rounding
CASES_SHOWN = 3


def shown(value):
    return f"{value:,}" if isinstance(value, int) else f"{value:.5g}"


def run_part(name, settings, verbose):
    """Prints the part's rows as they come, and returns its figures by their full names."""
    found, started = {}, time.process_time()
    print(name, flush=True)
    for measure in {**PARTS, **ON_REQUEST}[name]:
        for label, figures in measure(settings):
            cells = " | ".join(f"{key} {shown(figure.value)}" for key, figure in figures.items())
            print(f"  {label:{LABEL_WIDTH}} {cells}", flush=True)
            for key, figure in figures.items():
                found[f"{label}: {key}"] = figure
                for case, value in figure.cases.items() if verbose or figure.is_fault else ():
                    print(f"      {key}, {case}: {shown(value)}")
    print(f"  ({time.process_time() - started:.0f} s of CPU time)", file=sys.stderr)
    return found


def is_same(old, new):
    return math.isclose(old, new, rel_tol=SAME, abs_tol=SAME) or (math.isnan(old) and math.isnan(new))


def gain(old, new, goal):
    """How much nearer to the goal the new value is. A value that has become NaN is as bad as can be."""
    if math.isnan(old) or math.isnan(new):
        return math.inf if math.isnan(old) else -math.inf
    if math.isinf(goal):
        return new - old if goal > 0 else old - new
    return abs(old - goal) - abs(new - goal)


def verdict(old, new, goal):
    if goal is None or is_same(old, new) or gain(old, new, goal) == 0:
        return "changed"
    return "better" if gain(old, new, goal) > 0 else "WORSE"


def changed_cases(old, new, goal):
    """The name and both values of each case that has changed, the worst first. A count lists only its ones."""
    cases = [(name, old.get(name, 0), new.get(name, 0)) for name in {**old, **new}]
    changed = [case for case in cases if not is_same(*case[1:])]
    return changed if goal is None else sorted(changed, key=lambda case: gain(*case[1:], goal))


def show_changes(earlier, results, verbose):
    print("\nChanges")
    tally = dict.fromkeys(("WORSE", "better", "changed", "the same", "in one run only"), 0)
    for part, figures in results.items():
        tally["in one run only"] += len(figures.keys() ^ earlier.get(part, {}).keys())
        for name, new in figures.items():
            old = earlier.get(part, {}).get(name)
            if old is None:
                continue
            cases = changed_cases(old["cases"], new.cases, new.goal)
            if is_same(old["value"], new.value) and not cases:
                tally["the same"] += 1
                continue
            word = verdict(old["value"], new.value, new.goal)
            tally[word] += 1
            change = f"{shown(old['value'])} -> {shown(new.value)} ({new.value - old['value']:+.3g})"
            print(f"  {word:8}{part}, {name}: {change}" + (f"; cases changed: {len(cases)}" if cases else ""))
            for case, before, after in cases if verbose else cases[:CASES_SHOWN]:
                print(f"              {case}: {shown(before)} -> {shown(after)}")
    print("Figures: " + ", ".join(f"{count} {word.lower()}" for word, count in tally.items()) + ".")


def save(path, settings, results):
    parts = {
        part: {name: {"value": figure.value, "cases": figure.cases} for name, figure in figures.items()}
        for part, figures in results.items()
    }
    path.write_text(json.dumps({"settings": dataclasses.asdict(settings), "parts": parts}, indent=1))


def read_earlier(path, settings, parser):
    try:
        earlier = json.loads(path.read_text())
        parts, earlier_settings = earlier["parts"], Settings(**earlier["settings"])
    except (OSError, ValueError, KeyError, TypeError) as error:
        parser.error(f"cannot read {path} as a file of --save: {error}")
    if earlier_settings != settings:
        parser.error(f"{path} was made with {earlier_settings}, so its figures cannot be compared with this run's.")
    return parts


def make_parser():
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawDescriptionHelpFormatter)
    parser.add_argument("names", nargs="*", metavar="NAME", help=", ".join([*PARTS, *ON_REQUEST]))
    parser.add_argument("--quick", action="store_true", help="fewer cases, and no peers but SciPy")
    parser.add_argument("--save", type=Path, metavar="FILE", help="write the figures as JSON")
    parser.add_argument("--compare", type=Path, metavar="FILE", help="list the changes from a saved run")
    parser.add_argument("--verbose", action="store_true", help="list the cases behind each figure")
    parser.add_argument("--runs", type=int, help="the number of simulated samples or problems for each case")
    parser.add_argument("--seed", type=int, default=0, help="for other samples, folds and faults")
    parser.add_argument("--only", default="", metavar="TEXT", help="only the data sets or truths whose names hold this")
    return parser


def main():
    parser = make_parser()
    arguments = parser.parse_intermixed_args()
    for name in arguments.names:
        if name not in PARTS and name not in ON_REQUEST:
            parser.error(f"{name} is not one of {', '.join([*PARTS, *ON_REQUEST])}.")
        if name in ON_REQUEST and arguments.quick:
            parser.error(f"{name} has no quick mode.")
    if arguments.save and not arguments.save.parent.is_dir():
        parser.error(f"there is no folder {arguments.save.parent}.")
    settings = Settings(arguments.quick, arguments.runs, arguments.seed, arguments.only)
    earlier = read_earlier(arguments.compare, settings, parser) if arguments.compare else None
    warnings.simplefilter("ignore")
    results, faults = {}, []
    for name in arguments.names or PARTS:
        try:
            results[name] = run_part(name, settings, arguments.verbose)
        except Exception:  # one crash must not lose the other parts
            traceback.print_exc()
            faults.append(f"{name} crashed")
            continue
        faults += [f"{name}, {key}" for key, figure in results[name].items() if figure.is_fault and figure.value]
    if earlier is not None:
        show_changes(earlier, results, arguments.verbose)
    if arguments.save:
        save(arguments.save, settings, results)
    if faults:
        sys.exit("Faults: " + "; ".join(faults) + ".")


if __name__ == "__main__":
    main()
