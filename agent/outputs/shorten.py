"""The shorter forms of an alarm's text.

What to do is kept longest, then the rest of the advice, such as the time left. The situation comes last, and
never without its caveat. It is cut by whole words, so that no number is cut into another.
"""

import re
from collections.abc import Iterator
from typing import NamedTuple, Self

_SENTENCE_END = re.compile(r"(?<=\.) (?=[A-Z])")
_REMARK = re.compile(
    r" (?=\(That is the last that is known|The alarm clears if this lasts|A signal is missing)|$"
)
"""Where the remarks begin in a text that marks no advice."""


class Text(NamedTuple):
    situation: str
    advice: list[str]
    """Sentences, of which the last is the action."""
    caveat: str

    @classmethod
    def of(cls, message: str, advice: str) -> Self:
        """The agent's own faults and older events mark no advice. Theirs is the last of several sentences."""
        if advice and advice in message:
            situation, _, caveat = message.rpartition(advice)
            return cls(situation.strip(), _SENTENCE_END.split(advice), caveat.strip())
        told, caveat, *_ = _REMARK.split(message, maxsplit=1)
        *sentences, last = _SENTENCE_END.split(told)
        return cls(" ".join(sentences), [last], caveat) if sentences else cls(last, [], caveat)

    @property
    def action(self) -> str:
        return self.advice[-1] if self.advice else ""

    def forms(self) -> Iterator[str]:
        """From the longest down to the action alone."""
        words = self.situation.split()
        for count in range(len(words), 0, -1):
            yield _joined(*words[:count], "..." * (count < len(words)), *self.advice, self.caveat)
        if self.advice:
            yield _joined(*self.advice, self.caveat)
        for count in reversed(range(len(self.advice))):
            yield _joined(*self.advice[:count], self.action)

    def actions(self) -> Iterator[str]:
        """The action, and then its first clauses. Half a clause could say the opposite."""
        if self.action:
            yield self.action
        for end in reversed(list(re.finditer(r"[,;] ", self.action))):
            yield f"{self.action[: end.start()]} ..."


def _joined(*parts: str) -> str:
    return " ".join(filter(None, parts))
