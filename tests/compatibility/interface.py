"""Compares what users see of two source trees: commands, flags, config keys, routes, fields and registers."""

from tests.compatibility.trees import ask


def of(tree):
    """`offered` is what users may rely on, and `demanded` is what they have to give."""
    return ask(tree, "list_interface.py")


def breaks(release, present):
    """A new table or command may demand what it likes, since no released config or script uses it."""
    gone = sorted(set(release["offered"]) - set(present["offered"]))
    demanded = [
        f"{what}: is required, and the release did not require it"
        for what, within in present["demanded"].items()
        if what not in release["demanded"] and within in release["offered"]
    ]
    return [f"{what}: is gone" for what in gone] + demanded
