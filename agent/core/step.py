"""The core step: readings and a time go in, states and alarm events come out.

The daemon and `replay` both drive `Core.advance`. It checks the signals frame by frame, calls the models
once for all frames and reactors, and then runs the lag and the alarms frame by frame. The result does not
depend on how the frames are split over calls.
"""

import math
from collections.abc import Callable, Iterable, Mapping, Sequence
from functools import partial
from typing import Any

import numpy as np
from numpy.typing import NDArray

from agent.alarms.board import Board
from agent.alarms.event import Event
from agent.config.root import Config
from agent.core import level, memory
from agent.core.monitor import Inputs, Monitor
from agent.core.predictor import Knowledge, Predictor
from agent.core.process_alarms import ProcessAlarms
from agent.core.signal_alarms import AgentFaults, SignalFaults, SignalLimits, Trouble
from agent.core.signals import Checker, Spec, spec_of
from agent.core.state import BAD, COLUMN, FIELDS, Frame, Layout, SignalInfo, Tick
from models.gas import actual_per_reference

Adjust = Callable[[tuple[str, str], Spec], Spec]
Point = tuple[list[float], list[float], float, Inputs]
"""One reactor in one frame: its row, its lag terms, u_l + u_g, and its inputs."""

_WITHOUT_FLOW = ("quality", "u_g_m_h", "u_t_m_h", "u_mf_m_h", "u_mt_m_h")
_NEEDS_FLOW = np.array([name not in _WITHOUT_FLOW for name in FIELDS])
_HEIGHT = COLUMN["bed_height_m"]
_LAGGED = [COLUMN["bed_height_now_m"], COLUMN["time_to_separator_s"]]


def doubted(kept: Mapping[str, Any]) -> dict[str, Any]:
    """Changes for kept alarms that may be out of date: each whose condition holds will be told again."""
    return {key: alarm | {"confirmed": False} for key, alarm in kept.items() if key.startswith("alarm:")}


