"""The page that `hplan view` writes, used in a real browser."""

import json
import os
import re
import subprocess
import sys
from contextlib import contextmanager
from pathlib import Path

import pytest

from browser import CHROMIUM, chromium
from flying import crossing, write_scenario
from swarm_processes import SHARE
from waiting import wait_until

pytestmark = pytest.mark.skipif(not CHROMIUM, reason="needs chromium or google-chrome on the PATH")
HPLAN = Path(os.environ["CARGO_TARGET_DIR"]) / "release/hplan"
MARKUP = '</script><!--<img src=x onerror="console.error(1)">{{script}}&amp;'


@pytest.fixture(scope="module")
def browser():
    with chromium() as page:
        yield page


@pytest.fixture(scope="module")
def flown(tmp_path_factory):
    record = tmp_path_factory.mktemp("flown") / "run.json"
    subprocess.run([HPLAN, "simulate", SHARE / "maps/demo32.yaml", "--out", record], check=True)
    return record


def written(path, robots):
    path.write_text(json.dumps({"version": 1, "robots": robots}))
    return path


@contextmanager
def replay(browser, record):
    """The record's page, which must log nothing and ask for nothing but itself."""
    page = record.with_suffix(".html")
    subprocess.run([HPLAN, "view", record, "--out", page], check=True)
    browser.open(page)
    assert browser.get("#trouble", "hidden")
    yield browser
    assert browser.errors == []
    assert [url for url in browser.requests if not url.startswith("data:")] == [page.as_uri()]


def step(page):
    return float(page.get("#time", "value"))


def details(page):
    words = page.evaluate("[...document.querySelector('#details').children].map(e => e.innerText)")
    return dict(zip(words[::2], words[1::2], strict=True))


def test_it_plays_pauses_and_scrubs(browser, flown):
    robots = json.loads(flown.read_text())["robots"]
    last = max(len(robot["path"]) for robot in robots) - 1
    with replay(browser, flown) as page:
        at_the_start = page.picture("#scene")
        page.set("#speed", "0.25")
        page.click("#play")
        wait_until(lambda: step(page) > 0, "the flight to begin")
        page.click("#play")
        paused = step(page)
        page.settle()
        assert 0 < paused == step(page)

        page.click("#time", across=0.5)
        assert step(page) == pytest.approx(last / 2, abs=0.5)
        assert page.picture("#scene") != at_the_start
        page.click(".axes", across=0.25)
        assert step(page) == pytest.approx(last / 4, abs=0.5)
        page.press("Home")
        assert page.picture("#scene") == at_the_start

        page.set("#speed", "64")
        page.click("#play")
        wait_until(lambda: page.get("#play") == "Play", "the flight to end")
        assert step(page) == last


def test_a_robot_is_picked_and_followed(browser, flown):
    robot = json.loads(flown.read_text())["robots"][5]
    with replay(browser, flown) as page:
        page.set("#robot", "5")
        page.click("#follow")
        page.set("#time", 8.5)
        page.click("#follow")
        page.press("Escape")
        assert details(page) == {}
        page.click("#scene")
        assert details(page)["Name"] == robot["name"]
        halfway = [(a + b) / 2 for a, b in zip(*robot["path"][8:10], strict=True)]
        shown = [float(word) for word in details(page)["Position"].removesuffix(" m").split(",")]
        assert shown == pytest.approx(halfway, abs=0.006)


def test_layers_and_the_camera_change_the_picture(browser, flown):
    with replay(browser, flown) as page:
        titles = page.evaluate("[...document.querySelectorAll('figure b')].map(e => e.innerText)")
        assert titles == ["Cell load (robots)", "Cell planning (ms)", "Routing (ms)"]
        page.set("#time", 6)
        pictures = [page.picture("#scene")]
        for layer in ("cells", "trails", "goals", "obstacles", "downwash", "names"):
            page.click(f"#show-{layer}")
            pictures.append(page.picture("#scene"))
        page.drag(page.spot("#scene"), page.spot("#scene", across=0.7))
        pictures.append(page.picture("#scene"))
        assert len(set(pictures)) == len(pictures)


def test_figures_are_explained_and_loads_share_no_colour_with_robots(browser, flown):
    with replay(browser, flown) as page:
        words = page.evaluate("document.querySelector('aside').innerText")
        makespan = json.loads(flown.read_text())["stats"]["makespan"]
        assert f"{makespan} steps (bound" in words and "θ is a cell" in words
        assert "shortest path alone" in words and "straight through" not in words
        robots, loads = (
            re.findall(r"rgb\((\d+), \d+, (\d+)\)", page.get(scale, "style.background"))
            for scale in ("#sides", "#ramp")
        )
        assert robots and all(int(red) < int(blue) for red, blue in robots)
        assert loads and all(int(red) >= int(blue) for red, blue in loads)


