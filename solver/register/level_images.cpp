#include "solver/register/level_images.hpp"

#include "solver/field_io.hpp"

namespace pellucid {

double window_um(const ImagePyramid& pyramid, const Grid& grid, const RegisterSettings& settings) {
  const AtlasRecipe& recipe = pyramid.atlas().recipe;
  // The narrowest window that still pins down a fit to these features.
  const double least_voxels = recipe.label_features ? 3 : 2;
  return std::max(settings.window_um * recipe.scale, least_voxels * std::cbrt(grid.voxel_volume_um3()));
}

void save_model(FieldWriter& file, const LocalModel& model, const Grid& cells) {
  if (model.coefficients.empty()) return;
  write_fields(file, "coefficients", model.coefficients, cells, "1");
  write_fields(file, "precision", {&model.precision, 1}, cells, "1");
}

LocalModel read_model(const FieldReader& file, std::size_t features, Engine& engine) {
  if (!file.has("coefficients")) return {};
  return {read_fields(file, "coefficients", static_cast<Index>(features) + 1, engine),
          std::move(read_fields(file, "precision", 1, engine)[0])};
}

}  // namespace pellucid
