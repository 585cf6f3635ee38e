"""`bedwatch run`."""

from typing import Annotated

import typer

from agent.cli.common import DEFAULT_CONFIG, ConfigOption


def run(
    config: ConfigOption = DEFAULT_CONFIG,
    verbose: Annotated[bool, typer.Option("--verbose", "-v", help="Log every detail.")] = False,
) -> None:
    """Watch the plant until stopped. SIGHUP reloads the config."""
    import asyncio
    import signal
    from functools import partial

    if hasattr(signal, "SIGHUP"):
        signal.signal(signal.SIGHUP, signal.SIG_IGN)  # a reload during start-up must not kill it

    from agent.config.load import load_config
    from agent.service import serve, set_up_logging

    load = partial(load_config, config, live=True)
    set_up_logging(verbose=verbose)
    asyncio.run(serve(load(), load))
