"""The records and the estimate in words, and as plain objects. None of it fits, or loads scipy."""

from agent.knowledge.wording.answer import (
    LATER_ALARM,
    alarm_flow,
    consequences,
    describe,
    observation,
    point_object,
    sentence,
)

__all__ = ["LATER_ALARM", "alarm_flow", "consequences", "describe", "observation", "point_object", "sentence"]
