// The slice browser: three panels that share one set of controls.

// Letters for the top, right, bottom and left edges.
const PLANES = [
  { name: "Coronal", edges: "SRIL" },
  { name: "Horizontal", edges: "ARPL" },
  { name: "Sagittal", edges: "SPIA" },
];
const MARGIN = 22;
const POINTER_HINT = "Point at a slice to name the region there, and click to find it in the table.";

const controls = byId("controls").elements;
const themeColour = (name) => getComputedStyle(document.documentElement).getPropertyValue(`--${name}`);

// Cuts the tree at the first depth that gives at least `count` regions.
function groupCells(count) {
  const leaves = structures.filter((structure) => structure.inAtlas && structure.children.length === 0);
  const ancestorAt = (structure, depth) => (structure.depth > depth ? ancestorAt(structure.parent, depth) : structure);
  let depth = 0;
  const tooFew = () => new Set(leaves.map((leaf) => ancestorAt(leaf, depth))).size < count;
  while (tooFew() && leaves.some((leaf) => leaf.depth > depth)) depth++;
  return tabulateCells((structure) => (structure ? ancestorAt(structure, depth).index + 1 : 0));
}

class Panel {
  constructor(viewer, number) {
    this.viewer = viewer;
    this.plane = data.planes[number];
    this.layout = PLANES[number];
    this.decoded = [];
    const { name } = this.layout;
    const last = this.plane.slices.length - 1;
    // The middle sagittal slice would run between the hemispheres.
    const value = Math.round(last * (name === "Sagittal" ? 0.36 : 0.5));
    this.canvas = html("canvas", { role: "img", "aria-label": `${name} slice` });
    this.slider = html("input", { type: "range", max: last, value, "aria-label": `${name} position` });
    this.position = html("output");
    const caption = html("figcaption", {}, html("b", {}, name), this.slider, this.position);
    this.figure = html("figure", { style: `grid-area: ${name.toLowerCase()}` }, this.canvas, caption);

    this.slider.oninput = () => this.show();
    this.canvas.onpointermove = (event) => viewer.describe(this.probe(event));
    this.canvas.onpointerleave = () => viewer.describe({ cell: 0 });
    this.canvas.onclick = (event) => viewer.onPick(structureOfCell(this.probe(event).cell));
    new ResizeObserver(() => this.draw()).observe(this.canvas);
  }

  slice(number) {
    return (this.decoded[number] ??= decodeSlice(this.plane, this.plane.slices[number]));
  }

  async show() {
    const number = this.slider.valueAsNumber;
    const slice = await this.slice(number);
    if (number !== this.slider.valueAsNumber) return;
    this.shown = slice;
    this.draw();
    this.position.value = `${"zyx"[this.plane.stackAxis]} = ${this.plane.slices[number].rawIndex}`;
  }

  // Moves to the slice that has the most of the cells that `wanted` marks with 1.
  async seek(wanted) {
    const slices = await Promise.all(this.plane.slices.map((_, number) => this.slice(number)));
    const areas = slices.map(({ final }) => final.values.reduce((area, cell) => area + wanted[cell], 0));
    if (Math.max(...areas) > 0) this.slider.value = areas.indexOf(Math.max(...areas));
    await this.show();
  }

  // Where the picture lies on the canvas, in CSS pixels.
  frame() {
    const { clientWidth, clientHeight } = this.canvas;
    const [heightUm, widthUm] = this.plane.extentUm;
    const scale = Math.min((clientWidth - 2 * MARGIN) / widthUm, (clientHeight - 2 * MARGIN) / heightUm);
    const [width, height] = [widthUm * scale, heightUm * scale];
    return { x: (clientWidth - width) / 2, y: (clientHeight - height) / 2, width, height, scale };
  }

  cells() {
    return controls.mode.value === "affine" ? this.shown.affine : this.shown.final;
  }

  probe({ offsetX, offsetY }) {
    if (!this.shown) return { cell: 0 };
    const { x, y, width, height } = this.frame();
    const [u, v] = [(offsetX - x) / width, (offsetY - y) / height];
    const at = (name) => valueAt(this.shown[name], u, v);
    const [jacobian, uncertainty] = [jacobianOfCode(at("jacobian")), uncertaintyOfCode(at("uncertainty"))];
    return { cell: valueAt(this.cells(), u, v), jacobian, uncertainty, lesion: at("lesion") };
  }

  draw() {
    const frame = this.frame();
    if (!this.shown || frame.scale <= 0) return;
    // Twice the screen's pixels at least, so that thin lines are smooth and a saved picture suits a slide.
    const density = Math.max(devicePixelRatio, 2);
    this.canvas.width = this.canvas.clientWidth * density;
    this.canvas.height = this.canvas.clientHeight * density;
    const pen = this.canvas.getContext("2d");
    pen.fillRect(0, 0, this.canvas.width, this.canvas.height);
    pen.scale(density, density);
    pen.imageSmoothingQuality = "high";
    this.drawPictures(pen, frame);
    this.drawOutlines(pen, frame);
    this.drawLetters(pen, frame);
  }

