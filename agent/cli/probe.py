"""`bedwatch probe`: read every signal once, list what a server offers, or decode a Modbus address."""

import math
from typing import Annotated, cast, get_args

import typer

from agent import units
from agent.cli.common import DEFAULT_CONFIG, ConfigOption, JsonOption
from agent.cli.probe_modbus import choose_bus, probe_address
from agent.cli.probe_signals import Arrival as Arrival
from agent.cli.probe_signals import probe_signals
from agent.errors import UsageError
from drivers.browsing import Query
from drivers.modbus.point import Table


def probe(
    config: ConfigOption = DEFAULT_CONFIG,
    reactor: Annotated[
        str | None, typer.Option("--reactor", metavar="NAME", help="Read only this reactor's signals.")
    ] = None,
    wait: Annotated[str, typer.Option(metavar="TIME", help="How long to wait for pushed values.")] = "5s",
    address: Annotated[
        int | None, typer.Option(min=0, max=65535, help="Show every decoding of this zero-based address.")
    ] = None,
    bus: Annotated[str | None, typer.Option(metavar="NAME", help="The address's bus in the config.")] = None,
    url: Annotated[
        str | None, typer.Option("--url", metavar="URL", help="Or its bus's URL; then no config is needed.")
    ] = None,
    device: Annotated[int | None, typer.Option(min=0, max=255, help="Its device.  [default: 1]")] = None,
    table_name: Annotated[
        str | None,
        typer.Option("--table", metavar="TABLE", help="holding (default), input, coil or discrete."),
    ] = None,
    around: Annotated[
        int | None, typer.Option(min=0, max=50, help="Neighbours a side.  [default: 1]")
    ] = None,
    expect: Annotated[
        float | None, typer.Option(metavar="NUMBER", help="What the display shows: list decodings near it.")
    ] = None,
    timeout: Annotated[str | None, typer.Option(metavar="TIME", help="Instead of the bus's timeout.")] = None,
    json: JsonOption = False,
    browse: Annotated[
        str | None,
        typer.Option(metavar="NAME", help="List the values of this table of the config, such as opcua.plc."),
    ] = None,
    search: Annotated[
        str | None, typer.Option(metavar="WORDS", help="List only those with all these words in their name.")
    ] = None,
    under: Annotated[
        str | None, typer.Option(metavar="PATH", help="List only those below this path.")
    ] = None,
) -> None:
    """Read every signal once, list a server's values (--browse), or decode a Modbus address (--address)."""
    if browse is None and (search is not None or under is not None):
        raise UsageError(f"{'--under' if search is None else '--search'} needs --browse")
    if browse is not None and (address is not None or reactor is not None):
        raise UsageError(f"give --browse or {'--reactor' if address is None else '--address'}, not both")
    if address is None:
        raw_options = {
            "--bus": bus, "--url": url, "--device": device, "--table": table_name, "--around": around,
            "--expect": expect, "--timeout": timeout,
        }  # fmt: skip
        if given := [flag for flag, value in raw_options.items() if value is not None]:
            raise UsageError(f"{given[0]} needs --address")
        seconds = units.parse_input("--wait", wait, "duration")
        if browse is None:
            probe_signals(config, reactor, seconds, json)
        else:
            from agent.cli.probe_browse import probe_browse

            probe_browse(config, browse, Query(search or "", under or "", seconds), json)
        return
    if reactor is not None:
        raise UsageError("--reactor reads configured signals, and --address a raw one; give only one of them")
    if table_name not in (None, *get_args(Table)):
        raise UsageError(f"--table must be one of {', '.join(get_args(Table))}")
    if expect is not None and not (math.isfinite(expect) and expect != 0):
        raise UsageError("--expect needs a number other than 0, which every type and order would match")
    chosen, device = choose_bus(config, bus, url, timeout), 1 if device is None else device
    if problem := chosen.device_problem(device):
        raise UsageError(f"--device: {problem}")
    which = cast(Table, table_name or "holding")
    probe_address(chosen, device, which, address, 1 if around is None else around, expect, json)
