// One tile after another, plane by plane.

const shownPlane = () => Number(byId("plane").value);

// A cell reaches about a sixth of a tile's planes.
const isNearby = (plane, tile) => Math.abs(plane - shownPlane()) <= Math.max(tile.planes.length / 6, 1);

function showTile() {
  const tile = data.tiles[work.finishedTiles];
  byId("tile-stage").hidden = !tile;
  byId("tiles-done").hidden = Boolean(tile);
  byId("tiles-tally").textContent = `${work.finishedTiles} of ${data.tiles.length} finished: ${work.marks.flat().length} marked`;
  fill(byId("tiles-progress"), { max: data.tiles.length, value: work.finishedTiles }, []);
  if (!tile) return;
  const [, height, width] = tile.extentUm;
  byId("tile").style.setProperty("--aspect", width / height);
  byId("plane").max = tile.planes.length - 1;
  byId("plane-number").textContent = `Plane ${shownPlane() + 1} of ${tile.planes.length}`;
  const rings = work.marks[work.finishedTiles]
    .filter(([plane]) => isNearby(plane, tile))
    .map(([plane, cy, cx]) => svg("circle", { cx, cy, r: 0.7 * data.diameterUm, class: plane === shownPlane() ? "" : "nearby" }));
  byId("tile").replaceChildren(svg("svg", { viewBox: `0 0 ${width} ${height}` }, picture(tile.planes[shownPlane()], width, height), ...rings));
}

function movePlane(by) {
  byId("plane").value = shownPlane() + by;
  showTile();
}

function moveTile(by) {
  work.finishedTiles = Math.min(Math.max(work.finishedTiles + by, 0), data.tiles.length);
  byId("plane").value = 0;
  keep("TILES.csv");
  showTile();
}

byId("tile").onclick = ({ clientX, clientY }) => {
  const [tile, marks] = [data.tiles[work.finishedTiles], work.marks[work.finishedTiles]];
  const frame = byId("tile").firstChild.getBoundingClientRect();
  const shares = [(clientY - frame.top) / frame.height, (clientX - frame.left) / frame.width];
  if (shares.some((share) => share < 0 || share > 1)) return;
  const [down, along] = shares.map((share, axis) => share * tile.extentUm[axis + 1]);
  const hit = marks.findIndex(([plane, y, x]) => isNearby(plane, tile) && Math.hypot(y - down, x - along) < 0.4 * data.diameterUm);
  if (hit >= 0) marks.splice(hit, 1);
  else marks.push([shownPlane(), down, along]);
  keep("TILES.csv");
  showTile();
};
byId("tile").addEventListener("wheel", (event) => {
  event.preventDefault();
  movePlane(Math.sign(event.deltaY));
}, { passive: false });
byId("plane").oninput = showTile;
byId("next-tile").onclick = () => moveTile(1);
byId("last-tile").onclick = () => moveTile(-1);

byId("save-tiles").onclick = () => {
  const rows = data.tiles.slice(0, work.finishedTiles).flatMap(({ whose, begin, end, extentUm, planes }, number) => {
    const voxel = (share, axis) => (begin[axis] + share * (end[axis] - begin[axis]) - 0.5).toFixed(2);
    const places = work.marks[number].map(([plane, down, along]) =>
      [(plane + 0.5) / planes.length, down / extentUm[1], along / extentUm[2]].map(voxel));
    return [["", "", ""], ...places].map((place) => [whose, ...begin, ...end, ...place].join(","));
  });
  saveTable("TILES.csv", ["specimen,detect,z_begin,y_begin,x_begin,z_end,y_end,x_end,z,y,x", ...rows]);
};
