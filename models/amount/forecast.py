"""The settled height after the last measurement.

The filter's own prediction would follow a learnt growth, and a run of withdrawals, for ever. But growth
changes, and plants withdraw to balance it. So growth is carried forward for `HORIZON` only, and where it is
not known a withdrawal is taken to grow back. A second one with no measurement between shows a habit: as far
as it repeats the first, and the bed had the time, it only takes what has grown since.
"""

import numpy as np

from models.amount.kalman import GROWTH, LEAST_SETTLED, SETTLED, Belief, wander
from models.amount.ledger import Ledger
from models.amount.records import DAY
from models.arrays import Array, floats
from models.band import MOST_DRIFT, Z90

HORIZON = 90 * DAY
REGROWTH = 30 * DAY
FASTEST_REGROWTH = 0.01 / DAY
"""A withdrawal grows back in that time, but no faster than this share of the configured bed."""
MOST_SPREAD = MOST_DRIFT / Z90

_DAYS = floats([0, 1, 3, 7, 14, 21, 30, 45, 60, 90, 120, 180, 270, 365, 730, 1095])


def ahead(belief: Belief, ledger: Ledger, times: Array) -> tuple[Array, Array]:
    """The settled height at `times`, none before the belief's, and the standard deviation of its ln."""
    growth = belief.mean[GROWTH] if belief.knows_growth else 0.0
    grown = growth * ledger.active_days(belief.time, np.minimum(times, belief.time + HORIZON))
    regrown = np.maximum(_regrown(belief, ledger, times) - np.maximum(grown, 0), 0)
    amount, doubt = ledger.changed(belief.time, times)
    settled = np.maximum(belief.settled + grown + regrown + amount, LEAST_SETTLED)

    active, covariance = ledger.active_days(belief.time, times), belief.covariance
    own = covariance[SETTLED, SETTLED]
    added = 2 * active * covariance[SETTLED, GROWTH] + active**2 * covariance[GROWTH, GROWTH]
    added += wander(belief.size, growth, (times - belief.time) / DAY)[0] + doubt + (regrown / Z90) ** 2
    return settled, np.sqrt(np.maximum(own + added, 0)).clip(max=MOST_SPREAD * settled) / settled


def carried(belief: Belief, ledger: Ledger, times: Array) -> Array:
    """The settled height with no horizon. A date for a withdrawal comes from this, so that it stands."""
    growth = belief.mean[GROWTH] if belief.knows_growth else 0.0
    grown = growth * ledger.active_days(belief.time, times)
    return floats(belief.settled + grown + ledger.changed(belief.time, times)[0])


def unmeasured(ledger: Ledger, times: Array) -> tuple[Array, Array]:
    """As `ahead`, for a bed that is known only from its config. Only its changes add to the spread."""
    origin = Belief(-np.inf, floats([1.0, 0.0, 0.0]), np.eye(3))
    amount, doubt = ledger.changed(origin.time, times)
    regrown = _regrown(origin, ledger, times)
    settled = np.maximum(1 + amount + regrown, LEAST_SETTLED)
    return settled, np.minimum(np.sqrt(doubt + (regrown / Z90) ** 2) / settled, MOST_SPREAD)


def knots(ledger: Ledger, belief: Belief | None = None) -> Array:
    """The times between which the forecast is as good as straight."""
    since = belief.time if belief else -np.inf
    later = ledger.times[ledger.times > since]
    starts, spans, _ = _regrowths(belief, ledger)
    times = [later, just_before(later), starts, starts + spans]
    if belief:
        times += [since + DAY * _DAYS, just_before(floats([since + HORIZON]))]
    return floats(np.unique(np.concatenate(times)).clip(min=since))


def just_before(times: Array) -> Array:
    """A table shows a step as two rows this close."""
    return times - 1e-3


def _regrowths(belief: Belief | None, ledger: Ledger) -> tuple[Array, Array, Array]:
    """When each unmeasured withdrawal starts to grow back, how long it takes, and its amount."""
    taken = (ledger.amounts < 0) & (ledger.times > (belief.time if belief else -np.inf))
    starts, amounts = ledger.times[taken], -ledger.amounts[taken]
    if belief and belief.knows_growth:
        starts = np.maximum(starts, belief.time + HORIZON)
    return starts, np.maximum(REGROWTH, amounts / FASTEST_REGROWTH), amounts


def _regrown(belief: Belief, ledger: Ledger, times: Array) -> Array:
    starts, spans, amounts = _regrowths(belief, ledger)
    habit = np.zeros(len(starts))
    habit[1:] = np.minimum(amounts[:-1] / amounts[1:], 1) * np.minimum(np.diff(starts) / spans[1:], 1)
    elapsed = times[:, None] - starts
    return floats((habit * (elapsed >= 0) + (1 - habit) * (elapsed / spans).clip(0, 1)) @ amounts)
