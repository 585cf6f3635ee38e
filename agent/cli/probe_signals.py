"""`bedwatch probe` without flags: every signal of the config, read once."""

import os
import time
from collections.abc import Hashable
from pathlib import Path
from typing import TYPE_CHECKING, Any

from agent.cli.common import console, print_json, table
from agent.cli.probe_text import hex_words, printable
from agent.errors import UsageError, WorkError
from drivers.reading import Reading, Source

if TYPE_CHECKING:
    from agent.config.root import Config

Arrival = tuple[Reading, float]
"""A reading and when it came."""

_PAYLOAD_SHOWN = 200


def probe_signals(path: Path, reactor: str | None, wait: float, json: bool) -> None:
    import asyncio

    from agent.config.load import load_config

    config = load_config(path)
    if reactor is not None:
        config = config.model_copy(
            update={"reactors": {reactor: config.reactors[config.choose_reactor(reactor)]}}
        )
    if not any(config.signals()):
        raise UsageError(f"{path} has no signals to read; to look at a meter, give --address")
    arrivals = asyncio.run(_read_once(config, wait))
    rows = [_signal_row(config, key, arrivals.get(key), wait) for key, _ in config.signals()]
    if json:
        print_json(rows)
    else:
        _print_signals(rows)
    if bad := sum(row["quality"] == "bad" for row in rows):
        raise WorkError(f"{bad} of {len(rows)} signals gave no usable value")


async def _read_once(config: "Config", wait: float) -> dict[Hashable, Arrival]:
    import asyncio
    from contextlib import suppress

    from agent.sources import build_sources, identity

    arrivals: dict[Hashable, Arrival] = {}
    pushed = {key for key, signal in config.signals() if config.period(signal) is None}
    all_pushed = asyncio.Event()

    def sink(key: Hashable, reading: Reading) -> None:
        if key not in arrivals or not reading.unreachable:
            arrivals[key] = reading, time.monotonic()
        pushed.discard(key)
        if not pushed:
            all_pushed.set()

    async def read(source: Source) -> None:
        await source.poll()
        counters = source.counters()
        if counters.get("timeouts") or counters.get("bad_replies"):  # that ended its device's turn early
            await source.poll()

    # An identity of its own, or a broker would drop the running agent's connection for this one.
    sources = build_sources(config, sink, identity=f"{identity(config)}:probe:{os.getpid()}").values()
    async with asyncio.TaskGroup() as group:
        running = [group.create_task(source.run()) for source in sources]
        polls = [group.create_task(read(source)) for source in sources]
        if pushed:
            with suppress(TimeoutError):
                await asyncio.wait_for(all_pushed.wait(), wait)
        await asyncio.gather(*polls)
        for task in running:
            task.cancel()
    return arrivals


def _signal_row(
    config: "Config", key: tuple[str, str], arrival: Arrival | None, wait: float
) -> dict[str, Any]:
    from agent.core.signals import Checker, spec_of
    from agent.core.state import QUALITIES

    reactor = config.reactors[key[0]]
    signal = reactor.signals[key[1]]
    reading, now = arrival or (None, time.monotonic())
    checker = Checker(spec_of(signal, reactor, config.agent.interval))
    checker.update(reading, reading.at if reading and config.period(signal) else now)
    quality, reason = QUALITIES[checker.quality], checker.reason or None
    value = checker.value if quality != "bad" else None
    if signal.point is None and signal.value is None:
        reason = "it has no source in the config"
    elif signal.point and reading is None:
        reason = f"no message within {wait:g} s (a retained one is not fresh); check the topic, or --wait"
    elif reading and reading.value is not None and signal.is_totaliser and checker.waiting:
        value, quality, reason = reading.value, "good", "a total; its rate takes more than one reading"
    raw = reading.raw if reading else None
    return {
        "reactor": key[0],
        "signal": key[1],
        "source": f"{signal.protocol}.{signal.point.connection}" if signal.point else None,
        "raw": raw[:_PAYLOAD_SHOWN].decode(errors="replace") if isinstance(raw, bytes) else raw,
        "value": value,
        "unit": signal.unit_text,
        "quality": quality,
        "reason": reason,
    }


def _print_signals(rows: list[dict[str, Any]]) -> None:
    def cells(row: dict[str, Any]) -> list[str]:
        raw, value = row["raw"], row["value"]
        return [
            f"{row['reactor']}.{row['signal']}",
            row["source"] or "",
            printable(raw) if isinstance(raw, str) else hex_words(raw or ()),
            "unknown" if value is None else f"{value:.{12 if abs(value) >= 1e5 else 7}g} {row['unit']}",
            row["quality"],
        ]

    out = console()
    out.print(table(["signal", "source", "raw", "value", "quality"], map(cells, rows)))
    for row in rows:
        if row["reason"]:
            out.print(printable(f"{row['reactor']}.{row['signal']}: {row['reason']}"), soft_wrap=True)
