// The three things that are drawn, each in any number at once: solids, lines and discs.

const VERTEX_HEAD = `#version 300 es
uniform mat4 view;
uniform vec2 pixels;
layout(location = 0) in vec3 corner;
in vec4 colour;
uniform vec4 tint;
out vec4 paint;
const vec4 NOWHERE = vec4(2, 2, 2, 1);
`;
const FRAGMENT_HEAD = `#version 300 es
precision highp float;
in vec4 paint;
out vec4 pixel;
`;

const SHADERS = {
  // A mesh, scaled by `reach` and moved to `centre`. With no normal it is not lit.
  solid: [
    `in vec3 normal, centre, reach;
    uniform vec2 shade; // Darkens from the second height down to the first.
    uniform float lid;  // Flattens what is higher, if it begins lower.
    out float height;
    void main() {
      vec3 point = centre + corner * reach;
      if (centre.z - reach.z < lid) point.z = min(point.z, lid);
      height = point.z;
      paint = colour * tint;
      if (normal != vec3(0)) {
        paint.rgb *= 0.66 + 0.34 * dot(normal, vec3(0.3, -0.55, 1));
        paint.rgb *= mix(0.55, 1.0, clamp((point.z - shade.x) / (shade.y - shade.x), 0.0, 1.0));
      }
      gl_Position = paint.a > 0.0 ? view * vec4(point, 1) : NOWHERE;
    }`,
    `in float height;
    uniform float cut;
    void main() {
      if (height > cut) discard;
      pixel = paint;
    }`,
  ],
  // A segment of a width in pixels. In a trail it is flown from `begins` for `lasts`, and then fades.
  line: [
    `in vec3 from, to;
    in float begins;
    uniform float width, now, trail, lasts;
    void main() {
      float flown = trail > 0.0 ? clamp((now - begins) / lasts, 0.0, 1.0) : 1.0;
      vec4 a = view * vec4(from, 1), b = view * vec4(mix(from, to, flown), 1);
      float aheadA = a.z + a.w, aheadB = b.z + b.w;
      if (aheadA < 0.0) a = mix(a, b, aheadA / (aheadA - aheadB));
      else if (aheadB < 0.0) b = mix(b, a, aheadB / (aheadB - aheadA));
      vec2 along = (b.xy / b.w - a.xy / a.w) * pixels;
      vec4 end = corner.x < 0.0 ? a : b;
      end.xy += normalize(vec2(-along.y, along.x)) * corner.y * width / pixels * end.w;
      paint = colour * tint;
      if (trail > 0.0) paint.a *= max(0.0, 1.0 - (now - begins - max(corner.x, 0.0) * flown * lasts) / trail);
      gl_Position = max(aheadA, aheadB) > 0.0 && along != vec2(0) ? end : NOWHERE;
    }`,
    `void main() { pixel = paint; }`,
  ],
  // A disc or ring that faces the camera, and is never too small to see.
  disc: [
    `in vec3 centre;
    in float radius;
    uniform float focalPx, leastPx;
    out vec2 place;
    flat out float radiusPx;
    void main() {
      vec4 middle = view * vec4(centre, 1);
      radiusPx = max(leastPx, radius * focalPx / middle.w);
      place = corner.xy * (radiusPx + 1.0);
      paint = colour * tint;
      gl_Position = paint.a > 0.0 ? middle + vec4(2.0 * place / pixels * middle.w, 0, 0) : NOWHERE;
    }`,
    `in vec2 place;
    flat in float radiusPx;
    uniform float ringPx;
    void main() {
      float inside = radiusPx - length(place);
      float cover = clamp(inside + 0.5, 0.0, 1.0) * (ringPx > 0.0 ? clamp(ringPx - inside + 0.5, 0.0, 1.0) : 1.0);
      if (cover < 0.05) discard;
      float gleam = max(0.0, 1.0 - length(place / radiusPx - vec2(-0.25, 0.3)));
      pixel = vec4(paint.rgb + (ringPx > 0.0 ? 0.0 : 0.4 * gleam), paint.a * cover);
    }`,
  ],
};

