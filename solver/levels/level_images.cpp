#include "solver/levels/level_images.hpp"

#include "solver/images/field_io.hpp"

namespace pellucid {

double window_um(const ImagePyramid& pyramid, const Grid& grid, const RegisterSettings& settings) {
  const AtlasRecipe& recipe = pyramid.atlas().recipe;
  const double voxel_um = std::cbrt(grid.voxel_volume_um3()), wanted_um = settings.window_um * recipe.scale;
  if (wanted_um >= 2 * voxel_um) return wanted_um;
  return (recipe.label_features ? kCoarseWindowVoxels : 2) * voxel_um;
}

void save_model(FieldWriter& file, const LocalModel& model, const Grid& cells) {
  if (model.coefficients.empty()) return;
  // As one array, they cost a GPU one wait.
  std::vector<const Field*> parts;
  parts.reserve(model.coefficients.size() + 1);
  for (const Field& coefficient : model.coefficients) parts.push_back(&coefficient);
  parts.push_back(&model.precision);
  write_components(file, "model", parts, cells, "1");
}

LocalModel read_model(const FieldReader& file, std::size_t features, Engine& engine) {
  if (!file.has("model")) return {};
  const Index coefficients = static_cast<Index>(features) + 1;
  Fields parts = read_fields(file, "model", coefficients + 1, engine);
  Field precision = std::move(parts.back());
  parts.pop_back();
  return {std::move(parts), std::move(precision)};
}

}  // namespace pellucid
