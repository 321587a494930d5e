// The searchable tree of regions.

const MEASURE_NAMES = new Map([
  ["uncertainty_um", "Uncertainty (µm)"],
  ["volume_mm3", "Volume (mm³)"],
  ["volume_ratio", "Volume ÷ atlas volume"],
  ["tissue_mm3", "Tissue that counts (mm³)"],
  ["atlas_volume_mm3", "Atlas volume (mm³)"],
  ["imaged_fraction", "Share that was imaged"],
  ["present_fraction", "Share that has tissue"],
]);
const STATUS_TONES = { complete: "plain", partial: "doubtful", unreliable: "failed", lost: "failed", not_imaged: "failed" };
const FIRST_ROWS = 14;

function statusTags(structure) {
  const [left, right] = ["left", "right"].map((side) => column("status", side)[structure.index]);
  const statuses = left === right ? [["", left]] : [["left ", left], ["right ", right]];
  return statuses
    .filter(([, status]) => status in STATUS_TONES)
    .map(([side, status]) => html("span", { class: `tag ${STATUS_TONES[status]}` }, side + status.replace("_", " ")));
}

class RegionTree {
  // `onPick` hears of the structure that is clicked, or of none.
  constructor(onPick) {
    this.onPick = onPick;
    this.roots = structures.filter((structure) => structure.inAtlas && !structure.parent);
    // Open level after level, until there is something to read.
    this.open = new Set();
    for (let level = this.roots, rows = level.length; level.length > 0 && rows < FIRST_ROWS; rows += level.length) {
      for (const structure of level) this.open.add(structure);
      level = level.flatMap((structure) => structure.children);
    }
    for (const { measure, side } of data.regions.columns) {
      if (side !== "left" || measure === "status") continue;
      const label = MEASURE_NAMES.get(measure) ?? measure.replace(/_(mean|sd|sum|count|per_mm3)$/, ": $1");
      byId("measure").append(html("option", { value: measure }, label.replace(/per_mm3$/, "per mm³")));
    }
    byId("search").oninput = byId("measure").oninput = () => this.draw();
    this.draw();
  }

  // Marks a structure, or none, and opens the tree down to it.
  select(structure) {
    this.selected = structure;
    for (let above = structure?.parent; above; above = above.parent) this.open.add(above);
    this.draw();
  }

  // Scrolls the table, but not the page, to the marked row.
  reveal() {
    const row = byId("tree").querySelector(".selected");
    const box = row?.closest(".scroll");
    if (box) box.scrollTop = row.offsetTop - box.clientHeight / 2;
  }

  draw() {
    const query = byId("search").value.trim().toLowerCase();
    const matches = ({ id, acronym, name }) => `${acronym} ${name}`.toLowerCase().includes(query) || `${id}` === query;
    const rowsOf = (structure) => {
      const below = query || this.open.has(structure) ? structure.children.flatMap(rowsOf) : [];
      const found = matches(structure);
      return found || below.length > 0 ? [this.row(structure, found, below.length > 0, query !== ""), ...below] : [];
    };
    const rows = this.roots.flatMap(rowsOf);
    if (rows.length === 0) rows.push(html("tr", {}, html("td", { class: "note", colspan: 6 }, "No region matches.")));
    byId("tree").replaceChildren(...rows);
  }

  row(structure, found, isOpen, searching) {
    const toggle = html("button", { "aria-expanded": isOpen, "aria-label": "Regions within" }, isOpen ? "▼" : "▶\uFE0E");
    toggle.disabled = searching || structure.children.length === 0;
    toggle.onclick = (event) => {
      event.stopPropagation();
      if (!this.open.delete(structure)) this.open.add(structure);
      this.draw();
    };
    const title = [toggle, swatch(structure), html("b", {}, structure.acronym), structure.name];
    const numbers = ["left", "right", "total"].map((side) =>
      html("td", { class: "number" }, formatNumber(column(byId("measure").value, side)[structure.index])),
    );
    const fit = column("fit", "total")[structure.index];
    const row = html(
      "tr",
      {},
      html("td", { style: `padding-left: ${18 * structure.depth}px` }, ...title),
      ...numbers,
      html("td", {}, ...(fit === null ? ["–"] : [bar(fit), fit.toFixed(2)])),
      html("td", {}, ...statusTags(structure)),
    );
    row.classList.toggle("ancestor", !found);
    row.classList.toggle("selected", structure === this.selected);
    row.onclick = () => this.onPick(structure === this.selected ? undefined : structure);
    return row;
  }
}
