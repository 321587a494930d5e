// Coronal sections with outlines and names. Their own lengths are thousandths of their width.

const SECTIONS_IN_ROW = 4;
const SECTION_SCALE = WIDE / SECTIONS_IN_ROW / 1000;
const SIDES_NOTE = data.sides[0] === "ipsi" ? "The ipsilateral side is on the left." : "The animal's left is on the left.";
const sectionHeight = () => (1000 * data.sections.rows) / data.sections.columns;
const patchesOf = (section) =>
  data.sections.outlines[section].patches.map(([row, side, path, x, y, room]) => ({ region: regions[row], side, path, x, y, room }));
const outline = (d, stroke, width, more = {}) => svg("path", { d, fill: "none", stroke, "stroke-width": width / SECTION_SCALE, "stroke-linejoin": "round", ...more });

// `groundOf` gives a patch's colour, and whether it is to be named though its name does not fit.
function namesOf(patches, groundOf) {
  const size = 8 / SECTION_SCALE;
  const written = [];
  const wanted = patches.filter(({ region }) => region).map((patch) => ({ ...patch, ...groundOf(patch) }));
  wanted.sort((a, b) => b.isNotable - a.isNotable || b.side - a.side || b.room - a.room);
  return wanted.flatMap(({ region, x, y, room, colour, isNotable }) => {
    const name = shortened(region.acronym, 14);
    const width = 0.62 * size * name.length;
    const fits = width <= 3.2 * room && size <= 2.4 * room;
    const isInWay = (other) => (other.region === region && !isNotable) || (Math.abs(other.x - x) < (width + other.width) / 2 && Math.abs(other.y - y) < size);
    if (!(fits || isNotable) || written.some(isInWay)) return [];
    written.push({ region, x, y, width });
    return [label(x, y + 0.35 * size, name, { "font-size": size, fill: fits ? inkOn(colour) : INK, "pointer-events": "none" })];
  });
}

// `contentsOf` gives what fills each section.
function drawSections(id, title, scale, note, contentsOf) {
  const { captions, outlines } = data.sections;
  const height = SECTION_SCALE * sectionHeight() + 14;
  const bottom = 24 + height * Math.ceil(captions.length / SECTIONS_IN_ROW);
  const figure = newFigure(id, WIDE, bottom + LEGEND_HEIGHT, title);
  captions.forEach((caption, section) => {
    const [x, y] = [(WIDE / SECTIONS_IN_ROW) * (section % SECTIONS_IN_ROW), 24 + height * Math.floor(section / SECTIONS_IN_ROW)];
    const edge = outline(outlines[section].brain, INK, 1, { "pointer-events": "none" });
    figure.append(svg("g", { transform: `translate(${x} ${y}) scale(${SECTION_SCALE})` }, ...contentsOf(section), edge));
    figure.append(label(x + 500 * SECTION_SCALE, y + height - 4, caption, { fill: INK }));
  });
  drawLegend(figure, bottom, scale, `${note} ${SIDES_NOTE}`);
}

const REGION_LAYERS = ["Effect", `Effect where q < ${data.significant}`, ...data.groups.map((name) => `Mean of ${name}`)];

function drawRegionSections(view) {
  const { measure, term, tests } = view;
  const layer = chosen("colouring");
  const group = layer - (REGION_LAYERS.length - data.groups.length);
  const placeOf = ({ region, side }) => {
    if (!region || (term.of_sides && group < 0 && side === data.referenceSide)) return null;
    return 3 * region.index + ((term.of_sides && group < 0) || (!term.of_sides && chosen("side") === BOTH) ? BOTH : side);
  };
  const isNotable = (patch) => group < 0 && placeOf(patch) !== null && isFound(tests.q[placeOf(patch)]);
  const anyTest = tests.p.some((p) => p !== null);
  const valueOf = (patch) => {
    const place = placeOf(patch);
    if (place === null) return null;
    if (group >= 0) return meanOf(valuesOf(measure, place, data.members[group]));
    return (layer === 0 ? tests.p[place] !== null || !anyTest : isNotable(patch)) ? tests.ratio[place] : null;
  };
  const all = data.sections.captions.flatMap((_, section) => patchesOf(section).map(valueOf));
  const scale = colourScale(all, group < 0, group < 0 ? "log2 ratio" : unitOf(measure));
  const note = `${group < 0 ? `Bold outline: q < ${data.significant}. ` : ""}Grey: none.${!term.of_sides && chosen("side") === BOTH ? " Each region has one value for both hemispheres." : ""}`;
  drawSections("coloured", `${measure.name}: ${group < 0 ? term.words : REGION_LAYERS[layer]}`, scale, note, (section) => {
    const patches = patchesOf(section);
    const areas = patches.map((patch) => {
      const area = outline(patch.path, FAINT, 0.4, { fill: cssColour(scale.colourOf(valueOf(patch))) });
      if (!patch.region) return area;
      area.onclick = () => view.pick(patch.region);
      return fill(area, {}, [svg("title", {}, `${fullName(patch.region)}, ${formatNumber(valueOf(patch), 3)}`)]);
    });
    const bold = patches.filter(isNotable).map(({ path }) => outline(path, INK, 1.6));
    return [...areas, ...bold, ...namesOf(patches, (patch) => ({ colour: scale.colourOf(valueOf(patch)), isNotable: isNotable(patch) }))];
  });
}
