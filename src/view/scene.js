// Draws the world, its cells and the fleet, in the same few calls for any number of each.

const BACKGROUND = [0.043, 0.063, 0.098, 1];
const FLOOR = [0.085, 0.112, 0.165, 1];
const WALL = [0.47, 0.53, 0.64, 1];

class Scene {
  constructor(gl, replay, fleet) {
    Object.assign(this, { gl, replay, fleet, chosen: null, paintedStep: null });
    for (const [name, sources] of Object.entries(SHADERS)) this[name] = new Program(gl, sources);
    this.square = this.mesh(fan(SQUARE), false);
    this.cube = this.mesh(cubeMesh());
    this.prepareWorld();
    this.prepareCells();
    this.prepareFleet();
    this.changes = new ChangesLayer(this);
  }

  mesh(corners, isLit = true) {
    const column = (values) => new Column(this.gl, 3, values, { perVertex: true });
    return { corner: column(corners), normal: isLit ? column(normalsOf(corners)) : undefined };
  }

  segments(ends) {
    const from = new Column(this.gl, 3, ends, { stride: 6 });
    return { ...this.square, from, to: from.next() };
  }

  prepareWorld() {
    const { boxes, triangles, volume, grid, floor } = this.replay;
    const centre = new Column(this.gl, 3, boxes, { stride: 6 });
    this.boxes = { ...this.cube, centre, reach: centre.next(), colour: WALL };
    this.triangles = { ...this.mesh(triangles), colour: WALL };
    const corners = SQUARE.map((sides) => [0, 1].map((axis) => (sides[axis] < 0 ? volume.min : volume.max)[axis]));
    this.floor = { ...this.mesh(fan(corners.map((corner) => [...corner, floor])), false), colour: FLOOR };
    this.rulings = this.segments(rulings(volume, grid, floor));
  }

  prepareCells() {
    const { cells } = this.replay;
    this.cellFaces = this.mesh(cells.flatMap((cell) => cell.triangles), false);
    this.cellFaces.colour = new Column(this.gl, 4, [], { perVertex: true });
    this.cellEdges = this.segments(cells.flatMap((cell) => cell.edges));
    this.cellEdges.colour = new Column(this.gl, 4, []);
  }

  prepareFleet() {
    const { gl, fleet } = this;
    const each = (size, of) => new Column(gl, size, fleet.robots.flatMap(of));
    this.robots = { centre: new Column(gl, 3, []), colour: new Column(gl, 4, []) };
    const hub = (robot) => (robot.body ? 0.5 * Math.min(...robot.body) : 0.38 * this.replay.grid);
    this.hubs = { ...this.square, ...this.robots, radius: each(1, hub) };
    this.rotors = { ...this.mesh(rotorsMesh(), false), ...this.robots, reach: each(3, (robot) => robot.body ?? [0, 0, 0]) };
    this.downwash = [[this.cube, false], [this.mesh(sphereMesh()), true]].flatMap(([mesh, isRound]) => {
      const fits = (robot) => robot.separation && robot.is_round === isRound;
      const reach = each(3, (robot) => (fits(robot) ? robot.separation : [0, 0, 0]));
      return fleet.robots.some(fits) ? [{ ...mesh, ...this.robots, reach }] : [];
    });
    const { ends, colours, steps } = fleet.moves();
    this.moveSteps = steps;
    this.trails = { ...this.segments(ends), colour: new Column(gl, 3, colours), begins: new Column(gl, 1, steps) };
    const rings = (centre) => ({ ...this.square, centre, radius: [0.3 * this.replay.grid] });
    this.goals = rings(each(3, (robot) => robot.goals));
    this.goals.colour = each(3, (robot) => robot.goals.map((_, index) => robot.colour[index % 3]));
    this.chosenPath = this.segments([]);
    this.chosenGoals = rings(new Column(gl, 3, []));
  }

  choose(index) {
    const robots = index === null ? [] : [this.fleet.robots[index]];
    this.chosen = index;
    this.chosenPath.from.set(this.fleet.moves(robots).ends);
    this.chosenGoals.centre.set(robots.flatMap((robot) => robot.goals));
  }

  paintCells(step) {
    if (step === this.paintedStep) return;
    this.paintedStep = step;
    const { cells, ramp } = this.replay;
    const [faces, edges] = [this.cellFaces.corner, this.cellEdges.from].map((column) => new Float32Array(4 * column.length));
    let [face, edge] = [0, 0];
    for (const cell of cells) {
      const share = Math.min(1, valueAt(cell.load, step) / Math.max(1, cell.limit));
      const colour = [...ramp[Math.round(share * (ramp.length - 1))], 0.15 + 0.85 * share * share];
      for (let i = 0; i < cell.triangles.length / 3; i++) faces.set(colour, 4 * face++);
      colour[3] = 0.2 + 0.8 * share;
      for (let i = 0; i < cell.edges.length / 6; i++) edges.set(colour, 4 * edge++);
    }
    this.cellFaces.colour.set(faces);
    this.cellEdges.colour.set(edges);
  }

