// The maps on sections of the atlas. export/study/maps.hpp says what their codes mean.

const MEAN_COLOURS = [[0, 0, 4], [87, 16, 110], [188, 55, 84], [249, 142, 9], [252, 255, 164]];
const SECTIONS_IN_ROW = 4;
const { rows: sectionRows, columns: sectionColumns, positionsUm } = data.sections;
const decodeLayer = (layer) => decodeRuns(layer, [sectionRows * positionsUm.length, sectionColumns]);
const ratioOfCode = (code) => (code - 128) / 50;
// The highest q that has this code.
const qOfCode = (code) => 10 ** ((1 - code) / 10);

// A layer has codes, the colour and the words for one, a ramp of colours, and the words at the ramp's ends.
async function ratioLayer(map, pair, onlyFound) {
  const [codes, q] = await Promise.all([map.ratios[pair], map.q[pair]].map(decodeLayer));
  const leastCode = Math.floor(1 - 10 * Math.log10(data.significantQ));
  // Where nothing was tested, a few cells can make any ratio.
  const anyTested = q.values.some(Boolean);
  const shown = (at) => (onlyFound ? q.values[at] >= leastCode : q.values[at] > 0 || !anyTested);
  codes.values = codes.values.map((code, at) => (shown(at) ? code : 0));
  const sizes = codes.values.filter(Boolean).map((code) => Math.abs(code - 128)).sort();
  const reach = Math.max(0.25, Math.ceil(4 * ((sizes[Math.floor(0.999 * sizes.length)] ?? 0) / 50)) / 4);
  return {
    codes,
    colours: RATIO_COLOURS,
    share: (code) => Math.max(0, 0.5 + ratioOfCode(code) / (2 * reach)),
    words: (code) => `ratio ${(2 ** ratioOfCode(code)).toFixed(2)}`,
    ends: [-reach, reach].map((ratio) => `${(2 ** ratio).toFixed(2)} ×`),
  };
}

async function qLayer(map, pair) {
  const words = (code) => `q ≤ ${qOfCode(code).toPrecision(1)}`;
  return { codes: await decodeLayer(map.q[pair]), colours: MEAN_COLOURS, share: (code) => (code - 1) / 40, words, ends: ["q = 1", "0.0001"] };
}

async function meanLayer(map, group) {
  const share = (code) => (code - 1) / 254;
  const words = (code) => `about ${formatNumber(share(code) * map.brightest, 3)}`;
  return { codes: await decodeLayer(map.means[group]), colours: MEAN_COLOURS, share, words, ends: ["0", formatNumber(map.brightest, 3)] };
}

const LAYERS = [
  ...data.pairs.flatMap((groups, pair) => [
    [`Ratio where q < ${data.significantQ}, ${describePair(groups)}`, (map) => ratioLayer(map, pair, true)],
    [`Ratio, ${describePair(groups)}`, (map) => ratioLayer(map, pair, false)],
    [`q, ${describePair(groups)}`, (map) => qLayer(map, pair)],
  ]),
  ...data.groups.map((name, group) => [`Mean of ${name}`, (map) => meanLayer(map, group)]),
];

function sectionAddress(section, ...pictures) {
  // Drawn larger, so that no viewer blurs the voxels.
  const canvas = html("canvas", { width: 3 * sectionColumns, height: 3 * sectionRows });
  const pen = canvas.getContext("2d");
  pictures.forEach((picture, i) => {
    pen.imageSmoothingEnabled = i === 0;
    pen.globalAlpha = i === 0 ? 1 : 0.85;
    pen.drawImage(picture, 0, section * sectionRows, sectionColumns, sectionRows, 0, 0, canvas.width, canvas.height);
  });
  return canvas.toDataURL();
}

function drawRamp(figure, y, { colours, ends }) {
  for (let i = 0; i < 50; i++) {
    const fill = `rgb(${rampColour(colours, i / 49).map(Math.round)})`;
    figure.append(svg("rect", { x: 500 + 4 * i, y, width: 4.5, height: 12, fill }));
  }
  figure.append(label(492, y + 10, ends[0], { "text-anchor": "end" }), label(708, y + 10, ends[1], { "text-anchor": "start" }));
}

async function showMap() {
  const choice = () => `${chosen("map")} ${chosen("layer")}`;
  const [asked, map, [title, makeLayer]] = [choice(), data.sections.maps[chosen("map")], LAYERS[chosen("layer")]];
  const [layer, atlas, regions] = await Promise.all([makeLayer(map), decodeJpeg(data.sections.atlas), decodeLayer(data.sections.structures)]);
  if (asked !== choice()) return;
  const colours = paint(layer.codes, (code) => code > 0 && rampColour(layer.colours, layer.share(code)));
  const width = 1200 / SECTIONS_IN_ROW;
  const height = (width * sectionRows) / sectionColumns;
  const bottom = 28 + height * Math.ceil(positionsUm.length / SECTIONS_IN_ROW);
  const figure = newFigure("sections", 1200, bottom + 28, shortened(`${map.name}: ${title}`, 150));
  positionsUm.forEach((um, section) => {
    const [x, y] = [width * (section % SECTIONS_IN_ROW), 28 + height * Math.floor(section / SECTIONS_IN_ROW)];
    const image = svg("image", { x, y, width: width + 0.5, height: height + 0.5 });
    // Illustrator and older versions of Inkscape know no plain href.
    image.setAttributeNS("http://www.w3.org/1999/xlink", "xlink:href", sectionAddress(section, atlas, colours));
    image.onpointermove = ({ clientX, clientY }) => {
      const box = image.getBoundingClientRect();
      const row = Math.floor(sectionRows * (section + (clientY - box.top) / box.height));
      const at = row * sectionColumns + Math.floor((sectionColumns * (clientX - box.left)) / box.width);
      const [structure, code] = [structures[regions.values[at] - 1], layer.codes.values[at]];
      byId("pointer").textContent = structure ? `${structure.acronym}: ${structure.name}${code ? `, ${layer.words(code)}` : ""}` : "";
    };
    figure.append(image, label(x + 6, y + 15, `ap ${(um / 1000).toFixed(1)} mm`, { fill: "white", "text-anchor": "start" }));
  });
  figure.append(label(8, bottom + 20, "The animal's left is on the left.", { "text-anchor": "start" }));
  drawRamp(figure, bottom + 10, layer);
}
