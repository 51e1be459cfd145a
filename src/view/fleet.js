// The record as src/view.rs wrote it, and where everything is at a given time.
// Times are in steps. Points are measured from `replay.origin`, in flat lists of x, y, z.

/** The index of the last of the sorted `steps` that is at most `time`, or -1. */
function indexAt(steps, time) {
  let [low, high] = [0, steps.length];
  while (low < high) {
    const middle = (low + high) >> 1;
    if (steps[middle] <= time) low = middle + 1;
    else high = middle;
  }
  return low - 1;
}

/** The value at `time` of a series that holds each value until the next. */
function valueAt(series, time) {
  return series.values[indexAt(series.steps, time)] ?? 0;
}

function highest(values, floor = 0) {
  return values.reduce((a, b) => Math.max(a, b), floor);
}

function pointAt(points, index) {
  return [points[3 * index], points[3 * index + 1], points[3 * index + 2]];
}

/** Green in the east, cyan in the north, violet in the west and blue in the south. Warm colours are for loads. */
function colourOfSide(angle) {
  const [east, north] = [Math.cos(angle), Math.sin(angle)];
  return [0.3 + 0.5 * Math.max(0, -east), 0.74 + 0.18 * east + 0.18 * north, 1 - 0.5 * Math.max(0, east)];
}

/** A curve is drawn as this many chords in each step, unless the fleet has more than `SMOOTH_STEPS`. */
const CHORDS = 4;
const SMOOTH_STEPS = 100_000;

/** Writes where `robot` is at `time` into `out`, from the index `at` on. */
function locate(robot, time, out, at = 0) {
  const { path } = robot;
  const since = Math.max(0, Math.min(robot.lastStep, time) - robot.first_step);
  const [step, t] = [Math.floor(since), since % 1];
  const start = (offset) => 3 * Math.max(0, Math.min(path.length / 3 - 1, step + offset));
  const [a, b, c, d] = [start(-2), start(-1), start(0), start(1)];
  for (let axis = 0; axis < 3; axis++) {
    const [first, second, third] = [path[b + axis] - path[a + axis], path[c + axis] - path[b + axis], path[d + axis] - path[c + axis]];
    // A uniform cubic B-spline, from the differences of its control points. Or else a straight move.
    out[at + axis] = robot.is_spline
      ? path[b + axis] + (second * (1 + t * (3 + t * (3 - 2 * t))) + third * t ** 3 - first * (1 - t) ** 3) / 6
      : path[c + axis] + third * t;
  }
  return out;
}

/** In metres for each step. */
function paceAt(robot, time) {
  const [before, after] = [-0.01, 0.01].map((by) => locate(robot, time + by, []));
  return Math.hypot(...after.map((value, axis) => value - before[axis])) / 0.02;
}

class Fleet {
  /** The flight lasts until `leastStep` at least. */
  constructor(robots, leastStep) {
    this.robots = robots;
    for (const robot of robots) {
      robot.lastStep = robot.first_step + robot.path.length / 3 - 1 + (robot.is_spline ? 2 : 0);
      // Neighbours at the start look alike, which shows how streams of traffic mix.
      robot.colour = colourOfSide(Math.atan2(robot.path[1], robot.path[0]));
    }
    this.lastStep = highest(robots.map((robot) => robot.lastStep), leastStep);
    const steps = robots.reduce((sum, robot) => sum + robot.path.length / 3, 0);
    /** The share of a step that one line of a trail stands for. */
    this.chord = robots.some((robot) => robot.is_spline) && steps <= SMOOTH_STEPS ? 1 / CHORDS : 1;
    this.positions = new Float32Array(3 * robots.length);
    /** Red, green, blue and alpha. Alpha is 0 while a robot is absent. */
    this.colours = new Float32Array(robots.flatMap((robot) => [...robot.colour, 0]));
  }

  moveTo(time) {
    this.robots.forEach((robot, index) => {
      const isPresent = time >= robot.first_step && !(robot.leaves && time > robot.lastStep);
      locate(robot, time, this.positions, 3 * index);
      this.colours[4 * index + 3] = isPresent ? 1 : 0;
    });
  }

  isPresent(index) {
    return this.colours[4 * index + 3] > 0;
  }

  position(index) {
    return pointAt(this.positions, index);
  }

  /** Every move that is not a wait, in order of time, so that those of a period are side by side. */
  moves(robots = this.robots) {
    const moves = [];
    for (const robot of robots) {
      const [from, to] = [[], locate(robot, robot.first_step, [])];
      for (let step = robot.first_step; step < robot.lastStep; step += this.chord) {
        Object.assign(from, to);
        locate(robot, step + this.chord, to);
        if (to.some((value, axis) => value !== from[axis])) moves.push({ robot, step });
      }
    }
    moves.sort((a, b) => a.step - b.step);
    const [ends, colours] = [new Float32Array(6 * moves.length), new Float32Array(3 * moves.length)];
    moves.forEach(({ robot, step }, slot) => {
      locate(robot, step, ends, 6 * slot);
      locate(robot, step + this.chord, ends, 6 * slot + 3);
      colours.set(robot.colour, 3 * slot);
    });
    return { ends, colours, steps: Float32Array.from(moves, (move) => move.step) };
  }
}
