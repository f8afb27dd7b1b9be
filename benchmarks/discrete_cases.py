"""Events of discrete inputs: a generating system, and industrial fault trees as black boxes."""

import csv
import os
from functools import cache, partial
from pathlib import Path
from xml.etree import ElementTree

import numpy as np

from benchmarks.measure import Unavailable
from benchmarks.rare_cases import Case, above, inputs

# The generating units of the IEEE Reliability Test System (1979): how many there are of each kind,
# their capacity in MW, and their forced outage rate.
UNITS = [
    *((5, 12, 0.02), (4, 20, 0.1), (6, 50, 0.01), (4, 76, 0.02), (3, 100, 0.04)),
    *((4, 155, 0.04), (3, 197, 0.05), (1, 350, 0.08), (2, 400, 0.12)),
]
CAPACITIES = [size for count, size, _ in UNITS for _ in range(count)]
OUTAGE_RATES = [rate for count, _, rate in UNITS for _ in range(count)]


def capacity_table():
    """The chance that exactly 0, 1, 2, ... MW are available, by convolution."""
    chances = np.ones(1)
    for size, rate in zip(CAPACITIES, OUTAGE_RATES, strict=True):
        chances = np.convolve(chances, [rate, *[0] * (size - 1), 1 - rate])
    return chances


def generators(load, unserved=False):
    """The probability that the load is not met, or the expected power that is not served."""
    chances, short = capacity_table()[:load], f"{load} - {CAPACITIES} @ (1 - z)"
    outages = inputs(len(CAPACITIES), "bernoulli", p=OUTAGE_RATES)
    if unserved:
        return Case(f"max({short}, 0)", outages, None, chances @ (load - np.arange(load)))
    return Case(short, outages, above(0.5), chances.sum(), 60)


@cache
def tree_in(path):
    """A fault tree in the Open-PSA format: its gates, and the column of each basic event."""
    root = ElementTree.parse(path).getroot()
    gates = {gate.get("name"): gate[0] for gate in root.iter("define-gate")}
    events = [event.get("name") for event in root.iter("define-basic-event")]
    return gates, {name: column for column, name in enumerate(events)}


def top_event(path, z):
    gates, columns = tree_in(path)

    @cache
    def occurs(name):
        if name in columns:
            return z[:, columns[name]] > 0
        gate = gates[name]
        if gate.get("name"):  # it only passes on another event
            return occurs(gate.get("name"))
        needed = {"or": 1, "and": len(gate)}.get(gate.tag) or int(gate.get("min"))
        return np.sum([occurs(part.get("name")) for part in gate], axis=0) >= needed

    used = {part.get("name") for gate in gates.values() for part in gate.iter()}
    return occurs(next(name for name in gates if name not in used)).astype(float)


def aralia_trees():
    """Each basic event has the probability 0.01. The truths are from SCRAM's decision diagrams."""
    folder = Path(os.environ.get("CERUN_BENCHMARKS", "")) / "aralia"
    if not (folder / "exact.csv").exists():
        raise Unavailable("CERUN_BENCHMARKS does not name a folder with the Aralia trees")
    with (folder / "exact.csv").open() as file:
        return {
            row["tree"]: Case(
                partial(top_event, folder / f"{row['tree']}.xml"),
                inputs(int(row["basic_events"]), "bernoulli", p=0.01),
                above(1),
                float(row["probability"]),
            )
            for row in csv.DictReader(file)
        }


GENERATORS = {f"generators at {load:,} MW": generators(load) for load in (1700, 1200)}
UNSERVED = {f"unserved power at {load:,} MW": generators(load, True) for load in (1700, 1200)}
