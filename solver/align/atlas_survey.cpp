#include "solver/align/atlas_survey.hpp"

#include "core/runtime/error.hpp"
#include "core/text/text.hpp"
#include "solver/operators/arithmetic.hpp"
#include "solver/operators/fourier.hpp"
#include "solver/operators/statistics.hpp"

namespace pellucid {
namespace {

constexpr double kMouseBrainMm3 = 500;
constexpr double kMouseAtlasMm3 = 1200;
/// In µm of a mouse: the survey's voxels, the coarsest level's, and the room for the brain to move in.
constexpr double kSurveyUm = 100, kCoarsestUm = 400, kMarginUm = 850;
/// Labels that cover this share of the template's tissue are taken for the whole brain.
constexpr double kCoveringShare = 0.8;

/// The topmost structure whose name has one of the words, or zero.
Label find_by_name(const Ontology& ontology, std::initializer_list<std::string_view> words) {
  for (const Structure& structure : ontology.structures()) {
    const std::string name = to_lower(structure.name);
    if (std::ranges::any_of(words, [&](std::string_view word) { return name.starts_with(word); }))
      return structure.id;
  }
  return 0;
}

Label ventricles_of(const Ontology& ontology) {
  return find_by_name(ontology, {"ventricular system", "ventricle"});
}

std::vector<Label> feature_structures(const Ontology& ontology, const AlignSettings& settings) {
  std::vector<Label> ids = settings.feature_structures;
  if (ids.size() > kMostFeatureStructures) {
    throw InputError("registration.feature_structures has {} ids. Give at most {}.", ids.size(),
                     kMostFeatureStructures);
  }
  for (const Label id : ids) {
    if (ontology.index_of(id) >= 0) continue;
    throw InputError(
        "registration.feature_structures has the id {}, which the atlas lacks. Give ids from its ontology.",
        id);
  }
  if (ids.empty()) {
    ids = {find_by_name(ontology, {"fiber tract", "fibre tract", "white matter"}), ventricles_of(ontology)};
    std::erase(ids, 0);
  }
  return ids;
}

/// The smallest box of voxels that holds a mask, but for stray specks.
Grid bounding_box(const Field& mask, const Grid& grid) {
  Grid box = grid;
  for (int axis = 0; axis < 3; ++axis) {
    const std::vector<double> counts = profile_along(mask, axis);
    const double least = 0.002 * std::ranges::max(counts);
    const auto occupied = [&](double count) { return count >= least; };
    const Index begin = std::ranges::find_if(counts, occupied) - counts.begin();
    box.shape[axis] = counts.rend() - std::find_if(counts.rbegin(), counts.rend(), occupied) - begin;
    box.origin_um[axis] += static_cast<double>(begin) * grid.spacing_um[axis];
  }
  return box;
}

}  // namespace

double rough_scale(const Grid& atlas) {
  return std::cbrt(atlas.voxel_volume_um3() * static_cast<double>(voxel_count(atlas.shape)) * 1e-9 /
                   kMouseAtlasMm3);
}

Index doublings(double spacing_um, double scale) {
  return std::max<Index>(0, std::llround(std::log2(kCoarsestUm * scale / spacing_um)));
}

Grid padded_grid(const Grid& box, double spacing_um, double scale) {
  const Index multiple = Index{1} << std::max<Index>(doublings(spacing_um, scale), 1);
  Grid grid{{}, {spacing_um, spacing_um, spacing_um}};
  const Real3 centre = with_shape(box, {1, 1, 1}).origin_um;
  for (int axis = 0; axis < 3; ++axis) {
    const double length_um = box.extent_um()[axis] + 2 * kMarginUm * scale;
    grid.shape[axis] =
        multiple *
        quick_size(static_cast<Index>(std::ceil(length_um / spacing_um / static_cast<double>(multiple))));
    grid.origin_um[axis] =
        std::round(centre[axis] / spacing_um - static_cast<double>(grid.shape[axis] - 1) / 2) * spacing_um;
  }
  return grid;
}

AtlasSurvey::AtlasSurvey(Engine& engine, const Atlas& atlas, const AlignSettings& settings,
                         const Context& context)
    : engine_(engine), atlas_(atlas), threads_(context.threads) {
  const double rough = rough_scale(atlas.grid());
  const Volume image = load_template(engine, atlas, kSurveyUm * rough);
  // Allen's template is an average without shading. Any other may be one cleared specimen.
  const bool shaded = settings.correct_shading && !atlas.is_allen_mouse();
  shading_.emplace(image, Field(engine, image.grid.shape, 1), rough, shaded, "the atlas's template");
  Field tissue =
      above(shading_->normalised(image.values.copy(), image.grid, image.space_from_grid), kTissueThreshold);

  double labelled_mm3 = 0;
  for (const auto& [left, right] : atlas.voxel_counts())
    labelled_mm3 += static_cast<double>(left + right) * atlas.grid().voxel_volume_um3() * 1e-9;
  const double tissue_mm3 = sum(tissue) * image.grid.voxel_volume_um3() * 1e-9;
  const bool labels_cover_brain = labelled_mm3 > kCoveringShare * tissue_mm3;
  recipe_ = {.scale = std::cbrt((labels_cover_brain ? labelled_mm3 : tissue_mm3) / kMouseBrainMm3),
             .labels_cover_brain = labels_cover_brain,
             .cut_at_medulla = atlas.is_allen_mouse(),
             .label_features = settings.label_features,
             .log_offset = settings.log_offset,
             .feature_structures = feature_structures(atlas.ontology(), settings),
             .ventricles = ventricles_of(atlas.ontology()),
             .tissue_model = settings.tissue_model,
             .unlike_contrast = settings.unlike_contrast};

  const Grid in_atlas_space{image.grid.shape, image.grid.spacing_um, image.space_from_index().offset};
  brain_box_ = bounding_box(tissue, in_atlas_space);
}

Grid AtlasSurvey::grid_around_brain(double spacing_um) const {
  return padded_grid(brain_box_, spacing_um, recipe_.scale);
}

AtlasImages AtlasSurvey::images_on(const Grid& grid) const {
  const Volume image = load_template(engine_, atlas_, std::ranges::min(grid.spacing_um));
  AffineSamples samples = image.sampled(grid);
  Field brightness = shading_->normalised(std::move(samples.values[0]), grid, {});
  multiply(brightness, samples.inside);
  return {grid, std::move(brightness), load_region_codes(engine_, atlas_, grid, threads_), structures(),
          recipe_};
}

}  // namespace pellucid
