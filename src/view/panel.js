// The words on the page. Names come from users, so they are only ever set as text.

const element = (id) => document.getElementById(id);

/** Fills a description list with those of `rows` that have a value. */
function describe(list, rows) {
  const text = (tag, words) => Object.assign(document.createElement(tag), { textContent: words });
  list.replaceChildren(...rows.flatMap(([term, value]) => (value ? [text("dt", term), text("dd", value)] : [])));
}

/** A time in steps, in the record's own terms. */
function moment(replay, time) {
  return replay.is_free ? `${(time * replay.step_s).toFixed(1)} s` : `step ${Math.floor(time)}`;
}

function describeClock(replay, time, lastStep) {
  const [now, end] = [time, lastStep].map((steps) => `${(steps * replay.step_s).toFixed(1)} s`);
  element("clock").textContent = replay.is_free ? `${now} of ${end}` : `step ${Math.floor(time)} of ${lastStep} · ${now}`;
}

function flightFigures(flight) {
  const amount = (key, unit) => `${flight[`${key}_${unit}`].toFixed(1)} ${unit}`;
  const bounded = (key, unit) => flight && `${amount(key, unit)} (bound ${amount(`${key}_bound`, unit)})`;
  return [
    ["Last arrival", bounded("last_arrival", "s")],
    ["Mean arrival", bounded("mean_arrival", "s")],
    ["Mean distance", bounded("mean_distance", "m")],
  ];
}

function describeRecord(replay, lastStep) {
  const { stats, cells, robots, changes } = replay;
  const count = (value) => value.toLocaleString("en");
  const bounded = (value, bound) => value && `${count(value)} steps` + (bound ? ` (bound ${count(bound)})` : "");
  document.title = `${replay.title} · hplan`;
  element("title").textContent = replay.title;
  const stepFigures = [
    ["Makespan", bounded(stats.makespan || lastStep, stats.makespan_bound)],
    ["Sum of costs", bounded(stats.sum_of_costs, stats.cost_bound)],
    ["One step", `${figure(replay.step_s)} s`],
  ];
  describe(element("summary"), [
    ["Robots", count(robots.length) + (cells.length > 1 ? ` in ${count(cells.length)} cells` : "")],
    ...(replay.is_free ? flightFigures(stats.flight) : stepFigures),
    ...(stats.formations ?? []).map((it, index) => [`Formation ${index + 1}`, `${it.change_s.toFixed(1)} s (bound ${it.change_bound_s.toFixed(1)} s)`]),
    ["Movers", changes.movers.length && count(changes.movers.length)],
    ["Contacts", (changes.movers.length || changes.obstacles.length) && count(stats.contacts?.length ?? 0)],
    ["Cell crossings", stats.crossings && count(stats.crossings)],
  ]);
  robots.forEach((robot, index) => element("robot").append(new Option(robot.name, index)));
  const paint = (id, colours) => (element(id).style.background = `linear-gradient(to right, ${colours.map(cssColour)})`);
  paint("ramp", replay.ramp);
  paint("sides", [0, 1, 2, 3, 4].map((quarter) => colourOfSide((quarter * Math.PI) / 2)));
  element("ramp-end").textContent = `${replay.has_limits ? "θ" : cells[0]?.limit} robots`;
  element("legend").hidden = !cells.length;
  element("about-limit").hidden = !replay.has_limits;
  element("about-flight-bound").hidden = !(replay.is_free && stats.flight);
  element("about-step-bound").hidden = replay.is_free || !stats.cost_bound;
  const lacks = {
    cells: !cells.length,
    obstacles: !replay.boxes.length && !replay.triangles.length && !changes.obstacles.length,
    downwash: !robots.some((robot) => robot.separation),
  };
  for (const [layer, disabled] of Object.entries(lacks)) {
    if (disabled) Object.assign(element(`show-${layer}`), { disabled, checked: false });
  }
}

function describeRobot(replay, fleet, index, time) {
  if (index === null) return describe(element("details"), []);
  const robot = fleet.robots[index];
  const position = fleet.position(index).map((value, axis) => (value + replay.origin[axis] + 1e-5).toFixed(2));
  const stateAt = () => {
    if (time < robot.first_step) return `appears at ${moment(replay, robot.first_step)}`;
    if (time < robot.lastStep) return `flies until ${moment(replay, robot.lastStep)}`;
    return `${robot.leaves ? "left at" : "at rest since"} ${moment(replay, robot.lastStep)}`;
  };
  describe(element("details"), [
    ["Name", robot.name],
    ["Position", fleet.isPresent(index) && (replay.is_planar ? `column ${position[0]}, row ${position[1]}` : `${position.join(", ")} m`)],
    ["Speed", replay.is_free && fleet.isPresent(index) && `${(paceAt(robot, time) / replay.step_s).toFixed(2)} m/s`],
    ["State", stateAt()],
  ]);
}

/** Writes the names of `indices` beside their robots, leaving out those that would overlap. */
function drawNames(canvas, camera, fleet, indices) {
  const [width, height] = camera.pixels;
  const pen = canvas.getContext("2d");
  pen.setTransform(canvas.width / width, 0, 0, canvas.height / height, 0, 0);
  pen.clearRect(0, 0, width, height);
  Object.assign(pen, { font: "12px system-ui, sans-serif", fillStyle: "#fff", strokeStyle: "#0b1019", lineWidth: 3, lineJoin: "round" });
  const taken = new Set();
  for (const index of indices) {
    const spot = fleet.isPresent(index) && camera.project(fleet.position(index));
    if (!spot || spot.x < 0 || spot.y < 0 || spot.x > width || spot.y > height) continue;
    const slot = `${Math.floor(spot.x / 56)} ${Math.floor(spot.y / 24)}`;
    if (taken.has(slot)) continue;
    taken.add(slot);
    const label = [fleet.robots[index].name.slice(0, 40), spot.x + 11, spot.y - 8];
    pen.strokeText(...label);
    pen.fillText(...label);
  }
}
