"""A folder with a config, on which the commands run in the test's own process."""

import json
from datetime import UTC, datetime, timedelta

from typer.testing import CliRunner

from agent.cli import build_app
from agent.config.load import load_config
from agent.core import memory
from agent.knowledge import load_knowledge
from agent.store import upkeep
from agent.store.file import Batch, HistoryFile
from tests.support.agent import REACTOR
from tests.support.core import QUIET, Rig

LEVEL = '[reactors.R1.signals.level]\nrole = "bed_level"\nunit = "m"\n'
FAILED = ("no answer",)


def liu_height(u_l, settled=5.0, u_t=50.40, n=3.2606):
    """Liu et al. 2006 at u_l in m/h, written out here. The defaults are those of REACTOR."""
    voidage = (u_l / u_t) ** (1 / n)
    return settled * (1 + max(0, (voidage - 0.4) / (1 - voidage)))


def light_height(u_l, settled=5.0):
    """The same for a sludge that settles more slowly than the config says."""
    return liu_height(u_l, settled, u_t=40.0)


def ago(**span):
    return (datetime.now(UTC) - timedelta(**span)).isoformat(timespec="seconds")


class Site:
    def __init__(self, folder, text=REACTOR):
        self.folder, self.path, self.data_dir = folder, folder / "bedwatch.toml", folder / "state"
        self.path.write_text(text)

    @property
    def config(self):
        return load_config(self.path)

    @property
    def known(self):
        return load_knowledge(self.config)["R1"]

    def edit(self, old, new):
        text = self.path.read_text()
        assert old in text
        self.path.write_text(text.replace(old, new))

    def file(self, name, *rows):
        path = self.folder / name
        path.write_text(
            "".join(f"{row if isinstance(row, str) else ','.join(map(str, row))}\n" for row in rows)
        )
        return path

    def run(self, *args):
        """A UsageError or WorkError comes through, which `main` would turn into exit status 2 or 1."""
        env = {"BEDWATCH_CONFIG": str(self.path), "COLUMNS": "200"}
        result = CliRunner().invoke(build_app(), list(map(str, args)), env=env, catch_exceptions=False)
        assert result.exit_code == 0, result.output
        return result

    def json(self, *args):
        return json.loads(self.run(*args, "--json").stdout)

    def predict(self, u_l, *more):
        return self.json("predict", "--u-l", f"{u_l} m/h", *more)

    def height(self, u_l):
        return self.predict(u_l)["bed_height_m"]

    def observe(self, height, u_l, *more):
        return self.json("observe", "--height", f"{height:.3f} m", "--u-l", f"{u_l} m/h", *more)

    def calibrate(self, *more):
        """With heights of the light sludge."""
        rows = [(u_l, round(light_height(u_l), 3)) for u_l in (3, 5, 6, 8, 10)]
        return self.json("calibrate", self.file("heights.csv", "u_l (m/h),bed_height (m)", *rows), *more)

    def statuses(self):
        return [entry["status"] for entry in self.json("calibrate", "--list")["reactors"][0]["entries"]]


def recorded(folder, signals, *spells, thinned=False, step=20.0):
    """A site whose agent ran from START through spells of (minutes, values)."""
    head = f'[agent]\ninterval = "{step}s"\n{QUIET}' if step > 60 else QUIET
    site, rig, ticks = Site(folder, REACTOR + signals), Rig(signals, head=head, step=step), []
    for minutes, values in spells:
        rig.run(60 * minutes, **values)
        ticks += rig.ticks
    learnt = {"R1": memory.learnt(rig.core.monitors["R1"])}
    site.data_dir.mkdir()
    file = HistoryFile(site.data_dir, 1e9)
    file.write(Batch(list(enumerate(ticks, 1)), [], {"learnt": learnt}, [], len(ticks), False))
    with file.connection() as db:
        upkeep.roll_up(db)
        if thinned:
            db.execute("DELETE FROM ticks WHERE seq < ?", (len(ticks),))
    file.close()
    return site
