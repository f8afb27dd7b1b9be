"""Measures how far a simulator's outputs are from smooth (after Moré and Wild, 2011).

One that prints few digits, reads few, or iterates to a tolerance shows no slope over a small
difference. A cubic through a few points on a short line leaves just that error over.
"""

import numpy as np

from cerun.engine.arrays import Array
from cerun.engine.optimize.local_state import Point, Roughness
from cerun.engine.optimize.refinement.probe import Probe
from cerun.engine.random_keys import Purpose

# Places along the line. Even ones could keep step with a rounding.
PLACES = np.array([0.13, 0.31, 0.47, 0.68, 0.79, 1.0])
# Its length in starting stds. The next is tried while the loss shows little but its error.
LENGTHS = 2e-5, 1e-3, 3e-2
# An error below this share of a value is that of floating point.
FLOATING_POINT = 1e-13
# The loss shows a slope if its error is below this share of its range.
CLEAR = 0.03


def roughness_at(origin: Point, probe: Probe) -> Roughness:
    """Measure the noise in the model's outputs along a short line through a point.

    A score that is flat, undefined or rugged along the line counts as smooth.
    """
    for length in LENGTHS:
        points = [origin, *probe(_line(origin, length, probe))]
        if not all(point.is_usable for point in points):
            break
        # Known margins are exact.
        values = np.delete([p.values for p in points], slice(1, 1 + probe.surface.known), axis=1)
        errors, ranges = _errors(values), np.ptp(values, axis=0)
        if errors[0] < CLEAR * ranges[0]:
            # The median passes over a margin that happens to be level along this line.
            blurs = length * errors[errors > 0] / ranges[errors > 0]
            blur = float(np.median(blurs)) if len(blurs) else 0.0
            return Roughness(float(errors[0] / np.abs(values[:, 0]).max()), blur)
    return Roughness()


def _line(origin: Point, length: float, probe: Probe) -> Array:
    """Points on a straight line that keeps within the bounds, so that none puts a kink in it."""
    surface, continuum = probe.surface, probe.surface.continuum
    least, most = continuum.room(origin.x)
    sizes = probe.random_key.generator(Purpose.FIT).uniform(0.3, 1, continuum.size)
    step = length * sizes / np.linalg.norm(sizes) * np.where(most >= -least, 1, -1)
    ends = surface.allowed(continuum.moved(origin.x, np.array([step, -step])))
    step = max(continuum.steps_between(origin.x, ends), key=np.linalg.norm)
    return surface.allowed(continuum.moved(origin.x, PLACES[:, None] * step))


def _errors(values: Array) -> Array:
    powers, changes = np.vander(np.append(0, PLACES), 4), values - values[0]
    residuals = changes - powers @ np.linalg.lstsq(powers, changes)[0]
    errors = np.sqrt(np.square(residuals).sum(axis=0) / (len(powers) - 4))
    return np.where(errors > FLOATING_POINT * np.abs(values).max(axis=0), errors, 0)
