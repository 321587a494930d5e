// What the figures share. They are styled by attributes alone, so that a saved one looks the same.

const INK = "#18212f";
const FAINT = "#5d6b7e";
// Okabe and Ito's, which colour-blind readers tell apart.
const GROUP_COLOURS = ["#0072b2", "#d55e00", "#009e73", "#cc79a7", "#e69f00", "#56b4e9"];
const groupColour = (group) => GROUP_COLOURS[group % GROUP_COLOURS.length];

const shortened = (text, most) => (text.length > most ? `${text.slice(0, most - 1)}…` : text);
const label = (x, y, words, attributes = {}) => svg("text", { x, y, fill: FAINT, "text-anchor": "middle", ...attributes }, words);
const rule = (x1, y1, x2, y2, attributes = {}) => svg("line", { x1, y1, x2, y2, stroke: "#e1e6ed", ...attributes });

function newFigure(id, width, height, title) {
  const attributes = { viewBox: `0 0 ${width} ${height}`, role: "img", "font-family": "Helvetica, Arial, sans-serif", "font-size": 12 };
  const heading = label(8, 16, title, { fill: INK, "font-size": 14, "font-weight": "bold", "text-anchor": "start" });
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
const formatTick = (value) => (Math.abs(value) >= 1e6 ? value.toExponential(1) : `${value}`);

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

function saveFigure(id) {
  const text = new XMLSerializer().serializeToString(byId(id).firstChild);
  const address = URL.createObjectURL(new Blob([text], { type: "image/svg+xml" }));
  html("a", { href: address, download: `${id}.svg` }).click();
}

const structures = data.structures.map(([id, , acronym, name, rgb], index) => ({ index, id, acronym, name, rgb }));
const describePair = ([a, b]) => `${data.groups[b]} against ${data.groups[a]}`;
const fillChoices = (id, names) => byId(id).replaceChildren(...names.map((name, value) => html("option", { value }, name)));
const chosen = (id) => Number(byId(id).value);
