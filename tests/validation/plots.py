"""The plots of the validation page."""

from dataclasses import astuple

import numpy as np
from matplotlib.figure import Figure
from matplotlib.ticker import NullFormatter, ScalarFormatter

from models.amount import Height
from tests.validation import held_out, papers, simulated, years
from tests.validation.papers import HOUR


def _held_out(axes, result, title, scale):
    upflow = result.u_l * HOUR
    axes.plot(upflow, scale(result.uncalibrated), "--", color="0.45", label="uncalibrated")
    axes.plot(upflow, scale(result.predicted), "x", color="C1", ms=8, label="predicted without this point")
    axes.plot(upflow, scale(result.measured), "o", color="C0", mfc="none", label="measured")
    axes.set(title=title, xlabel="upflow (m/h)")


def liu():
    figure = Figure(figsize=(9, 3.4), layout="constrained")
    for axes, reactor in zip(figure.subplots(1, 2, sharey=True), (1, 2), strict=True):
        result = held_out.liu(reactor)
        settled = result.bed.settled_height
        _held_out(axes, result, f"Liu, reactor {reactor}", lambda h, h0=settled: 100 * (h / h0 - 1))
    figure.axes[0].set_ylabel("expansion (%)")
    figure.axes[0].legend()
    return figure


def dohdoh():
    figure = Figure(figsize=(10, 3.2), layout="constrained")
    for axes, system in zip(figure.subplots(1, 5, sharey=True), papers.DOHDOH_COLUMN, strict=True):
        _held_out(axes, held_out.dohdoh(system), f"Dohdoh, Sys{system}", np.asarray)
    figure.axes[0].set_ylabel("bed height (m)")
    figure.legend(*figure.axes[0].get_legend_handles_labels(), loc="outside lower center", ncols=3)
    return figure


def band():
    figure = Figure(figsize=(9, 3.4), layout="constrained")
    titles = {0: "Simulated plants, uncalibrated", 5: "Simulated plants, five measurements"}
    for axes, (count, title) in zip(figure.subplots(1, 2, sharey=True), titles.items(), strict=True):
        trial = simulated.trial(count)
        truth, low, high = (
            values[:, 0] / trial.height[:, 0] for values in (trial.truth, trial.low, trial.high)
        )
        order = high.argsort()
        plants = np.arange(len(order))
        axes.vlines(plants, low[order], high[order], color="#b9d4ea", label="90% band")
        axes.plot(plants, truth[order], ".", color="C0", ms=4, label="simulated truth")
        axes.set(title=title, xlabel="plant, by the top of its band", yscale="log", yticks=[0.8, 1, 1.2, 1.5])
        axes.yaxis.set(major_formatter=ScalarFormatter(), minor_formatter=NullFormatter())
    figure.axes[0].set_ylabel("height over the estimate")
    figure.axes[1].legend(loc="upper left")
    return figure


def year():
    """The plant whose error is the median."""
    judged = years.trial().height
    number = np.abs(judged.height / judged.truth - 1).mean(axis=1).argsort()[years.PLANTS // 2]
    plant, days = years.year(int(number)), np.arange(years.FIRST_JUDGED, years.DAYS)
    lift = plant.height / plant.settled / np.mean(plant.height / plant.settled)
    truth, estimate, low, high = (values[number] / lift[days] for values in astuple(judged))
    figure = Figure(figsize=(9, 3.4), layout="constrained")
    axes = figure.subplots()
    axes.fill_between(days, low, high, color="#b9d4ea", label="90% band")
    axes.plot(days, estimate, color="C0", label="estimate")
    axes.plot(days, truth, color="0.2", lw=1, label="simulated truth")
    heights = [record.height for record in plant.records if isinstance(record, Height)]
    axes.plot(plant.measured, heights / lift[plant.measured], "o", color="C1", mfc="none", label="measured")
    axes.set(
        title="The simulated plant with the median error",
        xlabel="day",
        ylabel="bed height at its mean lift (m)",
    )
    figure.legend(loc="outside lower center", ncols=4)
    return figure


PLOTS = {
    "validation-liu.png": liu,
    "validation-dohdoh.png": dohdoh,
    "validation-band.png": band,
    "validation-year.png": year,
}
