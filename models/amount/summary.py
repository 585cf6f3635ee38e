"""What a pass over the measurements by hand says of the curve, and of each of them."""

import math
from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from models.amount import forecast
from models.amount.course import SETTLED, SPREAD, Course
from models.amount.curve import NUMBERS, Curve
from models.amount.evidence import FlowTest, error_of
from models.amount.findings import Check, Side
from models.amount.kalman import CURVE
from models.amount.sifting import Sifting
from models.arrays import Array, Flags, floats
from models.bed import Bed
from models.fitted import PARAMETERS, Calibration
from models.fleet import Fleet

STRIKES = 3
"""This many heights in a row outside the band are a mismatch."""
LIFT_ERROR = 0.3
"""Nobody measures a running bed at rest. The curve is taken to be off by this share on the way there."""
LEAST_SCATTER = 0.01
"""No curve follows a bed more closely: a standard deviation of ln(height)."""


def checks_of(
    bed: Bed, curve: Curve, sifting: Sifting, fitted: Array, test: FlowTest | None, keep_curve: bool
) -> list[Check]:
    heights, judged = sifting.evidence.heights, sifting.judged
    if not heights:
        return []
    # A file is held against what was known before its first row.
    firsts = {height.batch: row for row, height in reversed(list(enumerate(heights)))}
    before = [judged[row if h.batch is None else firsts[h.batch]] for row, h in enumerate(heights)]
    settled = floats([known.settled for known in before])
    flows = np.transpose([(h.u_l, h.u_g, h.temperature) for h in heights])
    configured = Fleet([bed]).evaluate(0, *flows, settled_scale=settled)
    held_out = dict(zip(test.rows, test.report.held_out_height.tolist(), strict=True)) if test else {}

    checks = []
    for row, (height, known) in enumerate(zip(heights, before, strict=True)):
        expected, low, high = configured.height[row], configured.low[row], configured.high[row]
        if known.prior is not None:
            seen = sifting.sightings[row]
            spread = sifting.spread(seen, known.prior, known.settled)
            if not keep_curve:
                expected = height.height * math.exp(-seen.log_miss(known.prior, known.settled))
            expected, low, high = np.minimum(expected * np.exp([0, -spread, spread]), bed.liquid_height)
        margin = 1.0 if height.bound else math.exp(error_of(height))
        side: Side | None = None
        if height.height > high * margin and height.bound != "at_most":
            side = "above"
        elif height.height * margin < low and height.bound != "at_least":
            side = "below"
        unseen = held_out.get(row, math.nan if known.prior is None else float(expected))
        verdict = judged[row].verdict
        checks.append(
            Check(float(expected), float(low), float(high), verdict, side, float(fitted[row]), unseen)
        )
    return checks


