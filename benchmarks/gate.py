"""Replay tables in time order: learn from the first half, then check the later batches, with faults and without."""

from dataclasses import dataclass, field
from functools import partial

import numpy as np
import pandas as pd

import maxentfit
from benchmarks.figures import Figure, count_of
from benchmarks.gate_faults import faults
from benchmarks.gate_peers import PEERS
from benchmarks.gate_simulated import simulated_tables
from benchmarks.gate_tables import dated_tables, held_out_tables, other_tables
from benchmarks.peers import version_of

EVERY = 1000  # more batches than any table has


@dataclass
class Tally:
    untouched: int = 0
    failed: list = field(default_factory=list)
    warned: list = field(default_factory=list)
    faults: int = 0
    missed: list = field(default_factory=list)


def own_gate(past):
    """A function from a batch to its findings."""
    baseline = maxentfit.baseline(past, batch_per_file=True)
    return lambda batch: maxentfit.check(batch, baseline).findings


def peer_gate(peer, past):
    """A peer's alarm is a failure that is taken to blame the right column."""
    fails = peer(pd.concat(past, ignore_index=True))
    return lambda batch: [{"level": "fail", "kind": "alarm", "columns": None}] if fails(batch) else []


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


def summary(findings):
    return "; ".join(sorted({" ".join([finding["kind"], *(finding["columns"] or [])]) for finding in findings}))


def replay(histories, settings, untouched, faulted, learn=own_gate):
    """Of each table, so many later batches are checked as they are, and so many of those also get each fault."""
    tally = Tally()
    for history in histories:
        if settings.only not in history.name:
            continue
        names = list(history.batches)
        learned = round(len(names) / 2)
        check = learn([history.batches[name] for name in names[:learned]])
        checked = spread(names[learned:], untouched)
        generator = np.random.default_rng(settings.seed)
        for name in checked:
            findings = check(history.batches[name])
            failures = [finding for finding in findings if finding["level"] == "fail"]
            tally.untouched += 1
            if failures:
                tally.failed.append(f"{history.name}, {name}: {summary(failures)}")
            elif findings:
                tally.warned.append(f"{history.name}, {name}")
            for fault in faults(history, history.batches[name], generator) if name in spread(checked, faulted) else ():
                tally.faults += 1
                if not is_caught(fault, check(fault.batch), findings):
                    tally.missed.append(f"{history.name}, {name}: {fault.kind} {' '.join(fault.columns)}")
    return {
        "untouched": Figure(tally.untouched),
        "fail": count_of(tally.failed),
        "only warn": count_of(tally.warned),
        "faults": Figure(tally.faults),
        "missed": count_of(tally.missed),
    }


def figures(settings):
    if settings.quick:
        yield "dated tables", replay(dated_tables(), settings, untouched=6, faulted=1)
        yield "simulated tables", replay(simulated_tables(settings.seed), settings, untouched=4, faulted=1)
        yield "other real tables", replay(list(other_tables())[::4], settings, untouched=4, faulted=0)
    else:
        yield "dated tables", replay(dated_tables(), settings, untouched=EVERY, faulted=5)
        yield "simulated tables", replay(simulated_tables(settings.seed), settings, untouched=15, faulted=1)
        yield "other real tables", replay(other_tables(), settings, untouched=8, faulted=0)


def beside_peer(name, histories, settings, untouched):
    if version_of(name) is None:
        print(f"  Skipped {name}: it is not installed.")
    else:
        yield f"{name} {version_of(name)}", replay(histories, settings, untouched, 1, partial(peer_gate, PEERS[name]))


def held_out_figures(settings):
    yield "maxentfit", replay(held_out_tables(), settings, untouched=12, faulted=1)
    yield from beside_peer("pandera", held_out_tables(), settings, untouched=12)


def peer_figures(settings):
    yield from beside_peer("pandera", dated_tables(), settings, untouched=EVERY)
    yield from beside_peer("evidently", dated_tables(), settings, untouched=8)
