"""The part of docs/validation.md on the amount of sludge. It takes minutes, so CI does not run it."""

from tests.validation import held_out, years

FEWER = 50
"""Plants in the trials that need an estimate each week."""
EARLY = (7, years.FIRST_JUDGED)


def targets():
    """Name, target, result and whether it is met."""
    trial, (least, most) = years.trial(), years.COVERAGE_TARGET
    for name, judged in (("bed height", trial.height), ("settled height", trial.settled)):
        error, coverage = judged.error, judged.coverage
        target = f"at most {years.ERROR_TARGET:.0%}"
        yield (
            f"Mean error of the {name} over a year (simulated)",
            target,
            f"{error:.1%}",
            error <= years.ERROR_TARGET,
        )
        target = f"{least:.0%} to {most:.0%}"
        yield (
            f"Band coverage of the {name} over a year (simulated)",
            target,
            f"{coverage:.1%}",
            least <= coverage <= most,
        )
    told = years.losses_told()
    name = "A loss of a third told by the second height after it (simulated)"
    yield name, "all", f"{told} of {years.PLANTS}", told == years.PLANTS
    rate, target = 10 * trial.false_losses / years.PLANTS, 10 * years.FALSE_LOSS_TARGET
    yield "False losses in ten plant-years (simulated)", f"at most {target:g}", f"{rate:.2f}", rate <= target
    for name, sensor in (("weekly heights", False), ("those, daily sensor readings and gas", True)):
        seconds = years.fit_seconds(sensor)
        yield (
            f"CPU time to fit five years of {name}",
            f"under {years.FIT_TARGET} s",
            f"{seconds:.1f} s",
            seconds < years.FIT_TARGET,
        )
    errors = {n: held_out.liu(n).points(held_out.liu(n).predicted) for n in held_out.LIU_TARGETS}
    worst = max(
        error / held_out.FIXED_AMOUNT[key]
        for key, error in (errors | {"dohdoh": held_out.dohdoh_mean()}).items()
    )
    name = "Worst of the three held-out errors, over that of a fit with a fixed amount"
    yield name, f"at most {held_out.MOST_WORSE}", f"{worst:.2f}", worst <= held_out.MOST_WORSE


def _row(name, plants, **options):
    trial = years.trial(plants, **options) if options or plants != years.PLANTS else years.trial()
    height, settled = trial.height, trial.settled
    shares = (height.error, height.coverage, height.above, height.width, settled.error, settled.coverage)
    return name, plants, *(f"{share:.1%}" for share in shares), trial.false_losses


def section(table):
    head = ["Records", "Plants", "Mean error", "Truth inside", "Truth above", "Mean width"]
    head += ["Settled: mean error", "Settled: inside", "False losses"]
    rows = [
        _row("Monthly heights", years.PLANTS),
        _row("Monthly heights, the first of those plants", FEWER),
        _row("Monthly heights and daily gas", FEWER, gas=True),
        _row("Weekly heights", FEWER, every=7),
        _row("Monthly heights, the plants that set the defaults", years.PLANTS, seed=years.TUNING_SEED),
    ]
    return f"""\
## The amount of sludge, over simulated years

{years.PLANTS} further plants with the physics of the last section are each **simulated** for a year.

- The bed grows by 0.1 to 0.8% a day, with seasons, good and bad weeks and shutdowns. The yield and the size
  of the granules drift too.
- Half of the plants withdraw by the calendar, and half when the bed has grown by 10 to 25%.
- Each recorded volume is off by {years.MISJUDGED:.0%} and each height by {years.NOISE:.1%},
  as standard deviations. The records state no error.
- The flows change every day. Each day from the fourth month is judged at its own flows, by an estimate from
  the records up to that day. With gas the estimate is made again each week.

The estimator's defaults were set on other plants from the same generator, in the last row, and its assumed
errors of a volume and a height are about the simulated ones. The plants of the other rows played no part. So
this is a blind test on new plants, but not on new physics.

{table(head, rows)}

![One simulated year: the bed, its measurements, and each day's estimate](img/validation-year.png)

The bed height is what the high alarms judge. **The settled height is known less well**, and its band is too
narrow. These plants are never measured at rest, so heights cannot tell more sludge from lighter sludge, and
the error of the configured settled height stays in the result. A height with the pumps off settles that.

For the loss, each plant is run again and loses a third of its bed on a random day from the fourth month. The
loss counts as told if it stands at the first or second height after it. A bed that grows fast can win much
of it back between two monthly heights, and the first low height then looks like a slip or like noise. In the
first three months, while the growth is not yet known,
{years.losses_told(between=EARLY)} of {years.PLANTS} such losses are told.

A first height that is low enough asks for a second at once. If that is taken on the next day,
{years.losses_told(when_due=True)} of {years.PLANTS} losses from the fourth month are told. **Measure again
when bedwatch asks for it.**

The CPU times are of one fit with scipy already loaded, on a virtual machine with 2 cores. No simulation on
this page judges the accuracy of tap profiles or a level sensor; the tests hold single cases of both.
"""
