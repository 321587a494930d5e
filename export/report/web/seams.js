// The microscope's tiles, and how well they meet.

const SEAM_STATES = {
  matched: ["good", "matches"],
  empty: ["blank", "too little to tell"],
  off: ["failed", "off"],
  unmatched: ["failed", "shows different things"],
  one_sided: ["failed", "one tile is blank"],
};

function describeSeam({ tiles, state, residual_voxels: residual }, placed) {
  const finding = residual === undefined ? SEAM_STATES[state][1] : `${SEAM_STATES[state][1]}, with a residual of ${residual.toFixed(2)} voxels`;
  return `${placed[tiles[0]].tile} and ${placed[tiles[1]].tile}: ${finding}`;
}

function drawGrid({ placed, seams, tile_shape: [, rows] }) {
  const boxes = placed.map(({ position: [, y, x], columns: [first, end] }) => ({ x: x + first, y, width: end - first, height: rows }));
  const reach = (at, size) => Math.max(...boxes.map((box) => box[at] + box[size]));
  const unit = Math.min(rows, ...boxes.map((box) => box.width)) / 8;
  const grid = svg("svg", { viewBox: `${-unit} ${-unit} ${reach("x", "width") + 2 * unit} ${reach("y", "height") + 2 * unit}`, role: "img", "aria-label": "The tiles and their seams" });
  boxes.forEach((box, number) => {
    const { tile, by_stage: byStage } = placed[number];
    grid.append(svg("rect", { ...box, class: byStage ? "tile by-stage" : "tile" }, svg("title", {}, byStage ? `${tile}, placed by the stage` : tile)));
  });
  for (const seam of seams) {
    const [a, b] = seam.tiles.map((number) => boxes[number]);
    const middle = (at, size) => (Math.max(a[at], b[at]) + Math.min(a[at] + a[size], b[at] + b[size])) / 2;
    const [x, y] = [middle("x", "width"), middle("y", "height")];
    const label = seam.residual_voxels?.toFixed(1) ?? (seam.state === "empty" ? "–" : "!");
    grid.append(
      svg("g", { class: `seam ${SEAM_STATES[seam.state][0]}` }, svg("title", {}, describeSeam(seam, placed)),
        svg("circle", { cx: x, cy: y, r: unit }), svg("text", { x, y, "font-size": (label.length > 3 ? 0.75 : 1) * unit }, label)),
    );
  }
  return grid;
}

function describeLight(channel, { flat_field: way, dark, gains, step_before: before, step_after: after }) {
  if (way === "none") return `${channel}: the values are as they were.`;
  const flat = way === "auto" ? "a fitted flat field" : `the flat field ${way}`;
  return (
    `${channel}: above a fitted offset of ${formatNumber(dark, 3)}, divided by ${flat} and by gains from ${Math.min(...gains).toFixed(2)} to ` +
    `${Math.max(...gains).toFixed(2)}. Two tiles' views differed by ${(100 * before).toFixed(1)}%, and now by ${(100 * after).toFixed(1)}%.`
  );
}

async function showSeams(tiles, pictures) {
  if (!tiles) return;
  const pitch = tiles.pitch_ratio.map((ratio) => `${(100 * ratio).toFixed(1)}%`).join(" and ");
  const facts = [
    tiles.positions_from === "stated"
      ? `${tiles.placed.length} tiles of ${tiles.layout} lie where their layout states.`
      : `${tiles.placed.length} tiles of ${tiles.layout}. Rows and columns advance along the layout's ${tiles.axes}, at ${pitch} of its pitch. ` +
        `Neighbours drift by up to ${tiles.drift_voxels.toFixed(1)} voxels along z, which is ${tiles.follows_drift ? "followed" : "left"}.`,
    ...Object.entries(tiles.light ?? {}).map(([channel, light]) => describeLight(channel, light)),
  ];
  byId("seam-facts").append(...facts.map((fact) => html("li", {}, fact)));
  byId("seam-grid").append(drawGrid(tiles));
  byId("seams").hidden = false;
  for (const { seam, views } of pictures) {
    const caption = html("figcaption", { class: "note" }, describeSeam(tiles.seams[seam], tiles.placed));
    byId("seam-pictures").append(html("figure", {}, await overlay(...views), caption));
  }
}
