"""Replay dated tables in time order: learn from the early batches, then check the later ones, with faults and without.

python benchmarks/gate.py FOLDER [--learn SHARE] [--faulted N] [--tables SET] [--update | --peer evidently|pandera]

FOLDER holds dated/flights.csv.gz, dated/airport-weather.csv.gz, tables/seattle-weather.csv and tables/taxis.csv.
The sets of tables are described in gate_tables.py, gate_simulated.py, gate_rdatasets.py and gate_held_out.py.
A peer must be installed, and is scored in place of maxentfit. benchmarks/gate_scale.py measures time and memory.
"""

import argparse
from collections import Counter, defaultdict
from dataclasses import dataclass, field
from pathlib import Path

import numpy as np
import pandas as pd
from gate_faults import faults
from gate_held_out import held_out_tables
from gate_peers import PEERS
from gate_rdatasets import tuning_tables
from gate_simulated import simulated_tables
from gate_tables import public_tables


@dataclass
class Score:
    untouched: int = 0
    failed: int = 0
    warned: int = 0
    tried: Counter = field(default_factory=Counter)
    caught: Counter = field(default_factory=Counter)

    def add(self, other):
        self.untouched += other.untouched
        self.failed += other.failed
        self.warned += other.warned
        self.tried += other.tried
        self.caught += other.caught

    def __str__(self):
        tried, caught = self.tried.total(), self.caught.total()
        return (
            f"untouched: {self.failed} of {self.untouched} fail ({self.failed / self.untouched:.1%}),"
            f" {self.warned} warn ({self.warned / self.untouched:.1%});"
            f" faults: {caught} of {tried} caught ({caught / max(tried, 1):.1%})"
        )


class OwnGate:
    def __init__(self, past):
        import maxentfit  # here, since a peer's environment need not have it

        self.maxentfit = maxentfit
        self.baseline = maxentfit.baseline(past, batch_per_file=True)

    def findings(self, batch):
        return self.maxentfit.check(batch, self.baseline).findings

    def accept(self, batch):
        self.baseline = self.maxentfit.baseline(batch, update=self.baseline)


class PeerGate:
    """A peer's alarm is a failure that is taken to blame the right column."""

    def __init__(self, peer, past):
        self.fails = PEERS[peer](pd.concat(past, ignore_index=True))

    def findings(self, batch):
        return [{"level": "fail", "columns": None, "message": "", "rows": []}] if self.fails(batch) else []


def is_caught(fault, findings, already):
    """A new failure must name a column of the fault; for a fault of whole rows, it must name none."""
    for finding in findings:
        if finding["level"] != "fail":
            continue
        if finding["columns"] is None:
            return True
        is_right = set(finding["columns"]) & set(fault.columns) if fault.columns else not finding["columns"]
        if is_right and finding not in already:
            return True
    return False


def spread(names, count):
    """This many of the names, evenly spaced."""
    return [names[index] for index in np.unique(np.linspace(0, len(names) - 1, min(count, len(names))).astype(int))]


def replay(history, arguments, missed):
    names = list(history.batches)
    learned = round(arguments.learn * len(names))
    past = [history.batches[name] for name in names[:learned]]
    gate = OwnGate(past) if arguments.peer is None else PeerGate(arguments.peer, past)
    checked = spread(names[learned:], arguments.untouched)
    faulted = spread(checked, arguments.faulted)
    generator, score = np.random.default_rng(arguments.seed), Score()
    for name in checked:
        findings = gate.findings(history.batches[name])
        levels = {finding["level"] for finding in findings}
        score.untouched += 1
        if "fail" in levels:
            score.failed += 1
        elif levels:
            score.warned += 1
        for finding in findings if arguments.peer is None else ():
            if finding["level"] == "fail" or arguments.verbose:
                print(f"  {name} {finding['level']} {', '.join(finding['columns'])}: {finding['message']}")
        for fault in faults(history, history.batches[name], generator) if name in faulted else ():
            score.tried[fault.kind] += 1
            if is_caught(fault, gate.findings(fault.batch), findings):
                score.caught[fault.kind] += 1
            else:
                missed[fault.kind][f"{history.name}: {'/'.join(fault.columns)}"] += 1
        if arguments.update:
            gate.accept(history.batches[name])
    return score


def main():
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawDescriptionHelpFormatter)
    parser.add_argument("folder", type=Path)
    parser.add_argument("--learn", type=float, default=0.5, help="the share of the batches to learn from")
    parser.add_argument("--untouched", type=int, default=1000, help="the most later batches of a table to check")
    parser.add_argument("--faulted", type=int, default=5, help="how many of those also get each fault")
    parser.add_argument("--tables", choices=("public", "simulated", "tuning", "held-out"), default="public")
    parser.add_argument("--only", default="", help="use only the tables whose names hold this")
    gates = parser.add_mutually_exclusive_group()
    gates.add_argument("--update", action="store_true", help="add each batch to the baseline once it is checked")
    gates.add_argument("--peer", choices=PEERS)
    parser.add_argument("--seed", type=int, default=0)
    parser.add_argument("--verbose", action="store_true", help="print warnings too")
    arguments = parser.parse_args()
    total, missed = Score(), defaultdict(Counter)
    tables = {
        "public": public_tables(arguments.folder),
        "simulated": simulated_tables(arguments.seed),
        "tuning": tuning_tables(),
        "held-out": held_out_tables(),
    }
    for history in tables[arguments.tables]:
        if arguments.only in history.name:
            score = replay(history, arguments, missed)
            print(f"{history.name:28} {score}", flush=True)
            total.add(score)
    print(f"{'all':28} {total}")
    for kind, where in missed.items():
        print(f"  {kind}: {total.caught[kind]} of {total.tried[kind]}. Missed in {dict(where)}")


if __name__ == "__main__":
    main()
