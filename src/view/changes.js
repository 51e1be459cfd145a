// Movers, live obstacles and the places of formations: what is there only for some of the flight.

const MOVER = [1, 0.45, 0.6, 1];
const LIVE_OBSTACLE = [0.95, 0.62, 0.25, 1];
const PLACE = [1, 0.9, 0.5, 1];

/** Where a mover is at `time`: on the straight line between two points of its path. */
function moverAt({ steps, path }, time) {
  const before = Math.max(0, indexAt(steps, time));
  const after = Math.min(steps.length - 1, before + 1);
  const share = after > before ? Math.max(0, (time - steps[before]) / (steps[after] - steps[before])) : 0;
  return pointAt(path, before).map((value, axis) => value + share * (path[3 * after + axis] - value));
}

/** What is there at `time`. A formation shows from when the fleet sets out for it until it leaves for the next. */
function changesAt({ movers, obstacles, formations }, time) {
  const isThere = ({ from, until }) => from <= time && time < (until ?? Infinity);
  return {
    movers: movers.filter(isThere).map((mover) => ({ ...mover, centre: moverAt(mover, time) })),
    obstacles: obstacles.filter(isThere),
    places: formations.filter(isThere).flatMap((formation) => formation.places),
  };
}

class ChangesLayer {
  constructor(scene) {
    const column = () => new Column(scene.gl, 3, []);
    const solids = (mesh, colour) => ({ ...mesh, colour, centre: column(), reach: column() });
    this.scene = scene;
    this.roundMovers = solids(scene.mesh(sphereMesh(24)), MOVER);
    this.boxMovers = solids(scene.cube, MOVER);
    this.obstacles = solids(scene.cube, LIVE_OBSTACLE);
    this.places = { ...scene.square, colour: PLACE, centre: column(), radius: [0.3 * scene.replay.grid] };
  }

  drawSolids(solids, bodies, look) {
    solids.centre.set(bodies.flatMap((body) => body.centre));
    solids.reach.set(bodies.flatMap((body) => body.reach));
    this.scene.paint(this.scene.solid, solids, look, bodies.length);
  }

  draw(time, shown) {
    const { scene } = this;
    const { movers, obstacles, places } = changesAt(scene.replay.changes, time);
    this.drawSolids(this.roundMovers, movers.filter((mover) => mover.is_round), {});
    this.drawSolids(this.boxMovers, movers.filter((mover) => !mover.is_round), {});
    if (shown.obstacles) this.drawSolids(this.obstacles, obstacles, { lid: shown.cut });
    this.places.centre.set(places);
    scene.paint(scene.disc, this.places, { leastPx: 3, ringPx: 1, tint: [1, 1, 1, 0.6] }, places.length / 3);
  }
}
