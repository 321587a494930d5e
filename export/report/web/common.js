// A page's scripts are joined into one module, in the order that export/CMakeLists.txt gives.

const byId = (id) => document.getElementById(id);
const data = JSON.parse(byId("data").textContent);

function fill(node, attributes, children) {
  for (const [name, value] of Object.entries(attributes)) node.setAttribute(name, value);
  node.append(...children);
  return node;
}

// Strings among the children become text nodes, so a user's names are never read as markup.
const html = (tag, attributes = {}, ...children) => fill(document.createElement(tag), attributes, children);
const svg = (tag, attributes = {}, ...children) =>
  fill(document.createElementNS("http://www.w3.org/2000/svg", tag), attributes, children);

const bar = (share) => html("span", { class: "bar" }, html("i", { style: `width: ${100 * share}%` }));
const swatch = (structure) => html("i", { class: "swatch", style: `background: rgb(${structure.rgb})` });

function formatNumber(value, digits = 4) {
  if (typeof value !== "number") return "–";
  const size = Math.abs(value);
  if (size >= 1e10 || (size > 0 && size < 1e-4)) return value.toExponential(2);
  if (size >= 10 ** digits || Number.isInteger(value)) return Math.round(value).toLocaleString("en-US");
  return value.toPrecision(digits);
}

// The Clipboard API is missing from pages served without HTTPS, as they often are from a cluster.
byId("copy")?.addEventListener("click", () => {
  getSelection().selectAllChildren(byId("methods-text"));
  byId("copy").textContent = document.execCommand("copy") ? "Copied" : "Now press Ctrl+C";
});
