// Decoding and colouring pictures.

// From less, through the same, to more.
const RATIO_COLOURS = [[20, 70, 190], [70, 150, 240], [245, 245, 245], [245, 120, 70], [180, 15, 35]];

const jpegAddress = (base64) => `data:image/jpeg;base64,${base64}`;

async function decodeJpeg(base64) {
  const image = new Image();
  image.src = jpegAddress(base64);
  await image.decode();
  return image;
}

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