const FAR = 1e30;
const DEFAULT_UNIFORMS = { tint: [1, 1, 1, 1], shade: [-FAR, -FAR / 2], lid: FAR, cut: FAR, trail: 0, lasts: 1, now: 0, ringPx: 0 };
const DEFAULT_ATTRIBUTES = { colour: [1, 1, 1, 1], normal: [0, 0, 0], centre: [0, 0, 0], reach: [1, 1, 1], begins: [0], radius: [0] };

class Program {
  constructor(gl, [vertex, fragment]) {
    const handle = gl.createProgram();
    for (const [kind, source] of [[gl.VERTEX_SHADER, VERTEX_HEAD + vertex], [gl.FRAGMENT_SHADER, FRAGMENT_HEAD + fragment]]) {
      const shader = gl.createShader(kind);
      gl.shaderSource(shader, source);
      gl.compileShader(shader);
      gl.attachShader(handle, shader);
    }
    gl.linkProgram(handle);
    if (!gl.getProgramParameter(handle, gl.LINK_STATUS)) {
      const logs = gl.getAttachedShaders(handle).map((shader) => gl.getShaderInfoLog(shader));
      throw new Error([gl.getProgramInfoLog(handle), ...logs].join("\n"));
    }
    const names = (count, get) =>
      Array.from({ length: gl.getProgramParameter(handle, count) }, (_, index) => get.call(gl, handle, index).name);
    this.uniforms = names(gl.ACTIVE_UNIFORMS, gl.getActiveUniform).map((name) => [name, gl.getUniformLocation(handle, name)]);
    this.attributes = names(gl.ACTIVE_ATTRIBUTES, gl.getActiveAttrib).map((name) => [name, gl.getAttribLocation(handle, name)]);
    Object.assign(this, { gl, handle });
  }

  /**
   * Draws `count` copies of a mesh, from number `first` on. Each attribute is a `Column`, or one
   * value for all.
   */
  draw(attributes, uniforms, count = 1, first = 0) {
    const { gl } = this;
    if (!count || !attributes.corner.length) return;
    gl.useProgram(this.handle);
    for (const [name, location] of this.uniforms) {
      const value = [uniforms[name] ?? DEFAULT_UNIFORMS[name]].flat(2);
      if (value.length === 16) gl.uniformMatrix4fv(location, true, value);
      else gl[`uniform${value.length}fv`](location, value);
    }
    for (const [name, location] of this.attributes) {
      const source = attributes[name] ?? DEFAULT_ATTRIBUTES[name];
      if (source instanceof Column) source.bind(location, first);
      else gl[`vertexAttrib${source.length}fv`](location, source);
    }
    gl.drawArraysInstanced(gl.TRIANGLES, 0, attributes.corner.length, count);
    for (const [, location] of this.attributes) gl.disableVertexAttribArray(location);
  }
}

/** `size` numbers for each copy of a mesh, or with `perVertex` for each of its vertices. */
class Column {
  constructor(gl, size, values, { perVertex = false, stride = size } = {}) {
    Object.assign(this, { gl, size, perVertex, stride, offset: 0, buffer: gl.createBuffer() });
    this.set(values);
  }

  set(values) {
    const { gl } = this;
    gl.bindBuffer(gl.ARRAY_BUFFER, this.buffer);
    gl.bufferData(gl.ARRAY_BUFFER, values instanceof Float32Array ? values : new Float32Array(values), gl.DYNAMIC_DRAW);
    this.length = values.length / this.stride;
  }

  /** The numbers that follow this column's, in the same buffer. */
  next() {
    return Object.assign(Object.create(this), { offset: this.offset + this.size });
  }

  bind(location, first) {
    const { gl } = this;
    const start = this.offset + (this.perVertex ? 0 : first * this.stride);
    gl.bindBuffer(gl.ARRAY_BUFFER, this.buffer);
    gl.enableVertexAttribArray(location);
    gl.vertexAttribPointer(location, this.size, gl.FLOAT, false, 4 * this.stride, 4 * start);
    gl.vertexAttribDivisor(location, this.perVertex ? 0 : 1);
  }
}
