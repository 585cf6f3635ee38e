"""One reactor at one step: what its state, its records and its sensors say is put before its judge."""

import math
from functools import partial
from typing import NamedTuple

from agent.alarms.board import Board
from agent.core import effluent
from agent.core.knowledge import Knowledge
from agent.core.monitor import SURE, Inputs, Monitor
from agent.core.process_alarms import ProcessAlarms
from agent.core.sludge import DAY
from agent.fields import COLUMN
from agent.judge import phrases
from agent.units import HOUR

_HEIGHT, _SETTLED = COLUMN["bed_height_m"], COLUMN["settled_height_m"]


class Point(NamedTuple):
    """What the models gave for one reactor in one frame."""

    row: list[float]
    lag_terms: list[float]
    u_g: float
    scale: float
    alarm_scale: float
    given: Inputs


class Watch:
    def __init__(
        self, board: Board, monitor: Monitor, alarms: ProcessAlarms, known: Knowledge, earliest: float
    ) -> None:
        """`earliest` is the time that the records are read at, should the clock be behind it."""
        self._board, self._monitor, self._alarms, self._known = board, monitor, alarms, known
        self._earliest = earliest
        self._told_of_loss = bool(known.losses or known.effluent or monitor.level or monitor.probe)
        alarms.view.records_known, alarms.view.mismatch = not known.doubtful, known.mismatch

    def step(self, point: Point) -> tuple[float, float, float, float]:
        """Gives the present height, the time to the separator, the usual peak's ratio, and kg lost a day."""
        board, monitor, row, given = self._board, self._monitor, point.row, point.given
        if given.trust == SURE and not given.bound:
            ratio = row[_HEIGHT] / row[_SETTLED]
            monitor.peak.take(board.time, board.now, ratio, given.u_l, point.u_g, given.temperature)
        if monitor.level:
            monitor.level.scale = point.scale
        loss = self._losses(given) if self._told_of_loss else math.nan
        self._alarms.view.liquid_mean = monitor.liquid_mean.take(given.u_l, board.now) * HOUR
        surface, left = self._judge(point, given.level)
        if board.standing and (heights := self._alarms.clearing_heights()):
            board.follow_up(monitor.bed.stays_above(heights), partial(self._look_again, point))
        return surface, left, monitor.peak.usual.ratio if monitor.peak.usual else math.nan, loss * DAY

    def _judge(self, point: Point, sampled: float) -> tuple[float, float]:
        monitor, view, row, given = self._monitor, self._alarms.view, point.row, point.given
        lagged = monitor.follow(row, point.lag_terms, sampled, self._board.now, known=not given.bound)
        undiscounted = point.alarm_scale / point.scale
        height = undiscounted * (lagged[0] if lagged[0] > row[_HEIGHT] else row[_HEIGHT])
        highest = undiscounted * monitor.bed.highest
        view.highest = self._known.unconfirmed * (highest if highest > height else height)
        if monitor.level:
            height = max(height, given.level)
            view.level_known = given.level_known
            view.level, view.mismatch = given.level, self._known.mismatch or monitor.level.mismatch
        self._alarms.check(row, given.least_u_l + point.u_g, height, given.trust, given.bound)
        return lagged

    def _look_again(self, point: Point) -> float:
        self._judge(point, math.nan)
        return self._monitor.bed.stays_above(self._alarms.clearing_heights())

    def _losses(self, given: Inputs) -> float:
        """Put each sign of a loss into the view. Gives the solids that leave beyond the usual, in kg/s."""
        monitor, known, view = self._monitor, self._known, self._alarms.view
        time, signs = int(max(self._board.time, self._earliest)), {}
        mean = monitor.outflow_mean.take(given.outflow, self._board.now)
        view.loss_doubt, outflow, rates = None, given.outflow if math.isnan(mean) else mean, []
        for loss in known.losses:
            if loss.since <= time < loss.until:
                signs[f"records {loss.since}"] = loss.why
            elif loss.since <= time and not loss.ended:
                view.loss_doubt = "it stands until the bed is measured again"
        if monitor.level and (fall := monitor.level.course.sensor_loss):
            signs["level"] = phrases.sensor_fall(fall.share)
        if monitor.level and math.isnan(given.level):
            view.loss_doubt = "the level sensor has no reading"
        if sample := known.last_effluent(time):
            fresh, high = time < sample.until, effluent.is_high(sample.solids, sample.usual)
            rates.append(effluent.lost(sample.solids, sample.usual, outflow) if fresh else math.nan)
            if high and fresh:
                signs[f"sample {sample.time}"] = phrases.solids("sample", *sample[2:], rates[-1] * DAY)
            elif high and not monitor.probe:
                view.loss_doubt = "it stands until a sample of the effluent is back to normal"
        if probe := monitor.probe:
            probe.take(given.solids, given.outflow, self._board.now, monitor.usual_solids)
            rates.append(effluent.lost(probe.solids, probe.usual, outflow) if probe.live else math.nan)
            if not probe.live:
                view.loss_doubt = "the effluent's solids are not known"
            if probe.high:
                signs["probe"] = phrases.solids("probe", probe.solids, probe.usual, rates[-1] * DAY)
        view.losses = signs
        return max((rate for rate in rates if not math.isnan(rate)), default=math.nan)
