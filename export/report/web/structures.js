// The atlas's structures, and the columns of regions.csv.

// The values of a column of regions.csv, by structure.
const column = (measure, side) =>
  data.regions.columns.find((candidate) => candidate.measure === measure && candidate.side === side).values;

// Parents come before their children. A cell of a slice is 0, or 1 + 2 × a structure's index + its side.
const structures = [];
for (const [id, parentIndex, acronym, name, rgb] of data.regions.structures) {
  const parent = structures[parentIndex];
  const depth = parent ? parent.depth + 1 : 0;
  const structure = { index: structures.length, id, parent, depth, acronym, name, rgb, children: [] };
  structure.inAtlas = column("atlas_volume_mm3", "total")[structure.index] > 0;
  if (structure.inAtlas) parent?.children.push(structure);
  structures.push(structure);
}

const structureOfCell = (cell) => (cell === 0 ? undefined : structures[(cell - 1) >> 1]);
const sideOfCell = (cell) => (cell % 2 === 1 ? "left" : "right");
const isWithin = (structure, ancestor) =>
  structure !== undefined && (structure === ancestor || isWithin(structure.parent, ancestor));

// A function's result for each cell, as a table.
const tabulateCells = (valueOf) =>
  Uint32Array.from({ length: 2 * structures.length + 1 }, (_, cell) => valueOf(structureOfCell(cell)));