  /** `shown` says which layers are on, and at what height obstacles are cut. */
  draw(camera, time, shown) {
    const { gl, fleet } = this;
    this.frame = { view: camera.rows, pixels: camera.pixels, focalPx: camera.focalPx, now: time };
    this.robots.centre.set(fleet.positions);
    this.robots.colour.set(fleet.colours);
    gl.viewport(0, 0, gl.drawingBufferWidth, gl.drawingBufferHeight);
    gl.clearColor(...BACKGROUND);
    gl.depthMask(true);
    gl.clear(gl.COLOR_BUFFER_BIT | gl.DEPTH_BUFFER_BIT);
    gl.enable(gl.BLEND);
    gl.blendFuncSeparate(gl.SRC_ALPHA, gl.ONE_MINUS_SRC_ALPHA, gl.ZERO, gl.ONE);
    gl.disable(gl.DEPTH_TEST);
    this.paint(this.solid, this.floor);
    this.stroke(this.rulings, 1, [0.6, 0.7, 0.9, 0.07]);
    // From above, walls cover the cells and nothing covers a robot.
    if (shown.cells && camera.isFlat) this.drawCells(time);
    gl.enable(gl.DEPTH_TEST);
    if (shown.obstacles) this.drawObstacles(shown.cut, camera.isFlat);
    this.changes.draw(time, shown);
    gl.depthMask(false);
    if (camera.isFlat) gl.disable(gl.DEPTH_TEST);
    else if (shown.cells) this.drawCells(time);
    this.drawFleet(time, shown);
    gl.disable(gl.DEPTH_TEST);
    if (this.chosen !== null) this.drawChosen();
  }

  paint(program, attributes, uniforms = {}, count = 1, first = 0) {
    program.draw(attributes, { ...this.frame, ...uniforms }, count, first);
  }

  stroke(segments, width, tint) {
    this.paint(this.line, segments, { width, tint }, segments.from.length);
  }

  drawObstacles(cut, isFlat) {
    const { floor, volume, grid } = this.replay;
    const look = { shade: [floor - grid / 1000, Math.min(cut, volume.max[2])], cut: cut + grid / 1000, tint: isFlat ? [0.62, 0.62, 0.62, 1] : undefined };
    this.paint(this.solid, this.boxes, { ...look, lid: cut }, this.boxes.centre.length);
    this.paint(this.solid, this.triangles, look);
  }

  drawCells(time) {
    this.paintCells(Math.floor(time));
    this.paint(this.solid, this.cellFaces, { tint: [1, 1, 1, 0.13] });
    this.stroke(this.cellEdges, 1, [1, 1, 1, 0.5]);
  }

  drawFleet(time, shown) {
    const { gl } = this;
    const count = this.fleet.robots.length;
    // A crowd needs smaller dots and shorter trails.
    const moves = Math.max(3, Math.min(8, 26 / count ** 0.3));
    // The steps of a free flight are short, so there each of these is half a second.
    const trail = this.replay.is_free ? moves / 2 / this.replay.step_s : moves;
    const leastPx = Math.max(2, Math.min(5, 22 / count ** 0.3));
    if (shown.goals) this.paint(this.disc, this.goals, { leastPx, ringPx: 1.2, tint: [1, 1, 1, 0.7] }, this.goals.centre.length);
    if (shown.trails) {
      const [first, end] = [time - trail - 1, time].map((edge) => indexAt(this.moveSteps, edge) + 1);
      this.paint(this.line, this.trails, { width: 0.55 * leastPx, trail, lasts: this.fleet.chord, tint: [1, 1, 1, 0.9] }, end - first, first);
    }
    this.paint(this.solid, this.rotors, { tint: [1, 1, 1, 0.6] }, count);
    if (shown.downwash) this.downwash.forEach((shapes) => this.paint(this.solid, shapes, { tint: [1, 1, 1, 0.2] }, count));
    // Robots behind a wall show faintly through it.
    gl.depthFunc(gl.GREATER);
    if (gl.isEnabled(gl.DEPTH_TEST)) this.paint(this.disc, this.hubs, { leastPx, tint: [1, 1, 1, 0.28] }, count);
    gl.depthFunc(gl.LESS);
    gl.depthMask(true);
    this.paint(this.disc, this.hubs, { leastPx }, count);
  }

  drawChosen() {
    this.stroke(this.chosenPath, 2, [1, 1, 1, 0.85]);
    this.paint(this.disc, this.chosenGoals, { leastPx: 6, ringPx: 2 }, this.chosenGoals.centre.length);
    this.paint(this.disc, this.hubs, { leastPx: 5 }, 1, this.chosen);
    this.paint(this.disc, { ...this.hubs, colour: [1, 1, 1, Number(this.fleet.isPresent(this.chosen))] }, { leastPx: 10, ringPx: 1.5 }, 1, this.chosen);
  }
}
