// Pictures that other things are drawn over: a square of raw voxels, and the atlas from three sides.

const stretched = (href, width, height, more = {}) => svg("image", { href, width, height, preserveAspectRatio: "none", ...more });

// The marks are in µm from the tile's corner.
function rawTile({ centre, region, extentUm: [, height, width], image }, marks) {
  const caption = html("figcaption", { class: "note" }, html("b", {}, region), ` z ${centre[0]}, y ${centre[1]}, x ${centre[2]}`);
  return html("figure", {}, svg("svg", { viewBox: `0 0 ${width} ${height}` }, stretched(jpegAddress(image), width, height), ...marks), caption);
}

// The atlas's axes that run down and along each view.
const PROJECTIONS = [
  { caption: "From behind", down: 1, along: 2 },
  { caption: "From above", down: 0, along: 2 },
  { caption: "From the left", down: 1, along: 0 },
];

// `marksOf` gets the view's number, its width and height, and a function from the atlas's µm to its own.
function atlasViews({ views, cornerUm, extentUm }, marksOf) {
  const figures = PROJECTIONS.map(({ caption, down, along }, view) => {
    const [width, height] = [extentUm[along], extentUm[down]];
    const marks = marksOf(view, width, height, (um) => [um[along] - cornerUm[along], um[down] - cornerUm[down]]);
    const backdrop = stretched(jpegAddress(views[view]), width, height, { opacity: 0.45 });
    const picture = svg("svg", { viewBox: `0 0 ${width} ${height}` }, backdrop, ...marks);
    return html("figure", { style: `flex: ${width / height}` }, picture, html("figcaption", { class: "note" }, caption));
  });
  return html("div", { class: "projections" }, ...figures);
}

function placeText({ acronym, atlas_um: um, bregma_mm: mm }) {
  const where = mm ? `${mm.map((each) => each.toFixed(2)).join(", ")} mm from bregma` : `${um.map(Math.round).join(", ")} µm`;
  return `${acronym || "no region"} (ap, dv, ml = ${where})`;
}
