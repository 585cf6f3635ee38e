"""Types of reactor. A type only sets defaults. docs/reactors.md has the grounds for them."""

from typing import Literal, NamedTuple

TypeName = Literal["uasb_flocculent", "uasb", "egsb", "ic"]


class ReactorType(NamedTuple):
    """Velocities are in m/h."""

    usual_upflow: float | None = None
    """The top of the range that such a reactor runs in."""
    max_upflow: float | None = None
    max_gas_upflow: float | None = None
    gas_share: float = 1.0
    """Of the gas, what rises to the separator past which sludge is lost."""


TYPES: dict[TypeName | None, ReactorType] = {
    None: ReactorType(),
    "uasb_flocculent": ReactorType(0.8, 1.5, 3.0),
    "uasb": ReactorType(1.0, 2.0, 3.0),
    "egsb": ReactorType(10.0, 15.0, 7.0),
    "ic": ReactorType(10.0, gas_share=0.2),
}
