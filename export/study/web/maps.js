// The maps on sections of the atlas, and their clusters. export/study/maps.hpp says what their codes mean.

const decodeLayer = (layer) => decodeRuns(layer, [data.sections.rows * data.sections.captions.length, data.sections.columns]);
const ratioOfCode = (code) => (code - 128) / 50;
const LEAST_FOUND_CODE = Math.floor(1 - 10 * Math.log10(data.significant));

// A layer has a value or null for each voxel, and words for one.
async function ratioLayer(ofTerm, where) {
  const [ratios, q, clusters] = await Promise.all([ofTerm.ratio, ofTerm.q, ofTerm.clusters].map(decodeLayer));
  // Where nothing was tested, a few cells can make any ratio.
  const anyTested = q.values.some(Boolean);
  const shown = { clusters: (at) => clusters.values[at] > 0, q: (at) => q.values[at] >= LEAST_FOUND_CODE, tested: (at) => q.values[at] > 0 || !anyTested }[where];
  const values = Array.from(ratios.values, (code, at) => (code > 0 && shown(at) ? ratioOfCode(code) : null));
  return { values, isSigned: true, isSparse: where !== "tested", name: "log2 ratio", words: (value) => `ratio ${(2 ** value).toFixed(2)}` };
}

async function qLayer(ofTerm) {
  const values = Array.from((await decodeLayer(ofTerm.q)).values, (code) => (code > 0 ? (code - 1) / 10 : null));
  return { values, name: "−log10 q", words: (value) => `q ≤ ${(10 ** -value).toPrecision(1)}` };
}

async function meanLayer(map, group) {
  const values = Array.from((await decodeLayer(map.means[group])).values, (code) => (code > 0 ? (map.brightest * (code - 1)) / 254 : null));
  return { values, name: map.name, words: (value) => `about ${formatNumber(value, 3)}` };
}

// Each has its title, how it is made for a map, and how well it is worth opening on: lower is better.
function mapLayers() {
  const ofTerms = data.sections.maps[0].terms.flatMap(({ term }, i) => {
    const { words } = data.terms[term];
    const hasCluster = (map) => data.clusters.some((cluster) => cluster.map === map.name && cluster.term === term);
    return [
      ...(data.clusters ? [[`Clusters, ${words}`, (map) => ratioLayer(map.terms[i], "clusters"), (map) => (hasCluster(map) ? 0 : 9)]] : []),
      [`Ratio where q < ${data.significant}, ${words}`, (map) => ratioLayer(map.terms[i], "q"), (map) => (map.terms[i].foundVoxels > 20 ? 1 : 9)],
      [`Ratio, ${words}`, (map) => ratioLayer(map.terms[i], "tested"), () => 2],
      [`q, ${words}`, (map) => qLayer(map.terms[i]), () => 9],
    ];
  });
  return [...ofTerms, ...data.groups.map((name, group) => [`Mean of ${name}`, (map) => meanLayer(map, group), () => 3])];
}

function sectionImage(section, atlas, colours) {
  const { rows, columns } = data.sections;
  // Drawn larger, so that no viewer blurs the voxels.
  const canvas = html("canvas", { width: 3 * columns, height: 3 * rows });
  const pen = canvas.getContext("2d");
  const draw = (picture) => pen.drawImage(picture, 0, section * rows, columns, rows, 0, 0, canvas.width, canvas.height);
  draw(atlas);
  // Pale, so that colours and names stand out on it.
  pen.fillStyle = "#ffffffaf";
  pen.fillRect(0, 0, canvas.width, canvas.height);
  pen.imageSmoothingEnabled = false;
  draw(colours);
  const image = svg("image", { width: 1000, height: sectionHeight(), preserveAspectRatio: "none", "clip-path": `url(#brain${section})` });
  // Illustrator and older versions of Inkscape know no plain href.
  image.setAttributeNS("http://www.w3.org/1999/xlink", "xlink:href", canvas.toDataURL());
  return image;
}

