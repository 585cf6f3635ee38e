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
    import sys
    import warnings
    from functools import partial

    signal.signal(signal.SIGHUP, signal.SIG_IGN)  # a reload during start-up must not kill it

    # requests, under Apprise, would load 2.5 MiB to guess the encoding of answers that we never read.
    sys.modules.setdefault("charset_normalizer", None)  # type: ignore[arg-type]
    warnings.filterwarnings("ignore", "Unable to find acceptable character detection")

    from agent.config.load import load_config
    from agent.service import serve, set_up_logging

    load = partial(load_config, config, live=True)
    set_up_logging(verbose=verbose)
    asyncio.run(serve(load(), load))
