// Decoding and drawing the pictures of one slice.

const JACOBIAN_COLOURS = [[20, 70, 190], [70, 150, 240], [245, 245, 245], [245, 120, 70], [180, 15, 35]];
const jacobianOfCode = (code) => 2 ** ((code - 64) / 32);
const UNCERTAINTY_COLOURS = [[30, 60, 150], [40, 170, 160], [240, 225, 70], [245, 130, 40], [200, 20, 40]];
const uncertaintyOfCode = (code) => 10 * code;
const LESION_COLOUR = [255, 60, 60];

// The inverse of encode_runs in encoding.cpp.
async function decodeRuns(base64, [rows, columns]) {
  const packed = Uint8Array.from(atob(base64), (letter) => letter.charCodeAt(0));
  const stream = new Blob([packed]).stream().pipeThrough(new DecompressionStream("deflate"));
  const bytes = new Uint8Array(await new Response(stream).arrayBuffer());
  let at = 0;
  const nextInteger = () => (bytes[at] < 128 ? bytes[at++] : bytes[at++] - 128 + 128 * nextInteger());
  const values = new Uint32Array(rows * columns);
  for (let filled = 0; at < bytes.length; ) {
    const length = nextInteger();
    values.fill(nextInteger(), filled, (filled += length));
  }
  return { rows, columns, values };
}

async function decodeSlice(plane, slice) {
  const image = new Image();
  image.src = `data:image/jpeg;base64,${slice.image}`;
  const [final, affine, jacobian, uncertainty, lesion] = await Promise.all([
    decodeRuns(slice.final, plane.cellsShape),
    decodeRuns(slice.affine, plane.cellsShape),
    decodeRuns(slice.jacobian, plane.jacobianShape),
    decodeRuns(slice.uncertainty, plane.jacobianShape),
    decodeRuns(slice.lesion, plane.jacobianShape),
    image.decode(),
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

// A canvas with one pixel for each value. Where `colourOf` gives nothing, it is clear.
function paint({ rows, columns, values }, colourOf) {
  const pixels = new ImageData(columns, rows);
  values.forEach((value, at) => {
    const colour = colourOf(value);
    if (!colour) return;
    pixels.data.set(colour, 4 * at);
    pixels.data[4 * at + 3] = 255;
  });
  const canvas = html("canvas", { width: columns, height: rows });
  canvas.getContext("2d").putImageData(pixels, 0, 0);
  return canvas;
}

// The colour that lies this share of the way along a ramp.
function rampColour(colours, share) {
  const position = Math.min(share, 1) * (colours.length - 1);
  const step = Math.min(Math.floor(position), colours.length - 2);
  const [from, to] = colours.slice(step);
  return from.map((value, channel) => value + (to[channel] - value) * (position - step));
}

// Uncertainty is at the end of its ramp where regions become unreliable.
const FIELD_COLOURS = {
  jacobian: (code) => rampColour(JACOBIAN_COLOURS, code / 128),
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
