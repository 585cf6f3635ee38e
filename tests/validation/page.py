"""The text of docs/validation.md."""

from collections import Counter
from itertools import groupby

import numpy as np

from tests.validation import gas, held_out, papers, simulated, years_page
from tests.validation.figures import figures

OTHER_SEED = 2018


def table(head, rows):
    return "\n".join("| " + " | ".join(map(str, row)) + " |" for row in [head, ["---"] * len(head), *rows])


def targets():
    """Name, target, result and whether it is met."""
    agreeing = sum(figure.agrees for figure in figures())
    yield (
        "Figures from the papers' equations",
        "all",
        f"{agreeing} of {len(figures())}",
        agreeing == len(figures()),
    )
    for reactor, target in held_out.LIU_TARGETS.items():
        result = held_out.liu(reactor)
        error = result.points(result.predicted)
        yield (
            f"Held-out error, Liu's reactor {reactor}",
            f"at most {target} points",
            f"{error:.2f}",
            error <= target,
        )
    error, target = held_out.dohdoh_mean(), held_out.DOHDOH_TARGET
    yield "Held-out error, Dohdoh's five sludges", f"at most {target:.0%}", f"{error:.1%}", error <= target
    least, most = simulated.COVERAGE_TARGET
    for name, count in [("uncalibrated", 0), ("after five measurements", 5)]:
        coverage = simulated.trial(count).coverage
        target = f"{least:.0%} to {most:.0%}"
        yield f"Band coverage {name} (simulated)", target, f"{coverage:.1%}", least <= coverage <= most
    ratio, target = simulated.trial(5).width / simulated.trial(0).width, simulated.WIDTH_TARGET
    yield (
        "Band width after five over before (simulated)",
        f"at most {target}",
        f"{ratio:.2f}",
        ratio <= target,
    )


def _held_out_row(name, result, error):
    curves = ", ".join(f"{curve} {count}" for curve, count in Counter(result.curves).most_common())
    inside = f"{result.inside_band.sum()} of {len(result.measured)}"
    return name, error(result, result.uncalibrated), error(result, result.predicted), inside, curves


def _trial_row(name, *arguments):
    trial = simulated.trial(*arguments)
    return name, *(f"{value:.1%}" for value in (trial.coverage, trial.above, trial.width, trial.error))


def _figure_tables():
    for source, group in groupby(figures(), lambda figure: figure.source):
        rows = [
            (
                figure.name,
                ", ".join(figure.expected.split()),
                ", ".join(f"{value:.{places}f}" for _, value, places in figure.pairs())
                + ("" if figure.agrees else " **differs**"),
                figure.printed,
            )
            for figure in group
        ]
        yield f"### {source}\n\n" + table(["Figure", "Expected", "Computed", "The paper prints"], rows)


def page():
    summary = [(*row, "yes" if met else "**no**") for *row, met in (*targets(), *years_page.targets())]
    head = ["Uncalibrated", "Held out", "Inside the band", "Curve chosen, by fit"]
    liu = [_held_out_row(n, held_out.liu(n), lambda r, h: f"{r.points(h):.2f}") for n in held_out.LIU_TARGETS]
    dohdoh = [
        _held_out_row(f"Sys{n}", held_out.dohdoh(n), lambda r, h: f"{r.relative(h):.0%}")
        for n in papers.DOHDOH_COLUMN
    ]
    trials = [
        _trial_row("None", 0),
        _trial_row("1", 1),
        _trial_row("2", 2),
        _trial_row("5", 5),
        _trial_row("5, asked at 1.6 times the upflow", 5, 1.6),
        _trial_row("None, another 200 plants", 0, 1.0, OTHER_SEED),
        _trial_row("5, another 200 plants", 5, 1.0, OTHER_SEED),
    ]
    before = simulated.trial(0)
    bias = np.median(before.truth / before.height) - 1
    capped = sum((held_out.dohdoh(n).predicted >= 1.5).sum() for n in papers.DOHDOH_COLUMN)
    figure_tables = "\n\n".join(_figure_tables())
    return f"""\
# Validation

**No measured bed height from a full-scale reactor has been compared yet.** The measurements here are from
laboratory columns in published papers, and none has a gas flow. The band is tested on simulated plants.
No measurement checks the gas term, the lag, the washout velocity or the growth and loss of a bed.

`python -m tests.validation` writes this page and its plots, in about six minutes of CPU time.
`pytest tests/validation` checks the figures, and a tenth as many simulated years.

## Results

{table(["Check", "Target", "Result", "Met"], summary)}

The default uncertainty of the correlations, the longer upper side of the band, the rules that choose a curve,
and the widening by held-out misses were set with these results in view. The figures are therefore not a blind
test, but for the simulated years and the rows marked "another 200 plants" below.

## Calibration on measured beds

Each point is predicted by a calibration on the other points, with default settings. The choice of curve is
made again each time.

### Liu et al. 2006: granules, two laboratory reactors

Mean error in percentage points of expansion, ten points a reactor.

{table(["Reactor", *head], liu)}

![Measured and predicted expansion in Liu's two reactors](img/validation-liu.png)

On reactor 1 calibration gains little. Plain least squares reaches 1.40 points there by moving u_t and n far
from what the sludge implies. The prior holds them back, because a lower u_t also lowers the washout alarms.

### Dohdoh and Aboulfotoh 2018: fine sludge, five column tests

Mean error as a share of the measured height, four or five points a sludge. Each bed is configured with its
settled height, and with the mean diameter and density from that sludge's upflow test.

{table(["Sludge", *head], dohdoh)}

![Measured and predicted heights of Dohdoh's five sludges](img/validation-dohdoh.png)

No prediction passes the top of the 1.5 m column, which limits the error of {capped} of them.
In a column twice as tall the mean error would be {held_out.dohdoh_mean(3.0):.0%}.

Uncalibrated, the model puts these beds far too low. Do not rely on it for fine or flocculent sludge without
measurements or a column test. With three or four points the band is still too narrow for such sludge.

{gas.section(table)}

## The band, on simulated plants

The {simulated.PLANTS} plants are **simulated**, with physics other than the product's: five size classes
in layers, each following Wen and Yu's voidage function, and gas as holdup alone.
Measured heights carry {simulated.NOISE:.0%} noise.
Each plant is asked about {simulated.CHECKS} operating points that were not measured.

The configured values are wrong by about as much as the default uncertainties say. So this tests the band's
arithmetic and its tolerance of other physics. It does not show that the defaults suit real plants.

{table(["Measurements", "Truth inside", "Truth above", "Mean width", "Mean error"], trials)}

Width and error are shares of the true height.

![The band and the simulated truth, before and after calibration](img/validation-band.png)

Uncalibrated, the misses are mostly on the dangerous side: the median simulated bed stands
{bias:.0%} above the estimate. Measure the bed at least once.

{years_page.section(table)}
## Figures from the papers

"Expected" is what the published equations give, worked out apart from this code. Where a paper prints
something else, its own inputs do not give the printed value, and no constant was changed to match it.

{figure_tables}
"""
