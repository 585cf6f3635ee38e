"""Runs a blocking call that may never return.

`asyncio.to_thread` will not do for that: its pool is shared, so hung calls starve others, and the process
waits for the pool when it exits.
"""

import asyncio
import threading
from collections.abc import Callable
from concurrent.futures import Future
from typing import TypeVar

T = TypeVar("T")


def start_thread(call: Callable[[], T]) -> Future[T]:
    """The outcome of `call()`. It cannot be cancelled, so it outlasts whoever waits for it."""
    outcome: Future[T] = Future()
    outcome.set_running_or_notify_cancel()

    def work() -> None:
        try:
            outcome.set_result(call())
        except Exception as error:
            outcome.set_exception(error)

    threading.Thread(target=work, daemon=True).start()
    return outcome


async def in_own_thread(call: Callable[[], T], discard: Callable[[T], object] | None = None) -> T:
    """The result of `call()`. If the wait is cancelled, a result that comes later goes to `discard`."""

    def abandon(done: Future[T]) -> None:
        if discard and done.exception() is None:
            discard(done.result())

    outcome = start_thread(call)
    try:
        return await asyncio.wrap_future(outcome)
    except asyncio.CancelledError:
        outcome.add_done_callback(abandon)
        raise
