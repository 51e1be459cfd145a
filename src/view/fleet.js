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

function hueToColour(turns) {
  const channel = (shift) => 0.66 + 0.34 * Math.max(-1, Math.min(1, 1.6 * Math.cos(2 * Math.PI * (turns - shift))));
  return [channel(0), channel(1 / 3), channel(2 / 3)];
}

class Fleet {
  constructor(robots) {
    this.robots = robots;
    for (const robot of robots) {
      robot.lastStep = robot.first_step + robot.path.length / 3 - 1;
      // Neighbours at the start look alike, which shows how streams of traffic mix.
      robot.colour = hueToColour(Math.atan2(robot.path[1], robot.path[0]) / (2 * Math.PI));
    }
    this.lastStep = highest(robots.map((robot) => robot.lastStep));
    this.positions = new Float32Array(3 * robots.length);
    /** Red, green, blue and alpha. Alpha is 0 while a robot is absent. */
    this.colours = new Float32Array(robots.flatMap((robot) => [...robot.colour, 0]));
  }

  moveTo(time) {
    this.robots.forEach((robot, index) => {
      const isPresent = time >= robot.first_step && !(robot.leaves && time > robot.lastStep);
      const last = robot.lastStep - robot.first_step;
      const along = Math.max(0, Math.min(last, time - robot.first_step));
      const [before, after] = [Math.floor(along), Math.ceil(along)];
      for (let axis = 0; axis < 3; axis++) {
        const [from, to] = [robot.path[3 * before + axis], robot.path[3 * after + axis]];
        this.positions[3 * index + axis] = from + (to - from) * (along - before);
      }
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
      const { path } = robot;
      for (let i = 0; i + 3 < path.length; i += 3) {
        const waits = path[i] === path[i + 3] && path[i + 1] === path[i + 4] && path[i + 2] === path[i + 5];
        if (!waits) moves.push({ robot, index: i / 3, step: robot.first_step + i / 3 });
      }
    }
    moves.sort((a, b) => a.step - b.step);
    const [ends, colours] = [new Float32Array(6 * moves.length), new Float32Array(3 * moves.length)];
    moves.forEach(({ robot, index }, slot) => {
      ends.set(robot.path.slice(3 * index, 3 * index + 6), 6 * slot);
      colours.set(robot.colour, 3 * slot);
    });
    return { ends, colours, steps: Float32Array.from(moves, (move) => move.step) };
  }
}
