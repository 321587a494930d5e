// One region's animals.

const describeQ = (q) => (q === null ? "not tested" : `q = ${formatNumber(q, 2)}`);

// Each panel has a caption and some columns. A column is one set of animals at one place.
function dotPanels({ term, tests }, region) {
  const place = (side) => 3 * region.index + side;
  if (!term.of_sides) {
    const sides = [0, 1, BOTH].filter((side) => data.hasSide[side] && (term.sets.length < 3 || side === chosen("side")));
    return sides.map((side) => ({
      caption: `${side === BOTH ? "both" : data.sides[side]}: ${describeQ(tests.q[place(side)])}`,
      columns: term.sets.map((set, number) => ({ ...set, number, place: place(side) })),
    }));
  }
  return term.sets.map((set, number) => ({
    caption: term.sets.length > 1 ? set.label : [set.label, describeQ(tests.q[place(BOTH)])].filter(Boolean).join(": "),
    columns: [data.referenceSide, 1 - data.referenceSide].map((side) => ({ ...set, label: data.sides[side], number, place: place(side) })),
  }));
}

function drawDots(view, region) {
  const { measure, term } = view;
  const figure = newFigure("dots", PLOT.width, PLOT.height, region ? fullName(region) : "No region has this measure");
  if (!region) return;
  const panels = dotPanels(view, region);
  const all = panels.flatMap(({ columns }) => columns.flatMap(({ place, animals }) => valuesOf(measure, place, animals)));
  const [low, high] = [1.08 * Math.min(0, ...all), 1.08 * Math.max(0, ...all)];
  const y = verticalAxis(figure, low, high > low ? high : 1, shortened(`${measure.name}${measure.levels.length ? ", normalised" : ""}`, 50));
  const valueOf = ({ place }, animal) => measure.values[place]?.[animal] ?? null;
  const addDot = (cx, column, animal, colour) => {
    const value = valueOf(column, animal);
    const tip = svg("title", {}, `${data.animals[animal].name}: ${formatNumber(value)}`);
    if (value !== null) figure.append(svg("circle", { cx, cy: y(value), r: 4, fill: setColour(colour), "fill-opacity": 0.85 }, tip));
  };

  if (term.slope) {
    const columns = panels.flatMap((panel) => panel.columns).filter(({ place }) => term.of_sides || place % 3 === chosen("side"));
    const known = term.slope.values.filter((value) => value !== null);
    const [least, most] = [Math.min(...known), Math.max(...known)];
    const x = horizontalAxis(figure, least - 0.06 * (most - least), most + 0.06 * (most - least), `${term.slope.name}: ${describeQ(view.tests.q[view.placeOf(region)])}`);
    columns.forEach((column, colour) => {
      for (const animal of column.animals) addDot(x(term.slope.values[animal]), column, animal, colour);
      figure.append(label(PLOT.left + 8, PLOT.top + 14 * (colour + 1), column.label, { fill: setColour(colour), ...FROM_START }));
    });
    return;
  }

  // An interaction has one test for all its panels.
  if (term.of_sides && panels.length > 1) {
    figure.append(label((PLOT.left + PLOT.right) / 2, PLOT.top + 4, `Between these ratios: ${describeQ(view.tests.q[view.placeOf(region)])}`, { fill: INK }));
  }
  const width = (PLOT.right - PLOT.left) / panels.length;
  panels.forEach(({ caption, columns }, panel) => {
    const [left, step] = [PLOT.left + width * (panel + 0.08), (0.84 * width) / columns.length];
    const x = (i, animal) => left + step * (i + 0.25 + (columns[i].animals.indexOf(animal) + 0.5) / columns[i].animals.length / 2);
    figure.append(label(PLOT.left + width * (panel + 0.5), PLOT.bottom + 44, caption, { fill: INK }));
    columns.forEach((column, i) => {
      const [centre, values] = [left + step * (i + 0.5), valuesOf(measure, column.place, column.animals)];
      figure.append(label(centre, PLOT.bottom + 14, shortened(column.label, Math.floor(step / 6.5))), label(centre, PLOT.bottom + 27, `n = ${values.length}`));
      if (values.length) figure.append(rule(centre - step / 3, y(meanOf(values)), centre + step / 3, y(meanOf(values)), { stroke: INK, "stroke-width": 2 }));
      for (const animal of column.animals) {
        const ends = columns.map((each) => valueOf(each, animal));
        if (term.of_sides && i === 0 && !ends.includes(null)) figure.append(rule(x(0, animal), y(ends[0]), x(1, animal), y(ends[1]), { stroke: "#aab4c2" }));
        addDot(x(i, animal), column, animal, column.number);
      }
    });
  });
}
