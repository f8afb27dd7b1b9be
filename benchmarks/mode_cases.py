"""Events whose failure modes are known, and events of inputs that depend on each other."""

import math
from typing import NamedTuple

import numpy as np
from scipy import linalg, stats

from benchmarks.rare_cases import ALL, FAILS, TAIL, above, any_of, inputs, normal_mean


class ModalCase(NamedTuple):
    problem: dict
    event: dict | str
    truth: float
    # The probability of each mode, where those are known.
    modes: list | None = None
    budget: int | None = None

    @property
    def config(self):
        stop = {"max_evaluations": self.budget}
        return {"problem": {"name": "model", **self.problem}, "event": self.event, "stop": stop}


SOURCES = np.array([0.8, 0.4, 0.3, 0.25, 0.2, 0.1]) / np.sqrt(1.0025)
MISMATCH = np.array([0.05, 0.07, 0.07] * 2)


def current(gate, drain, threshold, gain):
    overdrive = np.maximum(gate - threshold, 0)
    v = np.minimum(drain, overdrive)
    return gain * (overdrive - v / 2) * v * (1 + 0.1 * drain)


def node_voltage(shift, at_trip_point):
    low, high = np.zeros(len(shift)), np.ones(len(shift))
    thresholds = 0.4 + shift.T
    for _ in range(30):
        v = (low + high) / 2
        gate = v if at_trip_point else 1.0
        down = current(gate, v, thresholds[0], 400)
        up = current(1 - v, 1 - v, thresholds[1], 200) + current(1 - gate, 1 - v, thresholds[2], 80)
        low, high = np.where(down > up, low, v), np.where(down > up, v, high)
    return (low + high) / 2


def memory_cell(z):
    """The two read margins of a cell of six transistors, each with six sources of mismatch."""
    a, b = np.hsplit(z.reshape(-1, 6, 6) @ SOURCES * MISMATCH, 2)
    return {
        "left": node_voltage(b, True) - node_voltage(a, False),
        "right": node_voltage(a, True) - node_voltage(b, False),
    }


def two_modes(factor):
    formula = f"min(4.8 - z[0], {factor} * (4.5 - sum(z[1:5]) / 2))"
    chances = TAIL([4.8, 4.5])
    return ModalCase(
        {"formula": formula, "variables": inputs(6)}, FAILS, any_of(chances), chances, 500
    )


def called(function, outputs, size):
    return {"function": function, "vectorized": True, "outputs": outputs, "variables": inputs(size)}


# The cell's truth is from a long simulation.
ON_A_BUDGET = {f"two modes, k = {factor:,}": two_modes(factor) for factor in (1, 50, 10_000)} | {
    "memory cell": ModalCase(
        called(memory_cell, ["left", "right"], 36) | {"score": "min(left, right)"},
        {"at_most": 0.14},
        7.70e-7,
        [3.85e-7] * 2,
        3000,
    )
}

TIMES = 0.04 * np.arange(120)
RESPONSE = linalg.toeplitz(np.exp(-0.24 * TIMES) * np.sin(8 * TIMES), np.zeros(120))[1:]
RESPONSE /= np.linalg.norm(RESPONSE[-1])


def oscillator(z):
    return {"sway": z @ RESPONSE.T}


def written(name, comparison, size, modes):
    return ModalCase({"variables": inputs(size)}, {"any": [comparison]}, ALL[name].truth, modes)


UNITS = np.geomspace(1, 10, 15).tolist()
# Each with a fifth of its cost as one score, which is the target.
SERIES = {
    "any of 20 pairs": (
        written("any of 20 pairs", "z[:20] - z[20:] >= 7", 40, [TAIL(7 / math.sqrt(2))] * 20),
        180,
    ),
    "unlike units": (
        written(
            "unlike units", f"(z[:15] - z[15:] - 6.5) * {UNITS} >= 0", 30, [TAIL(6.5 / 2**0.5)] * 15
        ),
        168,
    ),
    "moving sum": (
        written("moving sum", "z[:-3] + z[1:-2] + z[2:-1] + z[3:] >= 10", 50, [TAIL(5)] * 47),
        181,
    ),
    "first passage": (
        ModalCase(
            called(oscillator, {"sway": {"size": 119}}, 120),
            "abs(sway) >= 4.8",
            ALL["first passage"].truth,
            2 * TAIL(4.8 / np.linalg.norm(RESPONSE, axis=1)),
        ),
        190,
    ),
}

MARGINS = np.linspace(4.2, 9, 40)
FURTHER = {
    "40 stresses, few of which matter": ModalCase(
        {"variables": inputs(40), "constants": {"limit": np.exp(MARGINS).tolist()}},
        "exp(z) >= limit",
        any_of(TAIL(MARGINS)),
        TAIL(MARGINS),
    ),
    "a gentle mode beside an explosive one": ModalCase(
        {"variables": inputs(12)},
        {"any": {"sag": "z[0] >= 4.6", "runaway": "exp(sum(z[1:10])) >= exp(13.2)"}},
        any_of(TAIL([4.6, 4.4])),
        TAIL([4.6, 4.4]),
    ),
    "a curved mode, and one with two sides": ModalCase(
        {"variables": inputs(8)},
        {"any": {"shell": "sum(z[:6]^2) >= 36", "twist": "(z[6] + z[7])^2 >= 2 * 4.7^2"}},
        any_of([stats.chi2.sf(36, 6), 2 * TAIL(4.7)]),
        [stats.chi2.sf(36, 6), 2 * TAIL(4.7)],
    ),
    "all of 3 in unlike units": ModalCase(
        {"variables": inputs(4), "correlation": 0.36},
        {"all": ["z[0] >= 3", "1000 * z[1] >= 3000", "exp(2 * z[2]) >= exp(6)"]},
        normal_mean(lambda t: TAIL((3 - 0.6 * t) / 0.8) ** 3),
        [TAIL(3)] * 3,
    ),
}

# The first by quadrature. Under the copula, the sum is a multiple of one Student's t.
DEPENDENT = {
    "waves": ModalCase(
        {
            "formula": "height * period",
            "variables": {
                "height": {"distribution": "weibull", "shape": 1.5, "scale": 2.8},
                "period": {"distribution": "lognormal", "mean": "4 + 1.5 * sqrt(height)", "std": 1},
            },
        },
        above(200),
        9.6902e-08,
    ),
    "sum under Student's copula": ModalCase(
        {
            "formula": "sum(z)",
            "variables": inputs(5, "scipy.t", df=4),
            "copula": {"name": "student", "dof": 4},
            "correlation": 0.3,
        },
        above(150),
        stats.t.sf(150 / math.sqrt(5 + 20 * 0.3), 4),
    ),
}
