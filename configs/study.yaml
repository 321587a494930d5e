# Many specimens with shared settings. The atlas is ingested once, and each specimen gets results/<name>/.
#   pellucid run study.yaml                      all of them; one that fails does not stop the others
#   pellucid run study.yaml --specimen mouse2    one, for example in a job of its own
#   pellucid collect all.csv study.yaml          one table of them all
#   pellucid compare comparison study.yaml       the differences; p values need three animals a group
specimen:                         # shared, unless a specimen says otherwise
  voxel_size_um: [4, 1.8, 1.8]
  orientation: sal
# detect:                         # in place of each animal's `points`, if it has a channel of that name
#   cells: {channel: cfos, diameter_um: 12}
atlas:
  name: allen_mouse_25um
# registration: {template: study} # also compare each animal with their mean; a new animal then changes all results
output: results
export:
  resolution_um: 10
# compare: {model: "~ group + batch", normalise: median, regions: summary}

specimens:                        # each takes the keys of `specimen`, and sections of its own; or name a sample sheet
  mouse1:
    path: mouse1/autofluorescence
    group: control
    traits: {sex: f, batch: 1}
    points: {cells: mouse1/cells.csv}
  mouse2:
    path: mouse2/autofluorescence
    group: treated
    points: {cells: mouse2/cells.csv}
  mouse3:
    path: mouse3/autofluorescence
    group: treated
    points: {cells: mouse3/cells.csv}
    orientation: iar              # mounted upside down
    export: {labels: [hdf5, tiff]}
