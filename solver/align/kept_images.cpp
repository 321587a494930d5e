#include "solver/align/kept_images.hpp"

#include "core/runtime/error.hpp"
#include "solver/images/field_io.hpp"

namespace pellucid {
namespace {

constexpr const char *kKeptKind = "prepared atlas", *kKeptImages = "template_and_region_codes";

/// None if the file is missing, damaged, or of another grid.
Fields read_kept(const std::filesystem::path& path, const Grid& grid, Engine& engine) {
  try {
    const FieldReader file(path, kKeptKind);
    if (file.grid(kKeptImages) != grid) return {};
    file.verify();
    return read_fields(file, kKeptImages, 2, engine);
  } catch (const Error&) {
    return {};
  }
}

void try_to_keep(const AtlasImages& images, const std::filesystem::path& path) {
  try {
    FieldWriter file(path, kKeptKind, {}, Ranks());
    write_components(file, kKeptImages, std::array{&images.brightness, &images.codes}, images.grid, "1");
    file.publish();
  } catch (const Error&) {
    return;
  }
}

}  // namespace

AtlasImages kept_or_made(const std::filesystem::path& file, const AtlasSurvey& survey, const Grid& grid,
                         Engine& engine) {
  if (file.empty() || engine.ranks().size() > 1) return survey.images_on(grid);
  if (Fields kept = read_kept(file, grid, engine); !kept.empty())
    return {grid, std::move(kept[0]), std::move(kept[1]), survey.structures(), survey.recipe()};
  AtlasImages images = survey.images_on(grid);
  try_to_keep(images, file);
  return images;
}

}  // namespace pellucid