  drawPictures(pen, { x, y, width, height }) {
    const layer = (picture, opacity) => {
      pen.globalAlpha = opacity;
      pen.drawImage(picture, x, y, width, height);
    };
    pen.save();
    pen.globalCompositeOperation = "lighter";
    for (let gain = 2 ** controls.brightness.value; gain > 0; gain--) layer(this.shown.image, Math.min(gain, 1));
    pen.globalCompositeOperation = "source-over";
    if (controls.mode.value in FIELD_COLOURS) {
      layer(paintField(this.shown, controls.mode.value), 0.85);
    } else if (controls.colours.checked) {
      layer(paint(this.cells(), (cell) => structureOfCell(cell)?.rgb), 0.4);
    }
    if (controls.outlines.checked) layer(paint(this.shown.lesion, (code) => code > 0 && LESION_COLOUR), 0.4);
    const { selected } = this.viewer;
    if (selected) layer(paint(this.cells(), (cell) => selected[cell] === 1 && [255, 60, 160]), 0.35);
    pen.restore();
  }

  drawOutlines(pen, { x, y, width, height }) {
    const stroke = (cells, groups, colour, lineWidth) => {
      const path = new Path2D();
      path.addPath(outline(cells, groups), new DOMMatrix([width, 0, 0, height, x, y]));
      Object.assign(pen, { strokeStyle: colour, lineWidth, lineCap: "round" });
      pen.stroke(path);
    };
    const mode = controls.mode.value;
    const { groups, selected } = this.viewer;
    if (controls.outlines.checked) {
      if (mode === "affine" || mode === "both") stroke(this.shown.affine, groups, themeColour("affine"), 0.9);
      if (mode !== "affine") stroke(this.shown.final, groups, mode in FIELD_COLOURS ? "#0008" : themeColour("final"), 0.9);
    }
    if (selected) stroke(this.cells(), selected, "#ff5fb0", 2);
  }

  // The sides of the animal, and a scale bar.
  drawLetters(pen, { x, y, width, height, scale }) {
    Object.assign(pen, { fillStyle: "#aab6c8", font: "600 12px sans-serif", textAlign: "center", textBaseline: "middle" });
    const gap = MARGIN / 2;
    const [top, right, bottom, left] = this.layout.edges;
    pen.fillText(top, x + width / 2, y - gap);
    pen.fillText(right, x + width + gap, y + height / 2);
    pen.fillText(bottom, x + width / 2, y + height + gap);
    pen.fillText(left, x - gap, y + height / 2);
    const um = 10 ** Math.floor(Math.log10(this.plane.extentUm[1] / 3));
    pen.fillRect(x + width - um * scale, y + height + gap - 1, um * scale, 3);
    pen.textAlign = "right";
    pen.fillText(um >= 1000 ? `${um / 1000} mm` : `${um} µm`, x + width - um * scale - 6, y + height + gap);
  }
}

class Viewer {
  // `onPick` hears of the structure that is clicked, or of none.
  constructor(onPick) {
    this.onPick = onPick;
    this.panels = PLANES.map((_, number) => new Panel(this, number));
    byId("panels").append(...this.panels.map((panel) => panel.figure));
    for (const [name, ramp] of [["jacobian", RATIO_COLOURS], ["uncertainty", UNCERTAINTY_COLOURS]]) {
      const colours = ramp.map((rgb) => `rgb(${rgb})`);
      document.querySelector(`#legend-${name} .ramp`).style.background = `linear-gradient(to right, ${colours})`;
    }
    const { unreliable_above_um: unreliable, lesion_mm3: lesion } = data.summary.measures;
    if (unreliable) byId("legend-uncertainty").append(`${formatNumber(unreliable, 3)} µm`);
    else document.querySelector("input[value=uncertainty]").parentElement.remove();
    byId("legend-lesion").hidden = !(lesion > 0);
    byId("controls").oninput = () => this.update();
    addEventListener("keydown", (event) => {
      const typing = event.target.matches("input[type=search], select") || event.ctrlKey || event.metaKey;
      if (event.key === "o" && !typing) controls.outlines.click();
    });
    this.describe({ cell: 0 });
    this.update();
  }

  update() {
    const plane = controls.planes.value;
    this.groups = groupCells(Number(controls.detail.value));
    byId("legend-both").hidden = controls.mode.value !== "both";
    byId("legend-jacobian").hidden = controls.mode.value !== "jacobian";
    byId("legend-uncertainty").hidden = controls.mode.value !== "uncertainty";
    byId("panels").classList.toggle("single", plane !== "all");
    this.panels.forEach((panel, number) => {
      panel.figure.hidden = plane !== "all" && Number(plane) !== number;
      panel.show();
    });
  }

  // Marks a structure, or none. With `seek`, also moves each panel to where it is largest.
  select(structure, seek) {
    this.selected = structure && tabulateCells((other) => isWithin(other, structure));
    for (const panel of this.panels) {
      if (structure && seek) panel.seek(this.selected);
      else panel.draw();
    }
  }

  describe({ cell, jacobian, uncertainty, lesion }) {
    const structure = structureOfCell(cell);
    if (!structure) {
      byId("pointer").replaceChildren(html("span", { class: "note" }, POINTER_HINT));
      return;
    }
    const facts = [`${sideOfCell(cell)} hemisphere`, `id ${structure.id}`, `Jacobian ${jacobian.toFixed(2)}`];
    if (uncertainty) facts.push(`within ${uncertainty} µm`);
    if (lesion) facts.push("lesion");
    const details = html("span", { class: "note" }, ` · ${facts.join(" · ")}`);
    byId("pointer").replaceChildren(swatch(structure), html("b", {}, structure.acronym), ` ${structure.name}`, details);
  }
}
