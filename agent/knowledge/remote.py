"""Records an observation for the daemon, in a process of its own: a fit must neither stall nor swell it."""

import asyncio
import json
import logging
import os
import pickle
import sys
from contextlib import suppress
from pathlib import Path
from typing import Any

from agent.config.root import Config
from agent.errors import UsageError, WorkError
from agent.knowledge.records.reactor import Subject

log = logging.getLogger(__name__)

TIMEOUT = 120.0
MOST_AT_ONCE = 3
_INHERITED = ("PATH", "PYTHONPATH", "PYTHONHOME", "LD_LIBRARY_PATH", "LANG", "LC_ALL", "TMPDIR")
"""The rest of the environment may hold secrets."""

_running: set[object] = set()


async def record(config: Config, reactor: str, entry: dict[str, Any], user: str) -> dict[str, Any]:
    """See `observation.observe` for `entry`. The result's "summary" and each error are for an operator.

    Raises UsageError if the entry is at fault, and WorkError if the agent is.
    """
    request = pickle.dumps((Subject.of(config, reactor), entry, user))
    if len(_running) >= MOST_AT_ONCE:
        raise UsageError("other observations are being recorded just now; try again in a moment")
    _running.add(ticket := object())
    try:
        answer = await _ask_worker(request)
    except OSError as error:
        raise WorkError(f"the observation could not be recorded: {error}") from None
    finally:
        _running.discard(ticket)
    if "error" in answer:
        raise (UsageError if answer["usage"] else WorkError)(answer["error"])
    return answer


async def _ask_worker(request: bytes) -> dict[str, Any]:
    process = await asyncio.create_subprocess_exec(
        *(sys.executable, "-m", "agent.knowledge.worker"),
        cwd=Path(__file__).parents[2],
        env={key: os.environ[key] for key in _INHERITED if key in os.environ} | {"OPENBLAS_NUM_THREADS": "1"},
        stdin=asyncio.subprocess.PIPE,
        stdout=asyncio.subprocess.PIPE,
        stderr=asyncio.subprocess.PIPE,
    )
    unsure = "`bedwatch calibrate --list` shows whether it was recorded"
    try:
        async with asyncio.timeout(TIMEOUT):
            output, complaint = await process.communicate(request)
    except TimeoutError:
        raise WorkError(f"recording took more than {TIMEOUT:g} s and was stopped; {unsure}") from None
    finally:
        if process.returncode is None:
            with suppress(ProcessLookupError):
                process.kill()
            await process.communicate()
    if process.returncode:
        log.error("Recording an observation failed: %s", complaint.decode(errors="replace")[-2000:])
        raise WorkError(f"recording failed, and the agent's log says why; {unsure}")
    return dict(json.loads(output))
