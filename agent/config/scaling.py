"""The keys that turn what a sender pushes into a signal's value."""

from typing import Annotated, Any, Self

from pydantic import BeforeValidator, Field, field_validator, model_validator

from agent.config.base import Problems
from agent.config.connection import MeterPoint


def as_list(given: Any) -> Any:
    return given if isinstance(given, list | tuple) else [given]


def _not_boolean(given: Any) -> Any:
    if isinstance(given, bool):
        raise ValueError("must be a number")
    return given


Number = Annotated[float, BeforeValidator(_not_boolean)]


class ScaledPoint(MeterPoint):
    """A point whose value comes as a number or a word."""

    scale: Number = Field(1.0, description="The number is multiplied by this.")
    offset: Number = Field(0.0, description="Added after scaling.")
    sentinels: Annotated[tuple[Number, ...], BeforeValidator(as_list)] = Field(
        (), description="Numbers that mean no value, compared before scaling."
    )
    words: dict[str, Number] = Field(
        {}, description="The number for each word, in any letter case, such as { on = 40, off = 0 }."
    )

    @model_validator(mode="after")
    def _scales(self) -> Self:
        if self.scale == 0:
            raise Problems({"scale": "cannot be 0, which would give every message the same value"})
        return self

    @field_validator("words")
    @classmethod
    def _folded(cls, words: dict[str, float]) -> dict[str, float]:
        folded = {word.strip().casefold(): number for word, number in words.items()}
        if len(folded) < len(words):
            raise ValueError("has a word twice; letter case does not count")
        return folded

    @property
    def negates(self) -> bool:
        return self.scale < 0
