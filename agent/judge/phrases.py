"""The clauses that several alarms' messages share."""

from agent.judge.view import Flows, View
from agent.units import format_number, round_down

_APART = 0.005
"""Heights nearer than this, in metres, read the same."""
_UNEVEN = 1.1


def bed(view: View) -> str:
    heading, now, top = view["bed_height_m"], view["bed_height_now_m"], view.separator
    flow = f"{format_number(view['u_l_m_h'] * view.area)} m3/h"
    if view.bounded and view.level >= view.height:
        return f"the level sensor reads {view.level:.2f} m, under a separator at {top:g} m"
    if view.bounded and now > heading + _APART:
        return f"the bed stands at no less than {now:.2f} m, under a separator at {top:g} m"
    if view.bounded:
        at = "even with no liquid flow" if view.flows == Flows.UNKNOWN else f"at a flow of at least {flow}"
        return f"the bed is heading for at least {heading:.2f} m, under a separator at {top:g} m, {at}"
    band = f"{heading:.2f} m ({view['bed_height_low_m']:.2f} to {view['bed_height_high_m']:.2f})"
    if now > heading + _APART:
        text = f"the bed stands at {now:.2f} m, {now / top:.0%} of the separator's {top:g} m, and is "
        text += f"heading for {band} at a liquid flow of {flow}"
    else:
        text = f"the bed is heading for {band}, {heading / top:.0%} of the separator's {top:g} m, "
        text += f"at a liquid flow of {flow}"
    if view.liquid_mean > _UNEVEN * view["u_l_m_h"]:
        text += (
            f"; over the last minutes the flow has averaged {round_down(view.liquid_mean * view.area):g} m3/h"
        )
    if view.height > max(heading, now) + _APART:
        text += f"; model and level sensor differ, and the higher of them, {view.height:.2f} m, counts"
    return text


def upflow(view: View, field: str, name: str) -> str:
    return (
        f"liquid and gas rise at {'no less than ' * view.bounded}{view.upflow:.3g} m/h, "
        f"{view.upflow / view[field]:.0%} of the {name} velocity of {view[field]:.3g} m/h"
    )


def washout(view: View) -> str:
    return upflow(view, "u_mt_m_h", "washout")


def liquid_upflow(view: View) -> str:
    least, flow = "at least " * view.bounded, format_number(view["u_l_m_h"] * view.area)
    return (
        f"the liquid rises at {least}{view['u_l_m_h']:.3g} m/h ({flow} m3/h), against a limit of "
        f"{view.max_upflow:.3g} m/h for the separator"
    )


def gas_upflow(view: View) -> str:
    limit = f"{view.max_gas_upflow:.3g} m/h"
    return f"gas rises at {view.gas_mean:.3g} m/h, against a limit of {limit} for the separator"


def gas_yield(view: View) -> str:
    found = view.gas_yield
    share, whose = found.present / found.usual, "stated" if found.stated else "usual"
    text = (
        f"each m3 of feed gives {found.present:.3g} m3 of gas, {share:.0%} of the {whose} {found.usual:.3g}"
    )
    if found.fall and found.days < 1:
        return f"the gas has fallen sharply again: {text}"
    return text + f", and lately as little as {found.share:.0%}" * (share > _UNEVEN * found.share)


def sensor_fall(share: float) -> str:
    return f"by the level sensor {share:.0%} of the bed is gone, but the sensor could also be at fault"


def solids(source: str, level: float, usual: float, kg_a_day: float) -> str:
    """Of a probe or a sample, in kg/m3."""
    text = (
        f"the effluent {source} shows {1000 * level:.0f} mg/L of solids, against a usual {1000 * usual:.0f}"
    )
    return text + (f", so about {round_down(kg_a_day):g} kg leave a day" if kg_a_day > 0 else "")
