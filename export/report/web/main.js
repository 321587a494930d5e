showKeyFigures(data.summary);
showCosts(data.stages ?? [], data.summary);
showConvergence(data.summary.newton_steps);
showSeams(data.summary.tiles, data.seams);
showChannels(data.summary.channels, data.channels);
showDetections(data.summary.detect ?? {}, data.cells);
showSegments(data.summary.segment ?? {}, data.findings);
showTracks(data.summary.tracks ?? {}, data.findings);

const viewer = new Viewer((structure) => {
  const picked = structure === tree.selected ? undefined : structure;
  viewer.select(picked, false);
  tree.select(picked);
  tree.reveal();
});
const tree = new RegionTree((structure) => {
  tree.select(structure);
  viewer.select(structure, true);
  if (structure) byId("slices").scrollIntoView({ behavior: "smooth" });
});
