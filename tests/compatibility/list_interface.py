"""A script: lists what users see of the bedwatch that it imports.

It runs on every release as well as on the working tree, so it uses only names of the first release.
"""

import asyncio
import inspect
import json
import struct
import sys
from contextlib import suppress
from typing import Literal, get_args, get_origin, get_type_hints
from unittest.mock import MagicMock, patch

import numpy as np
import typer
from pydantic import BaseModel

from agent.cli import build_app
from agent.config.root import Config
from agent.config.services import Registers
from agent.core.state import COLUMN, FIELDS, HEALTH, NUMBERS, Layout, SignalInfo, Tick
from agent.outputs.lines import Lines
from agent.outputs.registers import ALARM_BITS, RegistersOutput
from agent.replay.result import HEADER
from agent.web.server import application
from drivers.modbus.server import RegisterServer

offered, demanded = [], {}


def note(what, *, required_in=None):
    offered.append(what)
    if required_in:
        demanded[what] = required_in


def choices(annotation):
    if get_origin(annotation) is Literal:
        return get_args(annotation)
    return [choice for part in get_args(annotation) for choice in choices(part)]


def list_command(command, words):
    note(whole := f"command `{words}`")
    arguments = [param for param in command.params if param.param_type_name == "argument"]
    types = get_type_hints(inspect.unwrap(command.callback)) if command.callback else {}
    for param in command.params:
        if param in arguments:
            names = [f"argument {arguments.index(param) + 1}"]
        else:
            value = "" if param.is_flag else " VALUE"
            names = [f"flag {flag}{value}" for flag in (*param.opts, *param.secondary_opts)]
        note(f"{names[0]} of `{words}`", required_in=param.required and whole)
        for name in names[1:]:
            note(f"{name} of `{words}`")
        for choice in choices(types.get(param.name)):
            note(f"choice {choice} for {names[0]} of `{words}`")
    for name, inner in getattr(command, "commands", {}).items():
        list_command(inner, f"{words} {name}")


def list_config(annotation, path):
    """The keys and choices below the key `path`. A name that the user chooses is written as *."""
    if get_origin(annotation) is Literal:
        for choice in get_args(annotation):
            note(f"choice {choice!r} for config key {path}")
    elif get_origin(annotation) is dict:
        note(f"config key {path}.*")
        list_config(get_args(annotation)[1], f"{path}.*")
    elif get_origin(annotation):
        for part in get_args(annotation):
            list_config(part, path)
    elif isinstance(annotation, type) and issubclass(annotation, BaseModel):
        for name, field in annotation.model_fields.items():
            key = f"{path}.{field.alias or name}".lstrip(".")
            note(f"config key {key}", required_in=field.is_required() and f"config key {path}")
            list_config(field.annotation, key)


def list_routes():
    for route in application(MagicMock()).router.routes():
        note(f"route {route.method} {route.resource.canonical}")


def marked_tick():
    """Two reactors, in which no two numbers are the same."""
    layout = Layout("site", 1.0, ("first", "second"), (9.0, 9.0), (SignalInfo("first", "q", "feed", "m3/h"),))
    states = 1000.1 + np.arange(2 * len(FIELDS), dtype=np.float32).reshape(2, -1)
    states[:, [COLUMN["quality"], COLUMN["state"], COLUMN["extrapolated"]]] = 1
    return Tick(0, layout, states, np.ones(1, np.float32), np.zeros(1, np.uint8), health=(1.0,) * len(HEALTH))


def list_fields(tick):
    for name in tick.state(0):
        note(f"state field {name}")
    for place, name in enumerate(HEADER, 1):
        note(f"CSV column {name} in place {place}")
    for line in Lines().of_tick(tick):
        series, fields, _ = line.split(" ")
        measurement, *tags = series.split(",")
        for kind, pairs in (("tag", tags), ("field", fields.split(","))):
            for pair in pairs:
                note(f"InfluxDB {kind} {pair.partition('=')[0]} of {measurement}")


def registers(tick, alarms=()):
    """The words that a PLC would read, by address. The output is stopped just before it would listen."""
    words = {}
    output = RegistersOutput(Registers(listen="127.0.0.1:5020"), tick.layout.reactors)
    output.show(tick, alarms, ())
    with (
        patch.object(RegisterServer, "set", lambda _, device, at, new: words.update(enumerate(new, at))),
        patch.object(RegisterServer, "__aenter__", side_effect=InterruptedError),
        suppress(InterruptedError),
    ):
        asyncio.run(output.run())
    return words


def list_registers(tick):
    calm = registers(tick)
    floats = {struct.pack(">2H", word, calm.get(at + 1, 0)): at for at, word in calm.items()}
    for reactor, row in zip(tick.layout.reactors, tick.states.tolist(), strict=True):
        for name in NUMBERS:
            note(f"register {floats.get(struct.pack('>f', row[COLUMN[name]]))} for {name} of the {reactor}")
    for name in ALARM_BITS:
        alarm = {"alarm": name, "reactors": ["second"], "active": True, "state": "unacknowledged"}
        for at, word in registers(tick, [alarm]).items():
            if word != calm[at]:
                note(f"bit {word.bit_length() - 1} of register {at} for {name}")


if __name__ == "__main__":
    list_command(typer.main.get_command(build_app()), "bedwatch")
    note("config key ")
    list_config(Config, "")
    list_routes()
    list_fields(marked_tick())
    list_registers(marked_tick())
    json.dump({"offered": offered, "demanded": demanded}, sys.stdout)
