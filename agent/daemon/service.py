"""The released place of `agent.service`."""

from agent.service import log, on_signals, serve, set_up_logging

__all__ = ["log", "on_signals", "serve", "set_up_logging"]
