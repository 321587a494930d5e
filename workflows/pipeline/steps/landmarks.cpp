#include "core/text/summary_rows.hpp"
#include "workflows/pipeline/steps/graph.hpp"

namespace pellucid {

std::vector<Landmark> read_landmarks(Graph& graph) {
  const std::filesystem::path& file = graph.config.specimen.landmarks;
  if (file.empty()) return {};
  const CsvReader::Names columns{"z", "y", "x", "ap", "dv", "ml"};
  const Grid atlas = graph.headers.atlas_grid();
  CsvReader reader(file, {columns});
  std::vector<Landmark> landmarks;
  DataRows rows;
  for (CsvRow row; rows.next(reader, row);) {
    Landmark& mark = landmarks.emplace_back();
    for (int axis = 0; axis < 3; ++axis) {
      mark.specimen_index[axis] = reader.number(row, reader.column(columns[axis]));
      mark.atlas_um[axis] = reader.number(row, reader.column(columns[3 + axis]));
    }
    if (graph.config.preview) {
      const Real3 whole = to_real(graph.headers.unthinned_shape()),
                  thinned = to_real(graph.headers.specimen().shape);
      for (int axis = 0; axis < 3; ++axis) {
        const double thinning = whole[axis] / thinned[axis];
        mark.specimen_index[axis] = (mark.specimen_index[axis] + 0.5) / thinning - 0.5;
      }
    }
    if (!within_stack(mark.specimen_index, graph.headers.specimen().shape)) {
      throw reader.error(row, "z, y, x must be a voxel of the specimen, counted from 0.");
    }
    if (!within_stack(atlas.index_from_um()(mark.atlas_um), atlas.shape)) {
      throw reader.error(row, "ap, dv, ml must be a position within the atlas, in µm.");
    }
  }
  if (landmarks.empty()) throw InputError("specimen.landmarks '{}' has no rows.", file.string());
  rows.tell(file, graph.context.log);
  return landmarks;
}

}  // namespace pellucid
