// The volcano plot and the table of regions. The other figures of regions follow what is chosen here.

// Where some animals lack a part of a region, all are compared without it.
function commonTag({ commonPercent }, place) {
  return place in commonPercent ? html("span", { class: "tag doubtful" }, `${commonPercent[place]}% in common`) : "";
}

class RegionView {
  constructor() {
    fillChoices("pair", data.terms.map(({ words }) => words));
    fillChoices("measure", data.measures.map(({ name }) => name));
    fillChoices("colouring", REGION_LAYERS);
    const sideNames = [...data.sides.slice(0, 2).map((name) => name[0].toUpperCase() + name.slice(1)), "Both hemispheres"];
    byId("side").append(...[BOTH, 0, 1].filter((side) => data.hasSide[side]).map((value) => html("option", { value }, sideNames[value])));
    // It opens on the clearest difference, or without any on counts.
    const rank = ({ tests, isCount, isOfInterest }) => {
      const least = tests[0].q.reduce((lowest, q) => Math.min(lowest, q ?? 1), 1);
      return least + (isFound(least) && isOfInterest ? 0 : isCount ? 1 : 2);
    };
    const ranks = data.measures.map(rank);
    byId("measure").value = ranks.indexOf(Math.min(...ranks));
    for (const id of ["pair", "measure", "side"]) byId(id).addEventListener("change", () => this.update());
    byId("colouring").onchange = () => drawRegionSections(this);
    byId("search").oninput = () => this.showTable();
    this.update();
  }

  // A difference between the sides has the place of their sum.
  placeOf(region) {
    return 3 * region.index + (this.term.of_sides ? BOTH : chosen("side"));
  }

  update() {
    this.measure = data.measures[chosen("measure")];
    this.term = data.terms[chosen("pair")];
    this.tests = this.measure.tests[chosen("pair")];
    byId("side").hidden = this.term.of_sides;
    const { ratio, p, q } = this.tests;
    this.rows = regions
      .map((region) => ({ region, place: this.placeOf(region) }))
      .filter(({ region, place }) => this.measure.values[this.term.of_sides ? 3 * region.index : place])
      .map((row) => ({ ...row, ratio: ratio[row.place], p: p[row.place], q: q[row.place] }))
      .sort((a, b) => (a.p ?? 2) - (b.p ?? 2) || Math.abs(b.ratio) - Math.abs(a.ratio));
    this.select(this.rows.find(({ region }) => region === this.picked)?.region ?? this.rows[0]?.region);
    drawMatrix(this);
    if (data.sections) drawRegionSections(this);
  }

  pick(region) {
    this.picked = region;
    this.select(region);
  }

  select(region) {
    this.selected = region;
    this.showVolcano();
    drawDots(this, region);
    this.showTable();
  }

  showVolcano() {
    const figure = newFigure("volcano", PLOT.width, PLOT.height, `${this.measure.name}: ${this.term.words}`);
    const rows = this.rows.filter(({ p, ratio }) => p !== null && ratio !== null);
    if (rows.length === 0) {
      figure.append(label(PLOT.width / 2, PLOT.height / 2, "No region has a p value and a ratio. The column “note” of regions.csv says why."));
      return;
    }
    const height = ({ p }) => -Math.log10(Math.max(p, 1e-300));
    const reach = 1.15 * Math.max(0.01, ...rows.map(({ ratio }) => Math.abs(ratio)));
    const y = verticalAxis(figure, 0, 1.08 * Math.max(2, ...rows.map(height)), "−log10 p");
    const x = horizontalAxis(figure, -reach, reach, `log2 ratio. Coloured: q < ${data.significant}`);
    const named = [];
    for (const row of [...rows].reverse()) {
      const colour = isFound(row.q) ? setColour(row.ratio > 0 ? 1 : 0) : "#aab4c2";
      const ring = row.region === this.selected ? { stroke: INK, "stroke-width": 2, r: 5.5 } : {};
      const tip = svg("title", {}, `${fullName(row.region)}, q = ${formatNumber(row.q, 2)}`);
      const dot = svg("circle", { cx: x(row.ratio), cy: y(height(row)), r: 3.5, fill: colour, "fill-opacity": 0.85, ...ring }, tip);
      dot.onclick = () => this.pick(row.region);
      figure.append(dot);
    }
    // The clearest are named, where there is room.
    for (const row of rows.filter(({ q }) => isFound(q)).slice(0, 12)) {
      const [atX, atY, name] = [x(row.ratio), y(height(row)) - 9, shortened(row.region.acronym, 12)];
      if (named.some(([otherX, otherY, other]) => Math.abs(otherX - atX) < 4 * (name.length + other.length) && Math.abs(otherY - atY) < 13)) continue;
      named.push([atX, atY, name]);
      figure.append(label(atX, atY, name, { fill: INK, "pointer-events": "none" }));
    }
  }

  showTable() {
    const { measure, term, tests } = this;
    const cell = (tag, content, style = "") => html(tag, { class: `number ${style}`, title: content }, content);
    const ratioText = (log2) => (log2 === null ? "–" : (2 ** log2).toPrecision(3));
    // The two sets or the two sides that the term holds against each other, if it does.
    const sides = term.of_sides && term.sets.length === 1 && !term.slope ? [data.referenceSide, 1 - data.referenceSide] : [];
    const pairs = !term.of_sides && term.sets.length === 2 && !term.slope ? term.sets : sides.map((side) => ({ ...term.sets[0], label: data.sides[side], side }));
    const names = [...pairs.map((each) => `Mean of ${each.label}`), ...(pairs.length ? ["n"] : []), "Ratio", "p", "q", "95% interval"];
    byId("headings").replaceChildren(html("th", {}, "Region"), ...names.map((name) => cell("th", name)));
    const tested = this.rows.filter(({ p }) => p !== null);
    const found = `${tested.filter(({ q }) => isFound(q)).length} of ${tested.length} tested regions have q < ${data.significant}.`;
    byId("tally").textContent = `${tested.length ? found : "No region could be tested."} Values are in ${unitOf(measure)}. Click a row to see its animals.`;
    const wanted = byId("search").value.trim().toLowerCase();
    const matches = ({ region: { id, acronym, name } }) => `${id}` === wanted || `${acronym} ${name}`.toLowerCase().includes(wanted);
    const lines = this.rows.filter(matches).map(({ region, place, ratio, p, q }) => {
      const values = pairs.map(({ animals, side }) => valuesOf(measure, side === undefined ? place : 3 * region.index + side, animals));
      const line = html(
        "tr",
        { class: region === this.selected ? "selected" : "" },
        html("td", {}, swatch(region), html("b", {}, region.acronym), region.name, commonTag(measure, term.of_sides ? 3 * region.index : place)),
        ...values.map((own) => cell("td", formatNumber(meanOf(own)))),
        pairs.length ? cell("td", values.map(({ length }) => length).join(", ")) : "",
        cell("td", ratioText(ratio)),
        cell("td", formatNumber(p, 2)),
        cell("td", formatNumber(q, 2), isFound(q) ? "found" : ""),
        cell("td", tests.low[place] === null ? "–" : `${ratioText(tests.low[place])} to ${ratioText(tests.high[place])}`),
      );
      line.onclick = () => this.pick(region);
      return line;
    });
    byId("tree").replaceChildren(...lines);
  }
}
