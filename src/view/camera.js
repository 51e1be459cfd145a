// A camera that orbits a point or looks straight down on it, and the gestures that move it.

const TAN_HALF_VIEW = 0.3;
const CLICK_SLACK_PX = 4;

const dot = (a, b) => a[0] * b[0] + a[1] * b[1] + a[2] * b[2];

class Camera {
  /** `volume` is the box to show, centred on the origin. With `yDown`, y runs down the screen as the rows of a map do. */
  constructor(canvas, volume, yDown) {
    Object.assign(this, { canvas, volume, yDown, isFlat: false });
    this.size = Math.hypot(...volume.max.map((high, axis) => high - volume.min[axis]));
  }

  /** The directions that are right, up and towards the viewer. */
  axes() {
    const [yaw, pitch] = this.isFlat ? [0, Math.PI / 2] : [this.yaw, this.pitch];
    const [sy, cy, sp, cp] = [Math.sin(yaw), Math.cos(yaw), Math.sin(pitch), Math.cos(pitch)];
    const axes = [[cy, sy, 0], [-sy * sp, cy * sp, cp], [sy * cp, -cy * cp, sp]];
    return axes.map(([x, y, z]) => [x, this.yDown ? -y : y, z]);
  }

  fit() {
    const { min, max } = this.volume;
    const corners = [0, 1, 2, 3, 4, 5, 6, 7].map((bits) => min.map((low, axis) => ((bits >> axis) & 1 ? max[axis] : low)));
    Object.assign(this, { yaw: 0.3, pitch: 0.72, target: [0, 0, 0], distance: 2 * this.size });
    // Perspective enlarges the near side, so centring and scaling take a few rounds to agree.
    for (let round = 0; round < 12; round++) {
      this.update();
      const spots = corners.map((corner) => this.project(corner)).filter(Boolean);
      const spans = ["x", "y"].map((key) => [Math.min, Math.max].map((pick) => pick(...spots.map((spot) => spot[key]))));
      this.pan(...spans.map(([low, high], axis) => (this.pixels[axis] - low - high) / 2));
      const fill = highest(spans.map(([low, high], axis) => (high - low) / this.pixels[axis]));
      this.distance *= Math.sqrt(fill / 0.94);
    }
  }

  /** Works out the matrix from world to clip space, by rows. */
  update() {
    this.pixels = [this.canvas.clientWidth || 1, this.canvas.clientHeight || 1];
    const [right, up, back] = this.axes();
    const row = (axis, scale, offset = 0) => [...axis.map((v) => v * scale), offset - scale * dot(axis, this.target)];
    const [near, far] = [this.distance / 50, this.distance + 3 * this.size];
    const stretch = (far + near) / (far - near);
    this.rows = [
      row(right, this.pixels[1] / (TAN_HALF_VIEW * this.pixels[0])),
      row(up, 1 / TAN_HALF_VIEW),
      this.isFlat
        ? row(back, -this.distance / (3 * this.size))
        : row(back, -stretch, stretch * this.distance - (2 * far * near) / (far - near)),
      row(back, this.isFlat ? 0 : -1, this.distance),
    ];
    /** The pixels that a metre covers at a depth of one metre. */
    this.focalPx = this.pixels[1] / (2 * TAN_HALF_VIEW);
  }

  /** A point's place on the canvas and its depth, or null if it is behind the camera. */
  project(point) {
    const [x, y, , depth] = this.rows.map((row) => dot(row, point) + row[3]);
    if (depth <= 0) return null;
    return { x: ((1 + x / depth) * this.pixels[0]) / 2, y: ((1 - y / depth) * this.pixels[1]) / 2, depth };
  }

  orbit(dx, dy) {
    this.yaw -= dx / 200;
    this.pitch = Math.max(0.02, Math.min(Math.PI / 2, this.pitch + dy / 200));
  }

  pan(dx, dy) {
    const [right, up] = this.axes();
    const metres = this.distance / this.focalPx;
    this.target = this.target.map((value, axis) => value + metres * (dy * up[axis] - dx * right[axis]));
  }

  /** Zooms so that what is at this pixel stays there. */
  zoom(factor, x, y) {
    const [dx, dy] = [x - this.pixels[0] / 2, y - this.pixels[1] / 2];
    this.pan(-dx, -dy);
    this.distance = Math.max(this.size / 2000, Math.min(20 * this.size, this.distance * factor));
    this.pan(dx, dy);
  }

  /** Lets mouse and fingers move the camera. */
  listen({ onMove, onPan, onClick }) {
    const pointers = new Map();
    let travelled = 0;
    const on = (name, handle) => this.canvas.addEventListener(name, handle, { passive: false });
    on("contextmenu", (event) => event.preventDefault());
    on("pointerdown", (event) => {
      this.canvas.setPointerCapture(event.pointerId);
      travelled = pointers.size ? Infinity : 0;
      pointers.set(event.pointerId, [event.offsetX, event.offsetY]);
    });
    on("pointermove", (event) => {
      const [before, now] = [pointers.get(event.pointerId), [event.offsetX, event.offsetY]];
      if (!before) return;
      const [dx, dy] = [now[0] - before[0], now[1] - before[1]];
      const other = [...pointers.values()].find((pointer) => pointer !== before);
      pointers.set(event.pointerId, now);
      travelled += Math.hypot(dx, dy);
      if (other) {
        const gap = ([x, y]) => Math.max(1, Math.hypot(x - other[0], y - other[1]));
        this.zoom(gap(before) / gap(now), ...other);
        this.pan(dx / 2, dy / 2);
      } else if (this.isFlat || event.shiftKey || event.buttons !== 1) {
        this.pan(dx, dy);
        if (travelled > CLICK_SLACK_PX) onPan();
      } else {
        this.orbit(dx, dy);
      }
      onMove();
    });
    on("pointerup", (event) => {
      const wasDown = pointers.delete(event.pointerId);
      if (wasDown && event.button === 0 && travelled <= CLICK_SLACK_PX) onClick(event.offsetX, event.offsetY);
    });
    on("pointercancel", (event) => pointers.delete(event.pointerId));
    on("wheel", (event) => {
      event.preventDefault();
      this.zoom(Math.exp(event.deltaY / (event.deltaMode ? 20 : 600)), event.offsetX, event.offsetY);
      onMove();
    });
  }
}
