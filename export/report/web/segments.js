// Segments: raw tiles with the mask's outline, and maximum projections in atlas space.

const FRACTION_COLOURS = [[40, 90, 200], [60, 190, 170], [255, 216, 61], [255, 255, 255]];

// Along the edges between the pixels that are set and those that are not.
function outlineOf({ rows, columns, values }) {
  const at = (row, column) => (row >= 0 && row < rows && column >= 0 && column < columns ? values[row * columns + column] : 0);
  const edges = [];
  for (let row = 0; row <= rows; ++row) {
    for (let column = 0; column <= columns; ++column) {
      if (at(row, column) !== at(row - 1, column)) edges.push(`M${column} ${row}h1`);
      if (at(row, column) !== at(row, column - 1)) edges.push(`M${column} ${row}v1`);
    }
  }
  return edges.join("");
}

async function segmentTile(tile) {
  const mask = await decodeRuns(tile.mask.runs, tile.mask.shape);
  const transform = `scale(${tile.extentUm[2] / mask.columns} ${tile.extentUm[1] / mask.rows})`;
  return rawTile(tile, [svg("path", { d: outlineOf(mask), transform })]);
}

function describeSegment({ channel, way, shape, width_um: width, volume_mm3: volume, length_um: length, objects, side, centre, injection }) {
  const how = { shape: `as ${shape} of ${width} µm in`, threshold: "by a threshold in", scribbles: "from scribbles on", mask: "as given in" }[way];
  const parts = [` fills ${formatNumber(volume)} mm³ of the brain, found ${how} ${channel}.`];
  if (length !== undefined) parts.push(`Its fibres are ${formatNumber(length / 1000)} mm long.`);
  if (objects !== undefined) parts.push(`It has ${formatNumber(objects)} ${objects === 1 ? "object" : "objects"}.`);
  if (side === "left" || side === "right") parts.push(`It lies mostly on the ${side}${centre ? `, with its centre in ${placeText(centre)}` : ""}.`);
  if (injection) parts.push(`The injection “${injection}” is left out of it.`);
  return parts.join(" ");
}

async function showSegments(segments, findings) {
  for (const [name, segment] of Object.entries(segments)) {
    const { tiles, views, most } = findings.segments[name];
    const maps = await Promise.all(views.map(({ runs, shape }) => decodeRuns(runs, shape)));
    const projections = atlasViews(findings.atlas, (view, width, height) => {
      const canvas = paint(maps[view], (code) => code > 0 && rampColour(FRACTION_COLOURS, code / 255));
      return [stretched(canvas.toDataURL(), width, height)];
    });
    const ramp = html("i", { class: "ramp", style: `background: linear-gradient(90deg, ${FRACTION_COLOURS.map((rgb) => `rgb(${rgb})`)})` });
    const legend = html("p", { class: "legend note" }, "Greatest share of the tissue, on a square-root scale: 0", ramp, `${formatNumber(100 * most, 2)}%`);
    const grid = html("div", { class: "tiles" }, ...(await Promise.all(tiles.map(segmentTile))));
    const heading = html("p", {}, html("b", {}, name), describeSegment(segment));
    byId("segments").append(html("div", { class: "channel" }, heading, projections, legend, grid));
    byId("segments").hidden = false;
  }
}