def calibration_of(
    course: Course,
    curve: Curve,
    numbers: Array,
    sifting: Sifting,
    checks: Sequence[Check],
    test: FlowTest | None,
    keep_curve: bool,
) -> tuple[Course, Calibration | None, dict[str, float]]:
    """The curve and the amount at the last measurement, the course in step with them, and held-out errors."""
    belief, candidate, heights = sifting.steps[-1].after, curve.candidate, sifting.evidence.heights
    factor, spread = course.by_hand[0, [SETTLED, SPREAD]].tolist()
    recent = [row for row, *_ in sifting.taken if heights[row].time >= belief.time - forecast.HORIZON]
    anchor = sorted(recent, key=lambda row: heights[row].u_l)[len(recent) // 2]
    to_parameters = np.zeros((len(PARAMETERS), len(belief.mean)))
    to_parameters[NUMBERS, CURVE] = np.diag(candidate.deviations[NUMBERS])
    to_parameters[3] = replace(sifting.sightings[anchor], settled=belief.settled).row
    # In a reactor that is all but empty, the height is known to a factor of e at worst.
    to_parameters[3] /= max(math.sqrt(abs(to_parameters[3] @ belief.covariance @ to_parameters[3])), 1.0)
    covariance = to_parameters @ belief.covariance @ to_parameters.T

    slowest = min((taken.row for taken in sifting.taken), key=lambda row: heights[row].u_l)
    lift = float(curve.log_heights(numbers)[slowest]) - math.log(course.frame.settled_height)
    typical = np.median([seen.settled for seen in sifting.sightings])
    unsure = max(belief.covariance[0, 0] - (spread * factor) ** 2, 0) / typical**2
    doubt = min(math.sqrt(unsure + (LIFT_ERROR * lift) ** 2), forecast.MOST_SPREAD)
    course = replace(course, frame=course.frame._replace(spread=spread, doubt=doubt))
    if keep_curve:
        return course, None, {}

    misses = [
        abs(check.held_out / height.height - 1)
        for height, check in zip(heights, checks, strict=True)
        if check.verdict == "counts" and not height.bound and not math.isnan(check.held_out)
    ]
    errors = dict(test.report.held_out_errors) if test else {}
    if misses and not test:
        errors[candidate.curve.name] = float(np.mean(misses))
    counted = np.transpose([(h.u_l, h.u_g, h.temperature) for h in (heights[t.row] for t in sifting.taken)])
    u_l, u_g, temperature = ((float(values.min()), float(values.max())) for values in counted)
    informed = np.ones(len(PARAMETERS), dtype=bool)
    informed[NUMBERS] = belief.covariance.diagonal()[CURVE] < 0.9
    informed[NUMBERS] |= np.abs(numbers) > 0.3
    variances, axes = np.linalg.eigh(covariance)
    covariance = (axes * variances.clip(min=0)) @ axes.T
    velocity, exponent, voidage, _, weight = candidate.parameters(curve.scores(numbers)).tolist()
    given = [check for check in checks if check.verdict in ("counts", "slip")]
    calibration = Calibration(
        curve=candidate.curve.name,
        velocity=math.exp(velocity),
        exponent=math.exp(exponent),
        voidage=voidage,
        settled_factor=factor,
        gas_weight=min(max(weight, 0.0), 1.0),
        temperature=candidate.temperature,
        covariance=tuple(map(tuple, ((covariance + covariance.T) / 2).tolist())),
        scatter=test.report.calibration.scatter if test else LEAST_SCATTER,
        u_l_range=u_l,
        u_g_range=u_g,
        temperature_range=temperature,
        fitted=tuple(name for name, moved in zip(PARAMETERS, informed, strict=True) if moved),
        points=len(given),
        outliers=tuple(place for place, check in enumerate(given) if check.verdict == "slip"),
        anchor=(heights[anchor].u_l, heights[anchor].u_g),
        held_out_error=errors.get(candidate.curve.name),
    )
    return replace(course, frame=course.frame._replace(factor=factor)), calibration, errors


def mismatch_of(sifting: Sifting, checks: Sequence[Check], carried_off: Flags) -> str | None:
    """The rows of a flow test are no strikes: they are there to correct the model."""
    if sifting.taken and carried_off[sifting.taken[-1].row]:
        return "the model has the bed washed out at the flows at which it was last measured"
    rows = [row for row, check in enumerate(checks) if check.verdict != "repeat"][-STRIKES:]
    sides = {None if row in sifting.evidence.scatters else checks[row].side for row in rows}
    if len(rows) < STRIKES or None in sides:
        return None
    side = sides.pop() if len(sides) == 1 else "outside"
    return f"the last {STRIKES} measured heights lie {side} the band that was expected for them"


def unconfirmed_of(sifting: Sifting, lowered: float) -> float:
    """A measurement is alone unless the one before it fell short by half as much, or the sensor agrees."""
    if (
        not sifting.taken
        or sifting.taken[-1].row in sifting.evidence.ruled
        or sifting.seconded_at is not None
    ):
        return 1.0
    row, after = sifting.taken[-1].row, sifting.steps[-1].after
    miss = sifting.judged[row].miss
    if len(sifting.taken) == 1 and sifting.evidence.corrects_a_guess(row):
        return lowered
    earlier = sifting.judged[sifting.taken[-2].row].miss if len(sifting.taken) > 1 else 0.0
    if miss >= 0 or earlier <= miss / 2 or abs(sifting.evidence.by_sensor.get(row, math.inf)) < -miss / 4:
        return lowered
    return max(math.exp(sifting.sightings[row].log_miss(after, after.settled) - miss), lowered)
