"""`bedwatch backup`."""

from pathlib import Path
from typing import Annotated

import typer

from agent.cli.common import DEFAULT_CONFIG, ConfigOption, JsonOption, print_json


def backup(
    folder: Annotated[Path, typer.Argument(help="A new or empty folder. It can serve as a data_dir.")],
    config: ConfigOption = DEFAULT_CONFIG,
    as_json: JsonOption = False,
) -> None:
    """Copy the history, journal, calibrations and certificates, also while the agent runs."""
    from agent.config.load import load_config
    from agent.store.backup import back_up

    copies = back_up(load_config(config).agent.data_dir, folder)
    if as_json:
        print_json({"files": [str(copy) for copy in copies]})
        return
    for copy in copies:
        print(f"Wrote and checked {copy} ({copy.stat().st_size / 1e6:.1f} MB)")
