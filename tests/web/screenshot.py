"""Retakes the console's pictures in docs/img, in 11 minutes: `python -m tests.web.screenshot`."""

import io
import sys
import tempfile
import time
from pathlib import Path

from PIL import Image

from tests.support.agent import AREA
from tests.support.logbook import U_L, write_logbook
from tests.support.process import Server, free_port
from tests.support.sludge import Site
from tests.web.browser import chromium
from tests.web.harness import Running, constant_reactor

TARGET = Path(__file__).parents[2] / "docs/img/console.png"
HISTORY = 600
"""Seconds to wait, so that the trend is full."""


def main():
    port = free_port()
    command = [sys.executable, "-m", "agent", "demo", "--listen", f"127.0.0.1:{port}"]
    with tempfile.TemporaryDirectory() as folder:
        with Server([*command, "--data-dir", folder], port, Path(folder) / "log"), chromium() as browser:
            time.sleep(HISTORY)
            page = browser.new_page(viewport={"width": 1280, "height": 1100}, reduced_motion="reduce")
            page.goto(f"http://127.0.0.1:{port}/reactors/R1")
            page.get_by_role("button", name="10 min").click()
            page.locator("#standing .high.unacknowledged").wait_for(timeout=150_000)
            page.wait_for_timeout(6000)
            page.mouse.move(0, 0)
            chart = page.locator(".chart").first.bounding_box()
            png = page.screenshot(
                clip={"x": 0, "y": 0, "width": 1280, "height": chart["y"] + chart["height"] + 6}
            )
        save(png, TARGET)


def save(png, target):
    Image.open(io.BytesIO(png)).convert("RGB").quantize(
        256, Image.Quantize.MAXCOVERAGE, dither=Image.Dither.NONE
    ).save(target, optimize=True)
    print(f"Wrote {target}")


def sludge():
    config = '[agent]\nsite = "made-up"\n' + constant_reactor("R1", U_L * AREA)
    with tempfile.TemporaryDirectory() as name, chromium() as browser:
        folder = Path(name)
        write_logbook(folder / "log.csv", slip=77, loss=252)
        Site(folder, config).run("calibrate", folder / "log.csv")
        Site(folder, config).run("observe", "--cone", "0.5 mL/L")
        with Running(folder, config) as agent:
            page = browser.new_page(viewport={"width": 1280, "height": 1100})
            page.goto(f"{agent.url}/reactors/R1/sludge")
            chart = page.locator("#course").bounding_box()
            png = page.screenshot(
                clip={"x": 0, "y": 0, "width": 1280, "height": chart["y"] + chart["height"] + 6}
            )
    save(png, TARGET.with_name("sludge.png"))


if __name__ == "__main__":
    sludge()
    main()
