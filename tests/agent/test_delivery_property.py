"""Whatever a service does, each of its working recipients hears of every high alarm, and once.

What was heard is read from the texts that arrived. BEDWATCH_SEEDS sets the number of runs.
"""

import asyncio
import os
import random
import sys
from collections import Counter
from contextlib import suppress

import pytest
from apprise import URLBase

from agent.config.services import Notify
from agent.daemon import daemon as daemon_module
from agent.daemon.daemon import Daemon
from tests.support.recipients import PEOPLE, event, plant, service, trips_heard, until

SLOW = 0.3
"""Seconds. Apprise's own timeouts and ours are scaled down to lie below it."""


@pytest.mark.parametrize("seed", range(int(os.environ.get("BEDWATCH_SEEDS", 5))))
async def test_every_working_recipient_hears_of_every_high_alarm_once(tmp_path, monkeypatch, seed):
    chance = random.Random(f"delivery {seed}")
    monkeypatch.setattr(URLBase, "socket_read_timeout", 0.2)
    monkeypatch.setattr(daemon_module, "DRAIN", 0.5)
    timeout = ""
    if "timeout" in Notify.model_fields:  # The first release, on which this test must fail, has none.
        timeout = 'timeout = "0.25s"'
        monkeypatch.setattr(sys.modules["drivers.notify.target"], "LATE", 200)  # for a busy machine

    with service(list(PEOPLE)[seed % len(PEOPLE)], monkeypatch) as far:
        far.limit = chance.choice([70, 160, 400, 1024, 1600, 4096])
        far.refusal = chance.choice([400, 413, 500])
        far.dead = set(chance.sample(far.people, chance.randrange(len(far.people))))
        named = chance.choice(["", 'name = "shift"'])
        tripped, standing = Counter(), set()

        def config():
            chance.shuffle(far.people)
            return plant(tmp_path, far.table(f"{named}\n{timeout}"))

        def happening():
            reactor = f"U{chance.randrange(8)}"
            alarm, priority = chance.choice(
                [("washout", "high")] * 2 + [("bed_high", "medium"), ("x", "low")]
            )
            standing.symmetric_difference_update({(reactor, alarm)})
            trips = (reactor, alarm) in standing
            tripped.update([reactor] if trips and priority == "high" else [])
            return event(reactor, "trip" if trips else "clear", priority, alarm)

        def heard():
            return {who: trips_heard(far.inbox[who]) for who in far.people if who not in far.dead}

        for last_life in (False, False, True):
            async with Daemon(config()) as daemon:
                for _ in range(4):
                    far.away, far.delay = chance.random() < 0.3, SLOW * (chance.random() < 0.4)
                    await daemon.store.commit(
                        None, [happening() for _ in range(chance.choice([1, 1, 3, 12]))]
                    )
                    await asyncio.sleep(chance.uniform(0, 0.1))
                    if chance.random() < 0.3:
                        assert await daemon.reload(config)
                if last_life:
                    far.away, far.delay = False, 0
                    with suppress(TimeoutError):
                        await until(lambda: all(Counter(each) >= tripped for each in heard().values()), 20)
        assert heard() == dict.fromkeys(heard(), tripped)
