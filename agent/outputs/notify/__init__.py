"""Sends the journal to one notification target. Each of its recipients is served apart from the others."""

import asyncio
import hashlib
import logging
import math
import time
from collections.abc import Collection, Mapping
from functools import partial

from agent.alarms.event import Event
from agent.alarms.machine import Cause
from agent.config.alarms import PRIORITIES
from agent.config.root import Config
from agent.config.services import Agent, Notify
from agent.errors import UsageError
from agent.outputs.base import Output
from agent.outputs.messages import Wording
from agent.outputs.notify import accounts
from agent.outputs.notify.accounts import CURSOR
from agent.outputs.notify.courier import FLOOD_PAUSE, PAGE, Courier, Failure
from agent.outputs.notify.outbox import SINGLY, Outbox, Sending
from agent.store.store import Store
from drivers.notify import Recipient, Target

__all__ = ["CURSOR", "FLOOD_PAUSE", "PAGE", "SINGLY", "NotifyOutput", "open_accounts", "targets", "wanted"]

log = logging.getLogger(__name__)

FAULT_AFTER = 60.0
LAST_ANSWER = 6.0
"""A stop waits for the answer to a message until it is this many seconds old."""


def targets(config: Config) -> list[tuple[str, Notify, Target]]:
    """Each target with the key of its cursor, which stays the same when others are added or removed."""
    found: dict[str, tuple[str, Notify, Target]] = {}
    for i, notify in enumerate(config.notify):
        try:
            target = Target(
                notify.address(), notify.timeout, ca_file=notify.ca_file, max_length=notify.max_length
            )
        except ValueError as error:
            raise UsageError(f"notify[{i}].url: {error}") from None
        key = CURSOR + hashlib.sha256((notify.name or notify.address()).encode()).hexdigest()[:12]
        while key in found:
            key += "+"
        found[key] = key, notify, target
    return list(found.values())


def wanted(event: Event, config: Notify, reactors: Collection[str] | None = None) -> bool:
    """Whether a target's routing takes this event.

    `reactors` are the plant's. A target cannot list one that has left the config, so all hear of it.
    """
    return (
        event.notify
        and PRIORITIES.index(event.priority) >= PRIORITIES.index(config.min_priority)
        and (
            config.reactors is None
            or not event.reactors
            or not set(event.reactors).isdisjoint(config.reactors)
            or (reactors is not None and not set(event.reactors).issubset(reactors))
        )
        and (event.escalated or not config.escalation)
        and (event.active or config.return_to_normal or event.event == Cause.RETIRE)
    )


def recipient_name(target_name: str, recipient: Recipient) -> str:
    return f"{target_name} ({recipient.label})" if recipient.label else target_name


class NotifyOutput(Output):
    def __init__(
        self,
        key: str,
        config: Notify,
        target: Target,
        agent: Agent,
        store: Store,
        reactors: Collection[str] | None = None,
    ) -> None:
        self._key, self._target, self._store = key, target, store
        self._wording = Wording(agent.site, agent.zone)
        self._wanted = partial(wanted, config=config, reactors=reactors)
        self.name = config.name or f"{target.label} {key.removeprefix(CURSOR)[:4]}"
        self.under_way: dict[str, list[Sending]] = {recipient.id: [] for recipient in target.recipients}
        """By recipient. A reload hands these on, so that their answers still count."""
        self._couriers: list[Courier] = []
        self._all_failed_at = -math.inf

    async def run(self) -> None:
        self._couriers = [self._courier(recipient) for recipient in self._target.recipients]
        async with asyncio.TaskGroup() as tasks:
            for courier in self._couriers:
                tasks.create_task(courier.run(self._save))

    def _courier(self, recipient: Recipient) -> Courier:
        outbox = Outbox(accounts.read(self._store, self._key, recipient.id), self.under_way[recipient.id])
        name = recipient_name(self.name, recipient)
        return Courier(name, recipient, outbox, self._store, self._wording, self._wanted)

    def _save(self) -> None:
        accounts.write(self._store, self._key, {c.recipient.id: c.outbox.account() for c in self._couriers})

    def faults(self) -> dict[str, str | None]:
        """One fault for the target while no recipient is reached, or else one for each that is not."""
        now, whole = time.monotonic(), f"notify.{self.name}"

        def text(name: str, failure: Failure) -> str | None:
            words = f"alarms are not reaching {name}: {failure.reason.rstrip('.')}. They wait in the store."
            return words if now - failure.since >= FAULT_AFTER else None

        subjects = {id: f"{whole}-{id[:4]}" if len(self.under_way) > 1 else whole for id in self.under_way}
        if not self._couriers:
            return dict.fromkeys([whole, *subjects.values()])
        failures = {courier: failure for courier in self._couriers if (failure := courier.failure(now))}
        unsure = [courier for courier in self._couriers if courier in failures or courier.unproven()]
        faults: dict[str, str | None] = {subjects[courier.recipient.id]: None for courier in unsure}
        if len(failures) == len(self._couriers):
            self._all_failed_at = now
            return faults | {whole: text(self.name, max(failures.values()))}
        for courier, (since, reason) in failures.items():
            alone = Failure(max(since, self._all_failed_at), reason)  # They come back one by one.
            faults[subjects[courier.recipient.id]] = text(courier.name, alone)
        return faults | ({whole: None} if len(unsure) == len(self._couriers) else {})

    def busy(self) -> bool:
        return any(courier.busy() for courier in self._couriers)

    async def finish(self) -> None:
        for courier in self._couriers:
            courier.closing = True
        while any(
            time.monotonic() - sending.started < LAST_ANSWER
            for sendings in self.under_way.values()
            for sending in sendings
        ):
            await asyncio.sleep(0.02)


def open_accounts(new: Mapping[str, Output], old: Mapping[str, Output], store: Store) -> None:
    """For the targets among the outputs, by key. The `old` ones that are not among the `new` have stopped."""
    outputs = {key: output for key, output in new.items() if isinstance(output, NotifyOutput)}
    before = accounts.open_all(store, {key: list(output.under_way) for key, output in outputs.items()})
    for (key, id), (old_key, _) in before.items():
        if isinstance(giver := old.get(old_key), NotifyOutput) and giver is not outputs[key]:
            outputs[key].under_way[id] = list(giver.under_way[id])
