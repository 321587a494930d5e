// The volcano plot, the table of regions, and one region's animals. A place is 3 × a structure's index + a side.

const SIDES = ["left", "right", "both"];
const isFound = (q) => q !== null && q < data.significantQ;
const valuesOf = (measure, place, group) =>
  data.members[group].map((animal) => ({ animal, value: measure.values[place]?.[animal] ?? null })).filter(({ value }) => value !== null);
const meanOf = (dots) => (dots.length ? dots.reduce((sum, { value }) => sum + value, 0) / dots.length : null);

// Where some animals lack a part of a region, all are compared without it.
function commonTag({ commonPercent }, place) {
  return place in commonPercent ? html("span", { class: "tag doubtful" }, `${commonPercent[place]}% in common`) : "";
}

class RegionView {
  constructor() {
    fillChoices("pair", data.pairs.map(describePair));
    fillChoices("measure", data.measures.map(({ name }) => name));
    // It opens on the clearest difference.
    const leastQ = data.measures.map(({ tests }) => tests[0].q.reduce((least, q) => Math.min(least, q ?? 1), 1));
    byId("measure").value = leastQ.indexOf(Math.min(...leastQ));
    for (const id of ["pair", "measure", "side"]) byId(id).addEventListener("change", () => this.update());
    byId("search").oninput = () => this.showTable();
    this.update();
  }

  update() {
    this.measure = data.measures[chosen("measure")];
    this.pair = data.pairs[chosen("pair")];
    this.tests = this.measure.tests[chosen("pair")];
    const { ratio, p, q } = this.tests;
    this.rows = structures
      .map((structure) => ({ structure, place: 3 * structure.index + chosen("side") }))
      .filter(({ place }) => this.measure.values[place])
      .map((row) => ({ ...row, ratio: ratio[row.place], p: p[row.place], q: q[row.place] }))
      .sort((a, b) => (a.p ?? 2) - (b.p ?? 2) || Math.abs(b.ratio) - Math.abs(a.ratio));
    this.select(this.rows.find(({ structure }) => structure === this.picked)?.structure ?? this.rows[0]?.structure);
  }

  pick(structure) {
    this.picked = structure;
    this.select(structure);
  }

  select(structure) {
    this.selected = structure;
    this.showVolcano();
    this.showDots();
    this.showTable();
  }

  showVolcano() {
    const figure = newFigure("volcano", PLOT.width, PLOT.height, shortened(`${this.measure.name}: ${describePair(this.pair)}`, 78));
    const rows = this.rows.filter(({ p, ratio }) => p !== null && ratio !== null);
    if (rows.length === 0) {
      figure.append(label(PLOT.width / 2, PLOT.height / 2, "No region has a p value. The column “note” of regions.csv says why."));
      return;
    }
    const height = ({ p }) => -Math.log10(Math.max(p, 1e-300));
    const reach = 1.15 * Math.max(0.1, ...rows.map(({ ratio }) => Math.abs(ratio)));
    const y = verticalAxis(figure, 0, 1.08 * Math.max(2, ...rows.map(height)), "−log10 p");
    const x = linear(-reach, reach, PLOT.left, PLOT.right);
    for (const tick of ticks(-reach, reach)) figure.append(rule(x(tick), PLOT.top, x(tick), PLOT.bottom), label(x(tick), PLOT.bottom + 16, formatTick(tick)));
    figure.append(label(x(0), PLOT.bottom + 38, `log2 of the ratio of means. Coloured: q < ${data.significantQ}`));
    const named = [];
    for (const row of [...rows].reverse()) {
      const fill = isFound(row.q) ? groupColour(this.pair[row.ratio > 0 ? 1 : 0]) : "#aab4c2";
      const ring = row.structure === this.selected ? { stroke: INK, "stroke-width": 2, r: 5.5 } : {};
      const tip = svg("title", {}, `${row.structure.acronym}: ${row.structure.name}, q = ${formatNumber(row.q, 2)}`);
      const dot = svg("circle", { cx: x(row.ratio), cy: y(height(row)), r: 3.5, fill, "fill-opacity": 0.85, ...ring }, tip);
      dot.onclick = () => this.pick(row.structure);
      figure.append(dot);
    }
    // The clearest are named, where there is room.
    for (const row of rows.filter(({ q }) => isFound(q)).slice(0, 12)) {
      const [atX, atY] = [x(row.ratio), y(height(row)) - 9];
      if (named.some(([otherX, otherY]) => Math.abs(otherX - atX) < 44 && Math.abs(otherY - atY) < 13)) continue;
      named.push([atX, atY]);
      figure.append(label(atX, atY, shortened(row.structure.acronym, 12), { fill: INK, "pointer-events": "none" }));
    }
  }