def test_a_grid_is_flat_with_row_0_on_top_and_markup_stays_text(browser, tmp_path):
    robots = [{"name": MARKUP, "path": [[0, 0]]}, {"name": "low", "path": [[0, 20]]}]
    with replay(browser, written(tmp_path / "<img src=y>.json", robots)) as page:
        assert page.get("#flat", "ariaPressed") == "true"
        page.click("#scene", down=0.05)
        assert details(page)["Name"] == MARKUP
        assert page.get("#robot", "selectedOptions[0].text") == MARKUP
        assert page.get("#title") == "<img src=y>"
        assert page.evaluate("document.images.length") == 0


def test_a_robot_is_there_only_from_entering_to_leaving(browser, tmp_path):
    robots = [
        {"name": "brief", "path": [[0, 0, 1], [1, 0, 1]], "first_step": 2, "leaves": True},
        {"name": "late", "path": [[0, 3, 2]], "first_step": 5},
    ]
    with replay(browser, written(tmp_path / "r.json", robots)) as page:
        page.set("#robot", "0")
        for time, position in [(1, None), (2.5, "0.50, 0.00, 1.00 m"), (4, None)]:
            page.set("#time", time)
            assert details(page).get("Position") == position


def test_a_free_flight_shows_its_curves_in_seconds_and_metres(browser, tmp_path):
    controls = [[0, 0, 1], [6, 0, 1], [6, 6, 1]]
    path = [[0, 0, 1], [1, 0, 1], [5, 1, 1], [6, 5, 1], [6, 6, 1]]
    robots = [{"name": "a", "path": path, "control_points": controls}]
    stats = {"flight": {"last_arrival_s": 1.77, "last_arrival_bound_s": 1.5, "mean_distance_m": 11}}
    record = tmp_path / "r.json"
    record.write_text(json.dumps({"version": 2, "step_s": 0.5, "robots": robots, "stats": stats}))
    with replay(browser, record) as page:
        assert "Last arrival1.8 s (bound 1.5 s)" in page.get("#summary")
        assert "Mean distance11.0 m" in page.get("#summary")
        page.set("#robot", "0")
        # Halfway through a step, the control points weigh 1, 23, 23 and 1 in 48.
        page.set("#time", 1.5)
        shown = [float(word) for word in details(page)["Position"].removesuffix(" m").split(",")]
        assert shown == pytest.approx([3, 0.125, 1], abs=0.006)
        assert details(page)["Speed"] == "9.12 m/s"
        assert details(page)["State"] == "flies until 2.0 s"
        page.set("#time", 2)
        assert details(page)["Position"] == "5.00, 1.00, 1.00 m"
        assert page.get("#clock") == "1.0 s of 2.0 s"


def test_movers_live_obstacles_and_formations_show_only_while_they_are_there(browser, tmp_path):
    ends = {"a": [0, 0, 1], "b": [6, 6, 2]}
    robots = [{"name": name, "path": [at]} for name, at in ends.items()]
    path = [[2, 1, 3, 1], [3, 5, 3, 1]]
    mover = {"name": "m", "shape": {"sphere": 0.5}, "max_speed": 4, "path": path}
    changes = {
        "movers": [{**mover, "from": 2, "until": 4}],
        "live_obstacles": [
            {"name": "o", "box": {"min": [2, 2, 1], "max": [3, 3, 2]}, "from": 6, "until": 8}
        ],
        "formations": [{"points": [[3, 3, 2]], "robots": ["a"], "from": 8}],
    }
    record = tmp_path / "r.json"
    record.write_text(json.dumps({"version": 2, "robots": robots, **changes}))
    with replay(browser, record) as page:
        assert "Movers1" in page.get("#summary")
        pictures = {}
        for time in (1, 2, 3, 5, 7, 8):
            page.set("#time", time)
            pictures[time] = page.picture("#scene")
        assert pictures.pop(5) == pictures[1]
        assert len(set(pictures.values())) == len(pictures)


def test_an_empty_record_opens(browser, tmp_path):
    with replay(browser, written(tmp_path / "r.json", [])) as page:
        page.click("#play")
        assert page.get("#clock").startswith("step 0 of 0")


def test_the_demo_ends_with_a_page_of_its_flight(browser, tmp_path):
    command = [sys.executable, SHARE / "scripts/demo.py", write_scenario(tmp_path, crossing())]
    paths = f"{SHARE / 'launch'}:{os.environ['PYTHONPATH']}"
    environment = {**os.environ, "TMPDIR": str(tmp_path), "PYTHONPATH": paths}
    printed = subprocess.check_output(command, env=environment, text=True)
    browser.open(Path(printed.splitlines()[-1].removeprefix("replay: ")))
    assert "8 in 4 cells" in browser.get("#summary")
