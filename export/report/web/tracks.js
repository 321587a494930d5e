// Probes' tracks: their ways through the atlas, and the regions along each.

const TRACK_COLOURS = ["#ffd83d", "#5dd5ff", "#ff7ab8", "#8be37a", "#ff9d4d", "#c3a0ff"];

// Depth runs from left to right, with a bar over the recording sites.
function depthChart({ passages, sites: [count, highest, deepest] }, depth) {
  const [left, right, top, bottom] = [12, 988, 24, 64];
  const x = (um) => left + ((right - left) * Math.max(um, 0)) / depth;
  const chart = svg("svg", { viewBox: "0 0 1000 86", class: "depths", role: "img", "aria-label": "Regions by depth" });
  for (const [id, entry, exit] of passages) {
    const structure = structures.find((each) => each.id === id);
    const title = svg("title", {}, `${structure?.name ?? "No region"}: ${Math.round(entry)} to ${Math.round(exit)} µm`);
    const width = x(exit) - x(entry);
    chart.append(svg("rect", { x: x(entry), y: top, width, height: bottom - top, fill: structure ? `rgb(${structure.rgb})` : "white" }, title));
    if (structure && width > 7 * structure.acronym.length + 4)
      chart.append(svg("text", { x: x(entry) + width / 2, y: (top + bottom) / 2 + 4, class: "region" }, structure.acronym));
  }
  const step = 10 ** Math.floor(Math.log10(depth / 2));
  for (let um = 0; um <= depth; um += step * (depth > 12 * step ? 2 : 1)) chart.append(svg("text", { x: x(um), y: bottom + 16 }, `${um}`));
  if (count) {
    chart.append(svg("rect", { x: x(highest), y: top - 7, width: x(deepest) - x(highest), height: 4, class: "sites" }));
    chart.append(svg("text", { x: (x(highest) + x(deepest)) / 2, y: top - 12 }, `${count} recording sites${highest < 0 ? ", some above the brain" : ""}`));
  }
  return chart;
}

function describeTrack(track) {
  const source = { atlas: "the atlas", inserted_um: "the depth of insertion", tissue_scale: "the configuration" }[track.tissue_scale_from];
  return (
    ` enters at ${placeText(track.entry)} and ends in ${placeText(track.tip)}. It is ${Math.round(track.depth_um)} µm deep in the specimen.` +
    ` By ${source}, the tissue is ${track.tissue_scale.toFixed(3)} times its living size, which makes that ${Math.round(track.corrected_depth_um)} µm.` +
    ` Its ${track.fitted_to} lie${track.fitted_to === "dye" ? "s" : ""} ${Math.round(track.scatter_um)} µm from the fitted ${track.fit}.`
  );
}

function showTracks(tracks, findings) {
  const names = Object.keys(tracks);
  if (names.length === 0) return;
  const colourOf = (name) => TRACK_COLOURS[names.indexOf(name) % TRACK_COLOURS.length];
  const linesIn = (view, width, height, shown) =>
    names.map((name) => svg("polyline", { points: findings.tracks[name].way.map(shown).join(" "), style: `stroke: ${colourOf(name)}` }, svg("title", {}, name)));
  byId("tracks").append(atlasViews(findings.atlas, linesIn));
  for (const name of names) {
    const heading = html("p", {}, html("i", { class: "swatch", style: `background: ${colourOf(name)}` }), " ", html("b", {}, name), describeTrack(tracks[name]));
    byId("tracks").append(html("div", { class: "channel" }, heading, depthChart(findings.tracks[name], tracks[name].depth_um)));
  }
  byId("tracks").hidden = false;
}
