"""A made-up plant's logbook, for the tank of `tests.support.agent.REACTOR`."""

import random
from datetime import UTC, datetime, timedelta

from tests.support.agent import AREA
from tests.support.sludge import liu_height

U_L, GROWTH = 6.0, 0.012
"""In m/h, and in m of settled bed a day."""
TAPS = (0.5, 2, 3.5, 5, 6.5, 8)


def write_logbook(path, days=357, *, slip=None, loss=None, every=7):
    """It ends a week ago. The bed grows from 5 m, and 0.7 m are withdrawn whenever it has passed 5.8 m.

    So many days ago, a height is written at half its value (`slip`), or a third of the bed goes (`loss`).
    Gives the true settled height on the last day.
    """
    noise, settled, now = random.Random(1), 5.0, datetime.now(UTC).replace(microsecond=0)
    header = [
        "time",
        "u_l (m/h)",
        "bed_height (m)",
        "withdrawn (m3)",
        *(f"tap {tap} m (g/L)" for tap in TAPS),
    ]
    rows = [header]
    for number, ago in enumerate(range(days, 0, -every)):
        settled = (settled + GROWTH * every) * (2 / 3 if ago == loss else 1)
        height = liu_height(U_L, settled) * noise.gauss(1, 0.015) / (2 if ago == slip else 1)
        taps = [round((70 - 4 * tap if tap < height else 1) * noise.gauss(1, 0.05), 1) for tap in TAPS]
        drawn = 0.7 if settled > 5.8 else 0
        settled -= drawn
        row = [(now - timedelta(ago)).isoformat(), U_L, round(height, 2), round(drawn * AREA, 1) or ""]
        rows.append(row + (taps if number % 6 == 5 else [""] * len(TAPS)))
    path.write_text("".join(",".join(map(str, row)) + "\n" for row in rows))
    return settled
