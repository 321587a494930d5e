// What the figures share. They are styled by attributes alone, so that a saved one looks the same.

const INK = "#18212f";
const FAINT = "#5d6b7e";
const NO_VALUE = [222, 222, 222];
// Okabe and Ito's, which colour-blind readers tell apart.
const SET_COLOURS = ["#0072b2", "#d55e00", "#009e73", "#cc79a7", "#e69f00", "#56b4e9"];
const setColour = (number) => SET_COLOURS[number % SET_COLOURS.length];
// The same as those of `pellucid figure`.
const SIGNED_RAMP = [[33, 102, 172], [103, 169, 207], [209, 229, 240], [250, 250, 250], [253, 219, 199], [239, 138, 98], [178, 24, 43]];
const RISING_RAMP = [[255, 255, 217], [199, 233, 180], [127, 205, 187], [65, 182, 196], [29, 145, 192], [34, 94, 168], [12, 44, 132]];
const cssColour = (rgb) => `rgb(${rgb.map(Math.round)})`;
const inkOn = ([red, green, blue]) => (0.299 * red + 0.587 * green + 0.114 * blue < 120 ? "white" : INK);

const shortened = (text, most) => (text.length > most ? `${text.slice(0, most - 1)}…` : text);
const label = (x, y, words, attributes = {}) => svg("text", { x, y, fill: FAINT, "text-anchor": "middle", ...attributes }, words);
const rule = (x1, y1, x2, y2, attributes = {}) => svg("line", { x1, y1, x2, y2, stroke: "#e1e6ed", ...attributes });
const FROM_START = { "text-anchor": "start" };

function newFigure(id, width, height, title) {
  const attributes = { viewBox: `0 0 ${width} ${height}`, role: "img", "font-family": "Arial, 'Liberation Sans', Helvetica, sans-serif", "font-size": 12 };
  const heading = label(8, 16, shortened(title, Math.floor(width / 8)), { fill: INK, "font-size": 14, "font-weight": "bold", ...FROM_START });
  const figure = svg("svg", attributes, svg("rect", { width, height, fill: "white" }), heading);
  byId(id).replaceChildren(figure);
  return figure;
}

// Round values from `low` to `high`.
function ticks(low, high) {
  const power = 10 ** Math.floor(Math.log10((high - low) / 6));
  const step = power * [1, 2, 5, 10].find((factor) => (high - low) / (power * factor) <= 6);
  const first = Math.ceil(low / step);
  return Array.from({ length: Math.floor(high / step) - first + 1 }, (_, i) => Number(((first + i) * step).toPrecision(12)));
}

const linear = (low, high, from, to) => (value) => from + ((to - from) * (value - low)) / (high - low);
const formatTick = (value) => (Math.abs(value) >= 1e6 ? value.toExponential(1) : `${value}`).replace("-", "−");

const PLOT = { width: 620, height: 400, left: 72, right: 608, top: 34, bottom: 350 };

// Draws a vertical axis, and returns the height of a value.
function verticalAxis(figure, low, high, name) {
  const y = linear(low, high, PLOT.bottom, PLOT.top);
  for (const tick of ticks(low, high)) {
    figure.append(rule(PLOT.left, y(tick), PLOT.right, y(tick)), label(PLOT.left - 6, y(tick) + 4, formatTick(tick), { "text-anchor": "end" }));
  }
  figure.append(label(0, 0, name, { transform: `translate(14 ${(PLOT.top + PLOT.bottom) / 2}) rotate(-90)` }));
  return y;
}

function horizontalAxis(figure, low, high, name) {
  const x = linear(low, high, PLOT.left, PLOT.right);
  for (const tick of ticks(low, high)) figure.append(rule(x(tick), PLOT.top, x(tick), PLOT.bottom), label(x(tick), PLOT.bottom + 16, formatTick(tick)));
  figure.append(label((PLOT.left + PLOT.right) / 2, PLOT.bottom + 38, name));
  return x;
}

// Colours for nearly all of `values`: from zero, or to both sides of it.
function colourScale(values, isSigned, name) {
  const sizes = Float64Array.from(values.filter(Number.isFinite), Math.abs).sort();
  const high = sizes[Math.floor(0.995 * sizes.length)] || 1;
  const [low, ramp] = isSigned ? [-high, SIGNED_RAMP] : [0, RISING_RAMP];
  const colourOf = (value) => (value === null || Number.isNaN(value) ? NO_VALUE : rampColour(ramp, Math.max(0, (value - low) / (high - low))));
  return { low, high, name, colourOf };
}

const WIDE = 1200;
const LEGEND_HEIGHT = 52;

function drawLegend(figure, top, { low, high, name, colourOf }, note) {
  const [x, steps] = [linear(low, high, WIDE - 290, WIDE - 30), 65];
  for (let i = 0; i < steps; i++) {
    const value = low + ((high - low) * i) / steps;
    figure.append(svg("rect", { x: x(value), y: top + 20, width: 4.4, height: 12, fill: cssColour(colourOf(value + (high - low) / steps / 2)) }));
  }
  for (const tick of ticks(low, high)) figure.append(label(x(tick), top + 46, formatTick(tick), { fill: INK }));
  figure.append(label(WIDE - 160, top + 14, name, { fill: INK }), label(8, top + 32, note, FROM_START));
}

async function saveFigure(id, format) {
  const figure = byId(id).firstChild.cloneNode(true);
  const { width, height } = figure.viewBox.baseVal;
  // A wide figure spans a page of 180 mm, and has 400 dots per inch there.
  const [mm, pixels] = [180 / WIDE, 2.36];
  fill(figure, format === "svg" ? { width: `${mm * width}mm`, height: `${mm * height}mm` } : { width: pixels * width, height: pixels * height }, []);
  let file = new Blob([new XMLSerializer().serializeToString(figure)], { type: "image/svg+xml" });
  if (format === "png") {
    const image = html("img", { src: URL.createObjectURL(file) });
    await image.decode();
    const canvas = html("canvas", { width: image.width, height: image.height });
    canvas.getContext("2d").drawImage(image, 0, 0);
    file = await new Promise((done) => canvas.toBlob(done));
  }
  html("a", { href: URL.createObjectURL(file), download: `${id}.${format}` }).click();
}

// A place is 3 × a region's index + a side.
const BOTH = 2;
const regions = data.regions.map(([id, acronym, name, rgb, isUsual], index) => ({ index, id, acronym, name, rgb, isUsual }));
const fullName = ({ acronym, name }) => (name ? `${acronym}: ${name}` : acronym);
const isFound = (q) => q !== null && q < data.significant;
const meanOf = (values) => (values.length ? values.reduce((sum, value) => sum + value, 0) / values.length : null);
const valuesOf = (measure, place, animals) => animals.map((animal) => measure.values[place]?.[animal] ?? null).filter((value) => value !== null);
const unitOf = ({ name, unit, levels }) => `${unit || name}${levels.length ? ", normalised" : ""}`;
const fillChoices = (id, names) => byId(id).replaceChildren(...names.map((name, value) => html("option", { value }, name)));
const chosen = (id) => Number(byId(id).value);
