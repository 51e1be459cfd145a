// Connects the controls to the picture. A frame is drawn only when something has changed.

const PICK_REACH_PX = 14;
/** A world with more obstacles is taken for a scan, whose ceiling would hide everything. */
const SCAN_OBSTACLES = 2000;
/** The speed that is first chosen plays the flight in about this time. */
const PLAYING_TIME_S = 40;
const LAYERS = ["cells", "trails", "goals", "obstacles", "downwash", "names"];

class Player {
  constructor(replay) {
    Object.assign(this, { replay, time: 0, playedAt: null, chosen: null, isDue: false, scene: null });
    this.fleet = new Fleet(replay.robots, replay.changes.last_step);
    this.camera = new Camera(element("scene"), replay.volume, replay.is_planar);
    this.plots = makePlots(replay, this.fleet.lastStep, (time) => this.scrub(time));
    describeRecord(replay, this.fleet.lastStep);
    this.presetControls();
    this.openScene();
    this.listen();
    this.lookDown(replay.is_flat);
  }

  presetControls() {
    const { replay, fleet } = this;
    element("time").max = fleet.lastStep;
    const speeds = [...element("speed").options].map((option) => option.value).filter((speed) => speed >= 1);
    const isQuickEnough = (speed) => (fleet.lastStep * replay.step_s) / speed <= PLAYING_TIME_S;
    element("speed").value = speeds.find(isQuickEnough) ?? speeds.at(-1);
    const isScan = !replay.is_planar && replay.boxes.length / 6 + replay.triangles.length / 9 > SCAN_OBSTACLES;
    const flown = highest(fleet.robots.map((robot) => highest(robot.path.filter((_, i) => i % 3 === 2), -FAR)), replay.floor);
    Object.assign(element("cut"), { min: replay.floor, max: replay.roof, value: isScan ? flown : replay.roof });
    element("cut").parentNode.hidden = replay.is_planar || element("show-obstacles").disabled;
    element("show-goals").checked = replay.is_flat;
  }

  openScene() {
    const gl = element("scene").getContext("webgl2");
    element("trouble").hidden = Boolean(gl);
    element("trouble").textContent = "The picture needs WebGL 2, which this browser lacks or has switched off.";
    this.scene = gl && new Scene(gl, this.replay, this.fleet);
    this.scene?.choose(this.chosen);
    this.redraw();
  }

  listen() {
    const on = (id, name, handle) => element(id).addEventListener(name, handle);
    on("play", "click", () => this.play(this.playedAt === null));
    on("time", "input", (event) => this.scrub(Number(event.target.value)));
    on("robot", "change", ({ target }) => this.choose(target.value ? Number(target.value) : null));
    on("follow", "change", () => this.follow(element("follow").checked));
    on("layers", "input", () => this.redraw());
    on("flat", "click", () => this.lookDown(!this.camera.isFlat));
    on("fit", "click", () => this.lookDown(this.camera.isFlat));
    // Unless the event is cancelled, the browser never gives the context back.
    on("scene", "webglcontextlost", (event) => event.preventDefault());
    on("scene", "webglcontextrestored", () => this.openScene());
    this.camera.listen({
      onMove: () => this.redraw(),
      onPan: () => this.follow(false),
      onClick: (x, y) => this.choose(this.robotAt(x, y)),
    });
    addEventListener("keydown", (event) => this.press(event));
    new ResizeObserver(() => this.redraw()).observe(element("scene"));
  }

  press(event) {
    const actions = {
      " ": () => this.play(this.playedAt === null),
      ArrowLeft: () => this.scrub(Math.ceil(this.time) - 1),
      ArrowRight: () => this.scrub(Math.floor(this.time) + 1),
      Home: () => this.scrub(0),
      End: () => this.scrub(Infinity),
      Escape: () => this.choose(null),
      f: () => this.follow(!element("follow").checked),
    };
    const isTheirs = event.target.matches(event.key === " " ? "select, button, [type=checkbox]" : "select, #cut");
    if (isTheirs || event.ctrlKey || event.metaKey || event.altKey || !actions[event.key]) return;
    event.preventDefault();
    actions[event.key]();
  }

  play(isOn) {
    if (isOn && this.time >= this.fleet.lastStep) this.time = 0;
    this.playedAt = isOn ? performance.now() : null;
    element("play").textContent = isOn ? "Pause" : "Play";
    this.redraw();
  }

  scrub(time) {
    this.time = Math.max(0, Math.min(this.fleet.lastStep, time));
    this.play(false);
  }

  lookDown(isFlat) {
    this.camera.isFlat = isFlat;
    this.camera.fit();
    element("flat").setAttribute("aria-pressed", isFlat);
    element("hint").textContent = `Drag to ${isFlat ? "pan" : "orbit · right-drag to pan"} · scroll to zoom · click a robot`;
    this.follow(false);
  }

  choose(index) {
    this.chosen = index;
    this.scene?.choose(index);
    element("robot").value = index ?? "";
    element("follow").disabled = index === null;
    this.follow(element("follow").checked);
  }

  follow(isOn) {
    element("follow").checked = isOn && this.chosen !== null;
    if (element("follow").checked) this.camera.distance = Math.min(this.camera.distance, (this.camera.isFlat ? 40 : 16) * this.replay.grid);
    this.redraw();
  }

  robotAt(x, y) {
    let [found, nearest] = [null, Infinity];
    this.fleet.robots.forEach((robot, index) => {
      const spot = this.fleet.isPresent(index) && this.camera.project(this.fleet.position(index));
      if (!spot) return;
      const sizePx = ((robot.body?.[0] ?? this.replay.grid / 2) * this.camera.focalPx) / spot.depth;
      const gap = Math.hypot(spot.x - x, spot.y - y);
      if (gap < Math.min(nearest, Math.max(PICK_REACH_PX, sizePx))) [found, nearest] = [index, gap];
    });
    return found;
  }

  redraw() {
    if (!this.isDue) requestAnimationFrame(() => this.frame());
    this.isDue = true;
  }

  advance() {
    const now = performance.now();
    // A tab that was hidden goes on from where it was.
    const seconds = Math.min(1, (now - this.playedAt) / 1000);
    this.time += (seconds * element("speed").value) / this.replay.step_s;
    this.playedAt = now;
    if (this.time >= this.fleet.lastStep) this.scrub(Infinity);
    this.redraw();
  }

  frame() {
    this.isDue = false;
    if (this.playedAt !== null) this.advance();
    const { replay, fleet, camera, time, chosen } = this;
    fleet.moveTo(time);
    if (element("follow").checked) camera.target = fleet.position(chosen);
    camera.update();
    for (const canvas of [element("scene"), element("labels")]) {
      const [width, height] = camera.pixels.map((size) => Math.round(size * devicePixelRatio));
      if (canvas.width !== width || canvas.height !== height) Object.assign(canvas, { width, height });
    }
    const shown = Object.fromEntries(LAYERS.map((layer) => [layer, element(`show-${layer}`).checked]));
    shown.cut = Number(element("cut").value);
    this.scene?.draw(camera, time, shown);
    drawNames(element("labels"), camera, fleet, [...(chosen === null ? [] : [chosen]), ...(shown.names ? fleet.robots.keys() : [])]);
    describeRobot(replay, fleet, chosen, time);
    this.plots.forEach((plot) => plot.show(time));
    element("time").value = time;
    describeClock(replay, time, fleet.lastStep);
    element("cut-height").textContent = `${(shown.cut + replay.origin[2]).toFixed(1)} m`;
  }
}

new Player(JSON.parse(element("replay").textContent));