class Core:
    def __init__(
        self,
        config: Config,
        knowledge: Mapping[str, Knowledge] | None = None,
        *,
        adjust: Adjust | None = None,
        board: Board | None = None,
        kept: Mapping[str, Any] | None = None,
        time: int = 0,
        now: float = 0.0,
    ) -> None:
        """`adjust` may change each signal's checks, as a replay does for the file's step. `kept` is what
        `changes` gave before a restart, and `time` and `now` are the present on both clocks."""
        self.board = board or Board()
        self.board.time, self.board.now = time, now
        self.checkers: dict[tuple[str, str], Checker] = {}
        self.monitors: dict[str, Monitor] = {}
        self._adjust = adjust or (lambda key, spec: spec)
        self._period: tuple[float, int] | None = None
        """When the level sensors' period began, and its frames so far."""
        self._last_flows: dict[str, tuple[float, float, float]] = {}
        """Each reactor's u_l, u_g and temperature at the last step, as far as they were known."""
        self._failing: set[int] = set()
        self._remember_at = -math.inf
        kept = kept or {}
        self.board.maintenance = set(kept.get("maintenance", ()))
        for key, value in kept.items():
            if key.startswith("alarm:"):
                self.board.load(key.removeprefix("alarm:"), value)
        self.configure(config, knowledge)
        if "memory" in kept:
            memory.recall(kept["memory"], self.checkers, self.monitors, self._then(kept["memory"]["time"]))
        for name, tracker in kept.get("levels", {}).items():
            if name in self.monitors and self.monitors[name].level:
                self.monitors[name].level = level.LevelTracker(**tracker)

    def configure(self, config: Config, knowledge: Mapping[str, Knowledge] | None = None) -> None:
        """Take a new config or new knowledge. Alarms, and signals whose checks are unchanged, run on."""
        predictor = Predictor(config, knowledge)
        checkers, monitors = {}, {}
        for (name, reactor), known in zip(config.reactors.items(), predictor.knowledge, strict=True):
            for signal_name, signal in reactor.signals.items():
                key = name, signal_name
                spec = self._adjust(key, spec_of(signal, reactor, config.agent.interval))
                old = self.checkers.get(key)
                checkers[key] = old if old and old.spec == spec else Checker(spec)
                if old and old.spec.kind == spec.kind:
                    checkers[key].held = old.held
            monitor = monitors[name] = Monitor(
                reactor, [checkers[name, s] for s in reactor.signals], doubtful=known.doubtful
            )
            if before := self.monitors.get(name):
                same_bed = self.predictor.knowledge[self.predictor.rows[name]].bed == known.bed
                monitor.take_over(before, same_bed=same_bed)
                if not same_bed and name in self._last_flows:
                    at = self.board.time, *self._last_flows[name]
                    monitor.bed.rescale(predictor.height(name, *at) / self.predictor.height(name, *at))
        self.config, self.checkers, self.monitors = config, checkers, monitors
        self.predictor: Predictor = predictor
        signals = tuple(SignalInfo(*key, c.spec.role, c.spec.unit) for key, c in checkers.items())
        separators = tuple(reactor.separator_height for reactor in config.reactors.values())
        self.layout = Layout(config.agent.site, config.agent.interval, tuple(monitors), separators, signals)
        self._define_alarms()

    def _define_alarms(self) -> None:
        board, config, signals = self.board, self.config, self.layout.signals
        self._process = [ProcessAlarms(board, config, *judged) for judged in self.predictor.judges.items()]
        for process, known in zip(self._process, self.predictor.knowledge, strict=True):
            process.view.records_known, process.view.mismatch = not known.doubtful, known.mismatch
        self._signal_faults = SignalFaults(board, config, signals)
        self._signal_limits = SignalLimits(board, config, signals)
        self._agent_faults = AgentFaults(board, config)
        defined = {alarm for process in self._process for alarm in process.alarms.values()}
        defined.update(self._signal_faults.alarms, self._signal_limits.alarms, self._agent_faults.alarms)
        board.retire(alarm for alarm in board.alarms.values() if alarm not in defined)
        board.maintenance &= config.reactors.keys()
        board.restore_service()

    def _then(self, time: int) -> float:
        """A past wall time on the monotonic clock."""
        return self.board.now - max(0, self.board.time - time) / 1000

    def resume(self, last: Tick) -> None:
        """After a restart, move on from the beds and the signals of the last stored tick."""
        then = self._then(last.time)
        for info, value in zip(last.layout.signals, last.values.tolist(), strict=True):
            checker = self.checkers.get((info.reactor, info.name))
            if checker and (checker.spec.role, checker.spec.unit) == info[2:] and not math.isnan(value):
                checker.held = value * checker.spec.factor + checker.spec.offset
        for name, height in zip(last.layout.reactors, last.states[:, _LAGGED[0]].tolist(), strict=True):
            if name in self.monitors and height <= self.config.reactors[name].liquid_level:
                self.monitors[name].surface = height, then

    def changes(self, events: Iterable[Event]) -> dict[str, Any]:
        """What to keep for a restart after these events, as plain JSON by key. None removes a key."""
        kept: dict[str, Any] = {f"alarm:{event.id}": self.board.dump(event.id) for event in events}
        kept["maintenance"] = sorted(self.board.maintenance)
        if len(kept) > 1 or self.board.now >= self._remember_at:
            kept["memory"] = memory.remember(self.checkers, self.monitors, self.board.time)
            self._remember_at = self.board.now + memory.EVERY
        kept["levels"] = {
            name: {key: value for key, value in vars(monitor.level).items() if key != "samples"}
            for name, monitor in self.monitors.items()
            if monitor.level
        }
        return kept

    def step(self, frame: Frame) -> Tick:
        return self.advance([frame])[0]

    def advance(self, frames: Sequence[Frame]) -> list[Tick]:
        """One tick for each frame. `Frame.now` must not go back."""
        trackers = [monitor.level for monitor in self.monitors.values() if monitor.level]
        ticks: list[Tick] = []
        start = 0
        for end, frame in enumerate(frames if trackers else (), 1):
            began, count = self._period or (frame.now, 0)
            self._period = began, count + 1
            if frame.now - began >= level.PERIOD and count >= level.PERIOD_FRAMES:
                ticks += self._run(frames[start:end])
                for tracker in trackers:
                    tracker.conclude(frame.time)
                self._period, start = None, end
        return ticks + (self._run(frames[start:]) if start < len(frames) else [])

    def _run(self, frames: Sequence[Frame]) -> list[Tick]:
        checkers, monitors = self.checkers, list(self.monitors.values())
        values: list[list[float]] = []
        troubles: list[dict[int, Trouble]] = []
        qualities = np.zeros((len(frames), len(checkers)), np.uint8)
        inputs: list[Inputs] = []
        for f, frame in enumerate(frames):
            newest, now = frame.readings.get, frame.now
            troubles.append({})
            for i, (key, checker) in enumerate(checkers.items()):
                checker.update(newest(key), now)
                if checker.quality:
                    qualities[f, i] = checker.quality
                    troubles[f][i] = Trouble.of(checker)
            if troubles[f].keys() != self._failing:
                self._failing, self._remember_at = set(troubles[f]), -math.inf
            values.append([checker.value for checker in checkers.values()])
            inputs += [monitor.inputs() for monitor in monitors]
        rows, lag_terms, upflows = self._model(frames, monitors, inputs)

        points = iter(zip(rows.tolist(), lag_terms.tolist(), upflows.tolist(), inputs, strict=True))
        lagged: list[tuple[float, float]] = []
        events = []
        for f, frame in enumerate(frames):
            self.board.time, self.board.now = frame.time, frame.now
            for monitor, alarms, known in zip(monitors, self._process, self.predictor.knowledge, strict=True):
                point = next(points)
                lagged.append(self._judge(monitor, alarms, known, *point))
                if self.board.standing and (heights := alarms.clearing_heights()):
                    look = partial(self._look_again, monitor, alarms, known, point)
                    self.board.follow_up(monitor.bed.stays_above(heights), look)
            self._signal_faults.check(troubles[f])
            self._signal_limits.check(values[f], troubles[f])
            self._agent_faults.check(frame.faults)
            self.board.settle()
            events.append(self.board.take_events())

        rows[:, _LAGGED] = lagged
        rows[np.ix_(rows[:, COLUMN["quality"]] == BAD, _NEEDS_FLOW)] = math.nan
        with np.errstate(over="ignore"):
            states = rows.astype(np.float32).reshape(len(frames), len(monitors), len(FIELDS))
        states[np.isinf(states)] = math.nan
        shown = np.array(values, np.float32)
        return [
            Tick(
                frame.time,
                self.layout,
                states[f],
                shown[f],
                qualities[f],
                {i: trouble.reason for i, trouble in troubles[f].items()},
                events[f],
            )
            for f, frame in enumerate(frames)
        ]

    def _judge(
        self,
        monitor: Monitor,
        alarms: ProcessAlarms,
        known: Knowledge,
        row: list[float],
        terms: list[float],
        upflow: float,
        given: Inputs,
    ) -> tuple[float, float]:
        """Move one bed on to the board's time, and judge it. Gives its height and time to the separator."""
        lagged = monitor.follow(row, terms, given.level, self.board.now, known=not given.bound)
        view, tracker = alarms.view, monitor.level
        height = lagged[0] if lagged[0] > row[_HEIGHT] else row[_HEIGHT]
        view.highest = monitor.bed.highest
        if tracker:
            height = max(height / min(tracker.scale, 1.0), given.level)
            view.level, view.mismatch = given.level, known.mismatch or tracker.mismatch
        alarms.check(row, upflow, height, given.trust, given.bound)
        return lagged

    def _look_again(self, monitor: Monitor, alarms: ProcessAlarms, known: Knowledge, point: Point) -> float:
        self._judge(monitor, alarms, known, *point)
        return monitor.bed.stays_above(alarms.clearing_heights())

    def _model(
        self, frames: Sequence[Frame], monitors: list[Monitor], inputs: list[Inputs]
    ) -> tuple[NDArray[np.float64], NDArray[np.float64], NDArray[np.float64]]:
        """Rows of state, lag terms and u_l + u_g for each frame and reactor, from one call to the models.

        Where the liquid flow is not known in full, they are for the least that it can be.
        """
        _, actual, normal, temperature, pressure, _, quality, gas_known, _, u_l, _ = np.array(inputs).T
        u_g = actual + normal * actual_per_reference(temperature, pressure)
        ages = [
            known.age(frame.time, monitor.level.agreed_at if monitor.level else None)
            for frame in frames
            for monitor, known in zip(monitors, self.predictor.knowledge, strict=True)
        ]
        scales = np.tile([monitor.level.scale if monitor.level else 1.0 for monitor in monitors], len(frames))
        index = np.tile(np.arange(len(monitors)), len(frames))
        rows, lag_terms = self.predictor.evaluate(index, u_l, u_g, temperature, ages, scales)
        last = np.array([u_l, u_g, temperature])[:, -len(monitors) :]
        self._last_flows = dict(zip(self.monitors, last.T.tolist(), strict=True))
        rows[:, COLUMN["quality"]] = quality
        rows[gas_known == 0, COLUMN["u_g_m_h"]] = math.nan
        return rows, lag_terms, u_l + u_g
