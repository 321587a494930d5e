showAnimals();
if (data.measures.length > 0) new RegionView();
const hasMaps = data.sections?.maps.length > 0;
if (hasMaps) showMaps();
for (const part of document.querySelectorAll(".needs-atlas")) part.hidden = !data.sections;
for (const part of document.querySelectorAll(".needs-maps")) part.hidden = !hasMaps;

for (const figure of document.querySelectorAll("figure")) {
  const { id } = figure.firstChild;
  const button = (format, attributes) => Object.assign(html("button", { type: "button", ...attributes }, `Save as ${format.toUpperCase()}`), { onclick: () => saveFigure(id, format) });
  figure.append(html("div", { class: "saving" }, button("svg", { "data-saves": id }), button("png", { "data-saves-png": id })));
}