  showDots() {
    const { selected, measure } = this;
    const title = selected ? shortened(`${selected.acronym}: ${selected.name}`, 78) : "No region has this measure";
    const figure = newFigure("dots", PLOT.width, PLOT.height, title);
    if (!selected) return;
    const sides = SIDES.map((_, side) => this.pair.map((group) => valuesOf(measure, 3 * selected.index + side, group)));
    const all = sides.flat(2).map(({ value }) => value);
    const [low, high] = [1.08 * Math.min(0, ...all), 1.08 * Math.max(0, ...all)];
    const y = verticalAxis(figure, low, high > low ? high : 1, shortened(measure.name, 50));
    const x = linear(0, SIDES.length, PLOT.left, PLOT.right);
    sides.forEach((groups, side) => {
      const q = this.tests.q[3 * selected.index + side];
      figure.append(label(x(side + 0.5), PLOT.bottom + 44, `${SIDES[side]}: ${q === null ? "not tested" : `q = ${formatNumber(q, 2)}`}`, { fill: INK }));
      groups.forEach((dots, which) => {
        const [centre, group] = [x(side + 0.29 + 0.42 * which), this.pair[which]];
        figure.append(label(centre, PLOT.bottom + 14, shortened(data.groups[group], 11)), label(centre, PLOT.bottom + 27, `n = ${dots.length}`));
        if (dots.length) figure.append(rule(centre - 26, y(meanOf(dots)), centre + 26, y(meanOf(dots)), { stroke: INK, "stroke-width": 2 }));
        dots.forEach(({ animal, value }, i) => {
          const tip = svg("title", {}, `${data.animals[animal].name}: ${formatNumber(value)}`);
          const cx = centre + 40 * ((i + 0.5) / dots.length - 0.5);
          figure.append(svg("circle", { cx, cy: y(value), r: 4, fill: groupColour(group), "fill-opacity": 0.85 }, tip));
        });
      });
    });
  }

  showTable() {
    const cell = (tag, content, style = "") => html(tag, { class: `number ${style}` }, content);
    const names = [...this.pair.map((group) => `Mean of ${data.groups[group]}`), "n", "Ratio", "p", "q"];
    byId("headings").replaceChildren(html("th", {}, "Region"), ...names.map((name) => cell("th", name)));
    const tested = this.rows.filter(({ p }) => p !== null);
    const found = `${tested.filter(({ q }) => isFound(q)).length} of ${tested.length} tested regions have q < ${data.significantQ}.`;
    byId("tally").textContent = `${tested.length ? found : "No region could be tested."} Values are in ${this.measure.unit}. Click a row to see its animals.`;
    const wanted = byId("search").value.trim().toLowerCase();
    const matches = ({ structure: { id, acronym, name } }) => `${id}` === wanted || `${acronym} ${name}`.toLowerCase().includes(wanted);
    const lines = this.rows.filter(matches).map(({ structure, place, ratio, p, q }) => {
      const groups = this.pair.map((group) => valuesOf(this.measure, place, group));
      const line = html(
        "tr",
        { class: structure === this.selected ? "selected" : "" },
        html("td", {}, swatch(structure), html("b", {}, structure.acronym), structure.name, commonTag(this.measure, place)),
        ...groups.map((dots) => cell("td", formatNumber(meanOf(dots)))),
        cell("td", groups.map(({ length }) => length).join(", ")),
        cell("td", ratio === null ? "–" : (2 ** ratio).toPrecision(3)),
        cell("td", formatNumber(p, 2)),
        cell("td", formatNumber(q, 2), isFound(q) ? "found" : ""),
      );
      line.onclick = () => this.pick(structure);
      return line;
    });
    byId("tree").replaceChildren(...lines);
  }
}
