// Decoding and drawing the pictures of one slice.

const jacobianOfCode = (code) => 2 ** ((code - 64) / 32);
const UNCERTAINTY_COLOURS = [[30, 60, 150], [40, 170, 160], [240, 225, 70], [245, 130, 40], [200, 20, 40]];
const uncertaintyOfCode = (code) => 10 * code;
const LESION_COLOUR = [255, 60, 60];

async function decodeSlice(plane, slice) {
  const [final, affine, jacobian, uncertainty, lesion, image] = await Promise.all([
    decodeRuns(slice.final, plane.cellsShape),
    decodeRuns(slice.affine, plane.cellsShape),
    decodeRuns(slice.jacobian, plane.jacobianShape),
    decodeRuns(slice.uncertainty, plane.jacobianShape),
    decodeRuns(slice.lesion, plane.jacobianShape),
    decodeJpeg(slice.image),
  ]);
  return { image, final, affine, jacobian, uncertainty, lesion };
}

// The value at fractions of a picture's width and height.
function valueAt({ rows, columns, values }, u, v) {
  return u >= 0 && u < 1 && v >= 0 && v < 1 ? values[Math.floor(v * rows) * columns + Math.floor(u * columns)] : 0;
}

// The borders between cells of different groups, in a unit square. They join the corners of pixels, and each
// corner is drawn towards its neighbours by up to half a pixel, which removes the staircase.
function outline({ rows, columns, values }, groupOfCell) {
  const stride = columns + 1;
  const edges = [];
  for (let row = 0, at = 0; row < rows; row++) {
    for (let col = 0; col < columns; col++, at++) {
      const group = groupOfCell[values[at]];
      const corner = row * stride + col;
      if (col > 0 && group !== groupOfCell[values[at - 1]]) edges.push([corner, corner + stride]);
      if (row > 0 && group !== groupOfCell[values[at - columns]]) edges.push([corner, corner + 1]);
    }
  }
  const corners = new Map();
  const cornerAt = (key) => {
    const home = [key % stride, Math.floor(key / stride)];
    if (!corners.has(key)) corners.set(key, { home, position: home, neighbours: [] });
    return corners.get(key);
  };
  const segments = edges.map((edge) => edge.map(cornerAt));
  for (const [a, b] of segments) {
    a.neighbours.push(b);
    b.neighbours.push(a);
  }
  for (let pass = 0; pass < 5; pass++) {
    for (const corner of corners.values()) {
      corner.position = corner.home.map((home, axis) => {
        const sum = corner.neighbours.reduce((total, other) => total + other.position[axis], corner.position[axis]);
        return Math.min(home + 0.5, Math.max(home - 0.5, sum / (corner.neighbours.length + 1)));
      });
    }
  }
  const path = new Path2D();
  for (const [a, b] of segments) {
    path.moveTo(a.position[0] / columns, a.position[1] / rows);
    path.lineTo(b.position[0] / columns, b.position[1] / rows);
  }
  return path;
}

// Uncertainty is at the end of its ramp where regions become unreliable.
const FIELD_COLOURS = {
  jacobian: (code) => rampColour(RATIO_COLOURS, code / 128),
  uncertainty: (code) => rampColour(UNCERTAINTY_COLOURS, uncertaintyOfCode(code) / data.summary.measures.unreliable_above_um),
};

// The colours of one of those fields, within the brain.
function paintField(slice, name) {
  const canvas = paint(slice.final, (cell) => cell !== 0 && [0, 0, 0]);
  const pen = canvas.getContext("2d");
  pen.globalCompositeOperation = "source-in";
  pen.drawImage(paint(slice[name], FIELD_COLOURS[name]), 0, 0, canvas.width, canvas.height);
  return canvas;
}
