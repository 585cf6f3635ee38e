"""Every alarm, one record each. A new alarm on a reactor needs a record here, and nothing elsewhere."""

from agent.judge import gauges, phrases
from agent.judge.record import Gauge, Height, Record, flag

_RECORDS = (
    Record(
        name="bed_high",
        label="Bed high",
        priority="medium",
        bit=0,
        gauge=gauges.BED_HEIGHT,
        limit=Height(0.85),
        superseded_by=("bed_high_high",),
        situation=phrases.bed,
        advice=phrases.cut_flow,
    ),
    Record(
        name="bed_high_high",
        label="Bed very high",
        priority="high",
        bit=1,
        gauge=gauges.BED_HEIGHT,
        limit=Height(0.95),
        situation=phrases.bed,
        advice=phrases.cut_flow,
    ),
    Record(
        name="washout_near",
        label="Washout near",
        priority="medium",
        bit=2,
        gauge=gauges.WASHOUT_SHARE,
        limit=0.8,
        deadband=0.05,
        superseded_by=("washout",),
        situation=phrases.washout,
        advice=phrases.cut_flow,
    ),
    Record(
        name="washout",
        label="Washout",
        priority="high",
        bit=3,
        gauge=gauges.WASHOUT_SHARE,
        limit=1.0,
        deadband=0.05,
        situation=phrases.washout,
        advice=phrases.cut_flow,
    ),
    Record(
        name="bed_unfluidized",
        label="Bed unfluidized",
        priority="low",
        bit=4,
        enabled=False,
        gauge=gauges.FLUIDIZATION_SHARE,
        limit=1.0,
        deadband=0.05,
        situation=lambda view: phrases.upflow(view, "u_mf_m_h", "fluidization"),
        advice=lambda view: "Check the feed and recycle pumps, and raise the flow.",
    ),
    Record(
        name="bed_uncertain",
        label="Bed uncertain",
        priority="low",
        bit=5,
        gauge=gauges.TOP_OF_BAND,
        superseded_by=("bed_high", "bed_high_high"),
        situation=phrases.bed,
        advice=lambda view: "Its band reaches the separator: measure the bed, and record its height.",
    ),
    Record(
        name="model_mismatch",
        label="Model mismatch",
        priority="low",
        bit=6,
        gauge=Gauge(lambda view, limit: flag(view.mismatch), gauges.records_doubt),
        situation=lambda view: view.mismatch or "measured heights lie within the band again",
        advice=lambda view: "Check the measurement, then the sludge data in the config, and calibrate.",
    ),
    Record(
        name="sludge_loss",
        label="Sludge loss",
        priority="high",
        bit=11,
        gauge=gauges.LOSS,
        situation=lambda view: "; ".join(view.losses.values()) or "there is no sign of a loss any more",
        advice=lambda view: (
            "Look for granules in the effluent and for floating sludge, and take a tap profile. "
            "If sludge is leaving, cut the feed."
        ),
    ),
    Record(
        name="bed_low",
        label="Bed low",
        priority="medium",
        bit=12,
        gauge=gauges.SETTLED_HEIGHT,
        limit=Height(0.6),
        situation=lambda view: f"the settled bed is {view['settled_height_m']:.2f} m high",
        advice=lambda view: (
            "That is too little sludge: withdraw none, check it with a tap profile, "
            "and lower the load or add seed sludge."
        ),
    ),
    Record(name="signal_fault", label="Signal fault", priority="medium", bit=7),
    Record(name="agent_fault", label="Agent fault", priority="medium", bit=8, scope="plant"),
    Record(name="signal_high", label="Signal high", priority="medium", bit=9, scope="signal"),
    Record(name="signal_low", label="Signal low", priority="medium", bit=10, scope="signal"),
)
ALARMS = {record.name: record for record in _RECORDS}
