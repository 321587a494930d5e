// The figures and charts that come from summary.json.

function formatDuration(seconds) {
  if (seconds < 100) return `${seconds.toFixed(1)} s`;
  return seconds < 6000 ? `${(seconds / 60).toFixed(1)} min` : `${(seconds / 3600).toFixed(1)} h`;
}

const formatBytes = (bytes) => (bytes < 1e9 ? `${Math.round(bytes / 1e6)} MB` : `${(bytes / 1e9).toFixed(1)} GB`);
const formatTriple = (values) => values.map((value) => Number(value.toPrecision(5))).join(" × ");

function showKeyFigures(summary) {
  const { specimen, atlas, affine } = summary;
  const coverage = { left: "left hemisphere", right: "right hemisphere", partial: "part of a brain" }[specimen.coverage];
  const voxels = `${specimen.shape.join(" × ")} voxels of ${formatTriple(specimen.voxel_size_um)} µm`;
  const { preview } = summary;
  const thinned = preview?.share_read < 1 && `thinned from ${preview.raw_shape.join(" × ")} by reading ${formatNumber(100 * preview.share_read, 2)}%`;
  byId("subtitle").append([voxels, thinned, coverage, atlas.name, `preset ${summary.preset}`].filter(Boolean).join(" · "));

  // The user's own regions have negative ids, and lie within the atlas's.
  const sumRoots = (measure) =>
    structures.reduce((sum, { id, parent, index }) => (parent || id < 0 ? sum : sum + column(measure, "total")[index]), 0);
  const range = (low, high) => `${formatNumber(low, 3)} – ${formatNumber(high, 3)}`;
  const figures = [
    ["Fit", formatNumber(summary.measures.fit, 2), "from 0 to 1"],
    ["Labelled volume", `${formatNumber(sumRoots("volume_mm3"))} mm³`, `the atlas has ${formatNumber(sumRoots("atlas_volume_mm3"))} mm³`],
    ["Affine scales", range(affine.scales[2], affine.scales[0]), "specimen ÷ atlas"],
    ["Jacobian", range(summary.jacobian_min, summary.jacobian_max), summary.jacobian_min > 0 ? "no folds" : "the map folds"],
    ["Relative mismatch", formatNumber(summary.relative_mismatch, 2), "1 after the affine step"],
    ["Newton steps", `${summary.newton_iterations}`, `down to ${formatNumber(summary.resolution_um, 3)} µm`],
  ];
  const { median_uncertainty_um: uncertainty } = summary.measures;
  if (uncertainty) figures.unshift(["Uncertainty", `${formatNumber(uncertainty, 3)} µm`, "the median over the tissue"]);
  showLandmarks(summary.landmarks);
  for (const [name, value, note] of figures) {
    byId("figures").append(html("div", {}, html("dt", {}, name), html("dd", {}, value, html("small", {}, note))));
  }
  for (const [name, value] of Object.entries(summary.measures)) {
    const cells = [html("td", {}, name.replaceAll("_", " ")), html("td", { class: "number" }, formatNumber(value, 3))];
    byId("measures").append(html("tr", {}, ...cells));
  }
}

function showLandmarks(landmarks) {
  byId("landmarks").hidden = landmarks.length === 0;
  landmarks.forEach(({ atlas_um: place, residual_um: residual, rejected }, row) => {
    const cells = [
      html("td", {}, `${row + 1}`),
      html("td", {}, `${place.map(Math.round).join(", ")} µm`),
      html("td", { class: "number" }, `${Math.round(residual)} µm`),
      html("td", {}, html("span", { class: `tag ${rejected ? "failed" : "plain"}` }, rejected ? "rejected" : "used")),
    ];
    byId("landmark-rows").append(html("tr", {}, ...cells));
  });
}

function showCosts(stages, { seconds, peak_memory_bytes: memory }) {
  const cell = (values, stage, format) => {
    const content = stage in values ? [bar(values[stage] / Math.max(...Object.values(values))), format(values[stage])] : ["–"];
    return html("td", {}, ...content);
  };
  for (const stage of stages) {
    const cells = [html("td", {}, stage), cell(seconds, stage, formatDuration), cell(memory, stage, formatBytes)];
    byId("costs").append(html("tr", {}, ...cells));
  }
}

// The numbers of the Newton steps, in runs of one resolution.
function levelsOf(steps) {
  const levels = [];
  steps.forEach((step, number) => {
    if (step.resolution_um !== steps[number - 1]?.resolution_um) levels.push([]);
    levels.at(-1).push(number);
  });
  return levels;
}

function showConvergence(steps) {
  const series = { mismatch: "relative_mismatch", gradient: "relative_gradient" };
  const values = steps.flatMap((step) => Object.values(series).map((key) => step[key])).filter((value) => value > 0);
  if (values.length === 0) {
    byId("convergence").append(html("p", { class: "note" }, "The solver took no steps."));
    return;
  }
  const [left, right, top, bottom] = [44, 616, 22, 206];
  const lowest = Math.min(Math.floor(Math.log10(Math.min(...values))), -1);
  const highest = Math.max(Math.log10(Math.max(...values)), 0) + 0.1;
  const x = (number) => left + ((right - left) * (number + 0.5)) / steps.length;
  const y = (value) => bottom - ((bottom - top) * (Math.log10(value) - lowest)) / (highest - lowest);
  const text = (atX, atY, anchor, words) => svg("text", { x: atX, y: atY, "text-anchor": anchor }, words);
  const chart = svg("svg", { viewBox: "0 0 620 244", role: "img", "aria-label": "Convergence by Newton step" });

  const levels = levelsOf(steps);
  for (const level of levels) {
    const [from, to] = [x(level[0] - 0.5), x(level.at(-1) + 0.5)];
    chart.append(svg("rect", { x: from + 1, y: top, width: Math.max(to - from - 2, 1), height: bottom - top }));
    chart.append(text((from + to) / 2, top - 7, "middle", `${Number(steps[level[0]].resolution_um.toPrecision(3))} µm`));
    chart.append(text(x(level.at(-1)), bottom + 16, "middle", `${level.at(-1) + 1}`));
  }
  for (let power = lowest; power <= highest; power++) {
    const height = y(10 ** power);
    chart.append(svg("line", { x1: left, x2: right, y1: height, y2: height }));
    chart.append(text(left - 6, height + 4, "end", power < -3 ? `1e${power}` : `${Number(`1e${power}`)}`));
  }
  for (const [name, key] of Object.entries(series)) {
    for (const level of levels) {
      const shown = level.filter((number) => steps[number][key] > 0);
      const points = shown.map((number) => [x(number), y(steps[number][key])]);
      const dots = points.map(([cx, cy], i) =>
        svg("circle", { cx, cy, r: 2.5 }, svg("title", {}, `Step ${shown[i] + 1}: ${formatNumber(steps[shown[i]][key], 3)}`)),
      );
      chart.append(svg("g", { class: name }, svg("polyline", { points: points.join(" ") }), ...dots));
    }
  }
  chart.append(text((left + right) / 2, bottom + 34, "middle", "Newton step"));
  byId("convergence").append(chart);
}
