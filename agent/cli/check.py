"""`bedwatch check`."""

from agent.cli.common import DEFAULT_CONFIG, ConfigOption, JsonOption, console, print_json, shown, table


def check(config: ConfigOption = DEFAULT_CONFIG, as_json: JsonOption = False) -> None:
    """Validate the config, and show what follows from it. It connects to nothing."""
    from agent import summary
    from agent.config.load import load_config
    from agent.core.predictor import Predictor
    from agent.knowledge import load_knowledge
    from agent.knowledge.records.reactor import Subject
    from agent.knowledge.wording import outlook, status

    plant = load_config(config)
    if plant.notify:
        from agent.outputs.notify import targets

        targets(plant)
    known = load_knowledge(plant)
    predictor = Predictor(plant, known)
    reactors = [
        summary.reactor_summary(predictor, name) | status.known_object(known[name]) for name in plant.reactors
    ]
    meanings = {}
    for reactor, name in zip(reactors, plant.reactors, strict=True):
        reactor["sludge"], meanings[name] = outlook.today(Subject.of(plant, name), known[name])
    store, warnings = summary.store_summary(plant), summary.warnings(plant, reactors)
    warnings += [f"{name}: {each.mismatch}." for name, each in known.items() if each.mismatch]
    warnings += status.orphan_warnings(plant) + status.clock_warnings(plant, known)
    if as_json:
        print_json({"reactors": reactors, "store": store, "warnings": warnings})
        return
    out = console()
    out.print(f"{config} is valid.\n")
    for reactor in reactors:
        velocities = ", ".join(f"{key} {shown(reactor[f'{key}_m_h'])} m/h" for key in ("u_mf", "u_mt", "u_t"))
        out.print(
            f"{reactor['reactor']} ({shown(reactor['area_m2'])} m2, model {reactor['model']}): {velocities}"
        )
        for words in status.calibrated(known[reactor["reactor"]]):
            out.print(words)
        if known[reactor["reactor"]].course:
            out.print(" ".join(meanings[reactor["reactor"]]), soft_wrap=True)
        rows = [(alarm, *trip.values()) for alarm, trip in reactor["alarms"].items()]
        out.print(table(["Alarm", "Condition", "u_l without gas (m/h)", "Feed + recycle (m3/h)"], rows))
    out.print(
        f"The store takes {store['bytes_per_day'] / 1e6:.3g} MB a day before thinning. It holds "
        f"{store['history_days']:g} days of history, and {store['outage_days']:g} days of InfluxDB outage."
    )
    for warning in warnings:
        out.print(f"Note: {warning}", soft_wrap=True)
