// Detected cells: raw tiles with their rings, and the count against the threshold.

function cellTile(tile, diameter) {
  const circles = tile.rings.map(({ x, y, score, debris, within }) => {
    const kind = `${debris ? "debris" : "cell"} ${within ? "" : "beyond"}`;
    return svg("circle", { cx: x, cy: y, r: 0.85 * diameter, class: kind, "data-score": score }, svg("title", {}, `Score ${score}`));
  });
  return rawTile(tile, circles);
}

// The count is linear, and reaches a few times the one in use: the many faint candidates would flatten the rest.
// Returns the chart, and a function that moves its mark.
function countChart(counts, countInUse) {
  const [left, right, top, bottom] = [72, 610, 10, 200];
  const [least, most] = [counts[0][0], counts.at(-1)[0]];
  const wanted = Math.max(Math.min(counts[0][1], 2.5 * Math.max(countInUse, 4)), 4);
  const power = 10 ** Math.floor(Math.log10(wanted / 4));
  const step = power * [1, 2, 5, 10].find((times) => 5 * times * power >= wanted);
  const highest = step * Math.ceil(wanted / step);
  const x = (threshold) => left + ((right - left) * Math.log(threshold / least)) / Math.log(most / least);
  const y = (count) => bottom - ((bottom - top) * count) / highest;
  const chart = svg("svg", { viewBox: `0 0 620 ${bottom + 36}`, class: "counts", role: "img", "aria-label": "Cells by threshold" });
  for (let count = 0; count <= highest; count += step) {
    chart.append(svg("line", { x1: left, x2: right, y1: y(count), y2: y(count) }));
    chart.append(svg("text", { x: left - 6, y: y(count) + 4, "text-anchor": "end" }, formatNumber(count)));
  }
  for (const tick of [4, 5, 7, 10, 14, 20, 30, 45, 64, 125, 250, 500, 1000].filter((each) => each <= most))
    chart.append(svg("text", { x: x(tick), y: bottom + 16, "text-anchor": "middle" }, `${tick}`));
  const mark = svg("circle", { r: 4.5 });
  const points = counts.map(([threshold, count]) => [x(threshold), y(count)]).join(" ");
  chart.append(svg("polyline", { points }), mark, svg("text", { x: (left + right) / 2, y: bottom + 32, "text-anchor": "middle" }, "Threshold"));
  return [chart, (threshold, count) => fill(mark, { cx: x(threshold), cy: y(Math.min(count, highest)) }, [])];
}

function showDetections(detections, reviews) {
  for (const [name, { channel, diameter_um: diameter, depth_um: depth, threshold, cells, debris }] of Object.entries(detections)) {
    const { counts, tiles } = reviews[name];
    const grid = html("div", { class: "tiles" }, ...tiles.map((tile) => cellTile(tile, diameter)));
    const [chart, moveMark] = countChart(counts, cells);
    const inUse = counts.findIndex(([each]) => each === threshold);
    const slider = html("input", { type: "range", min: 0, max: counts.length - 1, value: inUse, "aria-label": "Threshold" });
    const trial = html("p", { class: "trial" });
    slider.oninput = () => {
      const [tried, count] = counts[slider.value];
      const change = cells > 0 ? `That is ${Math.round((100 * count) / cells)}% of the count in use. ` : "";
      const cure = tried === threshold ? "This is the one in use." : `${change}To use it, set detect.${name}.threshold and run again.`;
      trial.textContent = `A threshold of ${tried} gives ${formatNumber(count)} cells. ${cure}`;
      moveMark(tried, count);
      for (const ring of grid.querySelectorAll("circle")) ring.classList.toggle("under", Number(ring.dataset.score) < tried);
    };
    slider.oninput();
    const leftOut = debris > 0 ? ` ${formatNumber(debris)} more shine in the background channel too, and are left out.` : "";
    const found = ` has ${formatNumber(cells)} cells in and near the brain, in ${channel}, about ${diameter} µm wide and ${depth} µm deep.`;
    const controls = html("div", { class: "columns" }, chart, html("div", {}, slider, trial));
    byId("cells").append(html("div", { class: "channel" }, html("p", {}, html("b", {}, name), found, leftOut), controls, grid));
    byId("cells").hidden = false;
  }
}
