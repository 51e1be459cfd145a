"""Usage: python3 tests/page_benchmark.py PAGE.html...  Measures what replay pages cost to play."""

import sys
import time
from pathlib import Path

from browser import chromium

FRAMES = 20
# Frames are spread over the flight, so each one recolours the cells: the worst case.
SCRUB = f"""(async () => {{
  const slider = document.getElementById("time");
  for (let frame = 0; frame < {FRAMES}; frame++) {{
    slider.value = (slider.max * frame) / {FRAMES};
    slider.dispatchEvent(new Event("input"));
    await new Promise(requestAnimationFrame);
  }}
}})()"""


def busy_s(page):
    """The CPU time that the page's own thread has used."""
    metrics = page.call("Performance.getMetrics")["metrics"]
    return next(metric["value"] for metric in metrics if metric["name"] == "TaskDuration")


if __name__ == "__main__":
    for path in map(Path, sys.argv[1:]):
        with chromium((1400, 820)) as page:
            page.call("Performance.enable", timeDomain="threadTicks")
            page.open(path.absolute())
            page.picture()
            opened_s, began = busy_s(page), time.monotonic()
            page.evaluate(SCRUB)
            frame_ms = 1e3 * (busy_s(page) - opened_s) / FRAMES
            page.picture()
            drawn_ms = 1e3 * (time.monotonic() - began) / FRAMES
            print(
                f"{path.name}: opens in {opened_s:.2f} s, {frame_ms:.1f} ms a frame; "
                f"{drawn_ms:.0f} ms of wall time a frame when drawn in software"
            )
