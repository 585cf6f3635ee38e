"""How far each recipient has been told, as the store keeps it.

A target's key holds a cursor: all its recipients have been told the journal up to there. Beside it is a
book with an account for each recipient. A target without a book has each recipient at its cursor.
"""

from collections.abc import Mapping, Sequence
from typing import Any, NamedTuple

from agent.store.store import Store

CURSOR = "cursor:notify:"
_BOOK = "recipients:notify:"

Holder = tuple[str, str]
"""A target's key and a recipient's id."""


class Account(NamedTuple):
    cursor: int
    """Nothing up to this event is owed."""
    told: dict[str, int]
    """For the alarms that went out of turn, the event up to which nothing is owed."""


def _book_key(key: str) -> str:
    return _BOOK + key.removeprefix(CURSOR)


def read(store: Store, key: str, recipient: str) -> Account:
    cursor, told = store.kept.get(_book_key(key), {}).get(recipient, (0, {}))
    # Numbers past the journal's end, after a part of it was lost, would hide the events that get them next.
    end = store.events.last
    return Account(
        min(max(cursor, store.kept.get(key, 0)), end), {id: min(last, end) for id, last in told.items()}
    )


def write(store: Store, key: str, accounts: Mapping[str, Account]) -> None:
    """`accounts` are those of all the target's recipients."""
    book: dict[str, Any] = {recipient: list(account) for recipient, account in accounts.items()}
    store.keep({key: min(account.cursor for account in accounts.values()), _book_key(key): book})


def open_all(store: Store, wanted: Mapping[str, Sequence[str]]) -> dict[Holder, Holder]:
    """Give an account to each recipient id of each target key, and drop all others.

    A recipient keeps its account when the URL around it is edited. A new one takes over what a removed one
    was still owed, since that is how a mistyped address is mended. Returns the kept accounts' old holders.
    """
    keys = {key for key in store.kept if key.startswith(CURSOR)}
    keys |= {CURSOR + key.removeprefix(_BOOK) for key in store.kept if key.startswith(_BOOK)}
    old = {
        (key, recipient): read(store, key, recipient)
        for key in sorted(keys)
        for recipient in store.kept.get(_book_key(key)) or wanted.get(key) or ["?"]
    }
    holders = [(key, recipient) for key, recipients in wanted.items() for recipient in recipients]
    gone = sorted(old.keys() - holders, key=lambda holder: (old[holder].cursor, holder))
    before = {holder: holder for holder in holders if holder in old}
    for key, recipient in holders:
        if same := [holder for holder in gone if holder[1] == recipient]:
            before.setdefault((key, recipient), same[0])
    left = [holder for holder in gone if holder not in before.values()]

    def account(holder: Holder) -> Account:
        if holder in before:
            return old[before[holder]]
        removed = [each for each in left if each[0] == holder[0]] or [e for e in left if e[0] not in wanted]
        if not removed:
            return Account(store.events.last, {})
        return Account(old[removed[0]].cursor, old[removed[0]].told if len(removed) == 1 else {})

    ours = {key for key in store.kept if key.startswith((CURSOR, _BOOK))}
    store.keep(dict.fromkeys(ours - {*wanted, *map(_book_key, wanted)}))
    for key, recipients in wanted.items():
        write(store, key, {recipient: account((key, recipient)) for recipient in recipients})
    return before
