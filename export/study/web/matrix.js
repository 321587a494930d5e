// A row for each animal, and a column for each region.

function medianOf(values) {
  const sorted = Float64Array.from(values).sort();
  return (sorted[Math.floor((sorted.length - 1) / 2)] + sorted[Math.floor(sorted.length / 2)]) / 2;
}

// By animal: log2 of its ratio to the region's median, or of that between its sides.
function matrixColumn({ measure, term }, { region, place }) {
  const at = (side) => measure.values[3 * region.index + side] ?? [];
  const own = at(term.of_sides ? 1 - data.referenceSide : place % 3);
  const median = medianOf(own.filter((value) => value !== null));
  return data.animals.map((_, animal) => {
    const reference = term.of_sides ? at(data.referenceSide)[animal] : median;
    return (own[animal] ?? null) !== null && reference > 0 ? Math.log2(own[animal] / reference) : null;
  });
}

function drawMatrix(view) {
  const [MOST_COLUMNS, ROW, LEFT, GAP] = [84, 13, 130, 5];
  const columns = view.rows
    .filter(({ region }) => region.isUsual)
    .sort((a, b) => a.place - b.place)
    .map((row) => ({ ...row, values: matrixColumn(view, row), name: shortened(row.region.acronym, 24) }));
  const bands = Math.ceil(columns.length / MOST_COLUMNS);
  const inBand = Math.ceil(columns.length / bands);
  const width = Math.min(30, (WIDE - LEFT - 8) / inBand);
  const heading = 20 + 6 * Math.max(0, ...columns.map(({ name }) => name.length));
  const bandHeight = heading + ROW * data.members.flat().length + GAP * data.groups.length + 8;
  const figure = newFigure("matrix", WIDE, 24 + bands * bandHeight + LEGEND_HEIGHT, `${view.measure.name}: ${view.term.words}`);
  // A few cells can make any ratio, and must not set the scale.
  const tested = columns.some(({ p }) => p !== null) ? columns.filter(({ p }) => p !== null) : columns;
  const scale = colourScale(tested.flatMap(({ values }) => values), true, `log2 ratio ${view.term.of_sides ? "between the sides" : "to the region's median"}`);
  const small = { "font-size": 11, fill: INK };
  for (let band = 0; band < bands; band++) {
    const own = columns.slice(band * inBand, (band + 1) * inBand);
    let y = 24 + band * bandHeight + heading;
    own.forEach(({ name, q }, i) => {
      const middle = LEFT + width * (i + 0.5);
      figure.append(label(0, 0, name, { ...small, ...FROM_START, transform: `translate(${middle + 4} ${y - 12}) rotate(-90)` }));
      if (isFound(q)) figure.append(svg("circle", { cx: middle, cy: y - 6, r: 2.5, fill: INK }));
    });
    data.members.forEach((animals, group) => {
      const height = ROW * animals.length;
      const name = shortened(data.groups[group], Math.max(2, Math.floor(height / 6)));
      figure.append(svg("rect", { x: 24, y, width: 4, height, fill: setColour(group) }), label(0, 0, name, { ...small, transform: `translate(18 ${y + height / 2}) rotate(-90)` }));
      for (const animal of animals) {
        figure.append(label(LEFT - 4, y + ROW - 3, shortened(data.animals[animal].name, 16), { ...small, "text-anchor": "end" }));
        own.forEach(({ region, values }, i) => {
          const cell = svg("rect", { x: LEFT + width * i, y, width: width - 0.5, height: ROW - 0.5, fill: cssColour(scale.colourOf(values[animal])) });
          cell.onclick = () => view.pick(region);
          figure.append(cell);
        });
        y += ROW;
      }
      y += GAP;
    });
  }
  drawLegend(figure, 24 + bands * bandHeight, scale, `Dot: q < ${data.significant}. Grey: no value.`);
}
