"""The amount of sludge over months, estimated from a plant's records together with the sludge's curve.

Theory
------
A bed stands at H = S R(u_l, u_g, T). The curve R belongs to the kind of sludge and changes over years. The
settled height S changes every day:

    dS/dt = g a(t) + (additions - withdrawals) / A - losses

The net growth g wanders over months. The activity a(t) is the biogas over its mean, or 1 without a gas
history: the gas gives growth its timing, and the heights give it its size. A level sensor reads H times a
bias that wanders too. Heights taken close together at different flows tell R; heights weeks apart tell S
and g. One Kalman filter (`kalman`) holds S, g, the bias and the four numbers of the curve.

Losses and slips of the pen are not normal errors, so a measurement that surprises the filter is put to the
next one (`sifting`). If that one bears it out, the bed has jumped, and the filter is given the variance to
follow. If not, it was a slip and is left out. Until there is a next one, a high measurement is believed and
a low one waits.

`estimator.estimate` goes through the records in two stages:

1. The measurements by hand, with the curve free. The filter is linear about a trial curve (`curve`), and
   scipy looks for the trial curve that the filter gives back. A flow test, if there is one, goes to
   models.calibration first, which picks the family of curve and the start.
2. All measurements, with that curve held. A sensor (`sensor`) thus moves the amount and never the curve. A
   smoother gives the past, and `forecast` the future.

The result is a `Course`: a table over time, which needs no scipy, and which carries the filter on with each
reading of a level sensor. The records stay the only truth: an undo, a late entry or a changed config is a
new run over them. Times are in seconds since 1970, and all else in SI.
"""

from models.amount.course import Amount, Course, Courses
from models.amount.findings import Check, Estimate
from models.amount.losses import Loss
from models.amount.records import Change, Gas, Height, Record

__all__ = ["Amount", "Change", "Check", "Course", "Courses", "Estimate", "Gas", "Height", "Loss", "Record"]
