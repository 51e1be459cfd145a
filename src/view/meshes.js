// Meshes, as flat lists of the corners of triangles. The shapes reach from -1 to 1.

/** The triangles that fill a convex polygon. */
function fan(polygon) {
  return polygon.slice(2).flatMap((point, index) => [...polygon[0], ...polygon[index + 1], ...point]);
}

const SQUARE = [[-1, -1, 0], [1, -1, 0], [1, 1, 0], [-1, 1, 0]];

function cubeMesh() {
  const face = (axis, side) => SQUARE.map(([u, v]) => [0, 1, 2].map((k) => [side, u * side, v][(k + 3 - axis) % 3]));
  return [0, 1, 2].flatMap((axis) => [...fan(face(axis, 1)), ...fan(face(axis, -1))]);
}

function sphereMesh(sides = 12) {
  const point = (around, down) => {
    const [a, d] = [around, down].map((index) => (2 * Math.PI * index) / sides);
    return [Math.cos(a) * Math.sin(d), Math.sin(a) * Math.sin(d), Math.cos(d)];
  };
  return Array.from({ length: (sides * sides) / 2 }).flatMap((_, index) => {
    const [a, d] = [index % sides, Math.floor(index / sides)];
    return fan([point(a, d), point(a, d + 1), point(a + 1, d + 1), point(a + 1, d)]);
  });
}

function discMesh([x, y], radius, sides = 10) {
  const angles = Array.from({ length: sides }, (_, index) => (2 * Math.PI * index) / sides);
  return fan(angles.map((angle) => [x + radius * Math.cos(angle), y + radius * Math.sin(angle), 0]));
}

function rotorsMesh() {
  return SQUARE.flatMap(([x, y]) => discMesh([0.56 * x, 0.56 * y], 0.44));
}

/** Each triangle's unit normal, once for each corner. */
function normalsOf(corners) {
  const normals = new Float32Array(corners.length);
  for (let i = 0; i < corners.length; i += 9) {
    const [u, v] = [3, 6].map((other) => [0, 1, 2].map((axis) => corners[i + other + axis] - corners[i + axis]));
    const normal = [u[1] * v[2] - u[2] * v[1], u[2] * v[0] - u[0] * v[2], u[0] * v[1] - u[1] * v[0]];
    const length = Math.hypot(...normal) || 1;
    for (let k = 0; k < 9; k++) normals[i + k] = normal[k % 3] / length;
  }
  return normals;
}

/** The ends of lines that rule a floor: one between grid points if that is not too many. */
function rulings({ min, max }, grid, z) {
  const longest = Math.max(max[0] - min[0], max[1] - min[1]);
  const gap = grid * 2 ** Math.max(0, Math.ceil(Math.log2(longest / grid / 100)));
  const ends = [];
  for (let x = min[0]; x <= max[0] + gap / 100; x += gap) ends.push(x, min[1], z, x, max[1], z);
  for (let y = min[1]; y <= max[1] + gap / 100; y += gap) ends.push(min[0], y, z, max[0], y, z);
  return ends;
}