async function showMap(layers) {
  const choice = () => `${chosen("map")} ${chosen("layer")}`;
  const [asked, map, [title, makeLayer]] = [choice(), data.sections.maps[chosen("map")], layers[chosen("layer")]];
  const [layer, atlas, structures] = await Promise.all([makeLayer(map), decodeJpeg(data.sections.atlas), decodeLayer(data.sections.structures)]);
  if (asked !== choice()) return;
  const { rows, columns } = data.sections;
  const scale = colourScale(layer.values, layer.isSigned, layer.name);
  const colours = paint({ ...structures, values: layer.values }, (value) => value !== null && scale.colourOf(value));
  const isBlank = layer.values.every((value) => value === null);
  drawSections("sections", `${map.name}: ${title}`, scale, isBlank ? "These sections have none." : "", (section) => {
    const voxelAt = (across, down) => Math.floor(rows * (section + down)) * columns + Math.floor(columns * across);
    const image = sectionImage(section, atlas, colours);
    image.onpointermove = ({ clientX, clientY }) => {
      const { x, y } = new DOMPoint(clientX, clientY).matrixTransform(image.getScreenCTM().inverse());
      const at = voxelAt(x / 1000, y / sectionHeight());
      const [region, value] = [regions[structures.values[at] - 1], layer.values[at]];
      byId("pointer").textContent = region ? `${fullName(region)}${value === null ? "" : `, ${layer.words(value)}`}` : "";
    };
    const patches = patchesOf(section);
    const groundOf = ({ x, y }) => {
      const value = layer.values[voxelAt(x / 1000, y / sectionHeight())] ?? null;
      return { colour: scale.colourOf(value), isNotable: Boolean(layer.isSparse) && value !== null };
    };
    const clip = svg("clipPath", { id: `brain${section}` }, svg("path", { d: data.sections.outlines[section].brain }));
    return [clip, image, outline(patches.map(({ path }) => path).join(""), FAINT, 0.4, { "pointer-events": "none" }), ...namesOf(patches, groundOf)];
  });
}

function showClusters() {
  byId("cluster-note").textContent = !data.clusters ? "Clusters were not tested." : data.clusters.length ? "" : `No map has a cluster at p < ${data.significant}.`;
  if (!data.clusters?.length) return;
  const line = (tag, texts, numbers) => html("tr", {}, ...texts.map((text) => html(tag, { title: text }, text)), ...numbers.map((text) => html(tag, { class: "number" }, text)));
  const lines = data.clusters.map(({ map, term, number, p, volume, ratio, position, side, regions: where }) =>
    line("td", [`${map}, ${number}`, data.terms[term].words, where, `${side}, ${position}`], [formatNumber(volume, 3), ratio === null ? "–" : (2 ** ratio).toPrecision(3), formatNumber(p, 2)]),
  );
  byId("clusters").append(html("thead", {}, line("th", ["Cluster", "Term", "Regions", "Peak"], ["mm³", "Ratio", "p, whole brain"])), html("tbody", {}, ...lines));
}

function showMaps() {
  const { maps } = data.sections;
  const layers = mapLayers();
  fillChoices("map", maps.map(({ name }) => name));
  fillChoices("layer", layers.map(([name]) => name));
  // It opens on something to see, and on a signal before the autofluorescence and the volumes.
  const isSignal = ({ name }) => name !== "jacobian" && name !== "specimen_mean";
  const choices = maps.flatMap((map, m) => layers.map(([, , rankOf], l) => ({ m, l, rank: rankOf(map) + (isSignal(map) ? 0 : 2.5) })));
  const best = choices.reduce((first, other) => (other.rank < first.rank ? other : first));
  [byId("map").value, byId("layer").value] = [best.m, best.l];
  byId("map").onchange = byId("layer").onchange = () => showMap(layers);
  showMap(layers);
  showClusters();
}
