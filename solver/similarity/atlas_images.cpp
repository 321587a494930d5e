#include "solver/similarity/atlas_images.hpp"

#include "solver/operators/arithmetic.hpp"
#include "solver/operators/statistics.hpp"

namespace pellucid {
namespace {

/// In voxels: the blur of a microscope on the labels' steps, and that of two resamplings on the specimen.
constexpr double kLabelBlur = 0.75, kResamplingBlur = 0.5;
/// In µm of a mouse: a blur whose tail reaches 400 µm from the brain, and the voxels on which it is taken.
constexpr double kNearBrainUm = 250, kMaskVoxelUm = 200;
/// In µm of a mouse: the side of the smallest cube whose look is its own.
constexpr double kOwnLookUm = 1000;

/// 1 behind and below the point where Allen's atlas cuts through the medulla.
Field behind_medulla(Engine& engine, const Grid& grid) {
  constexpr double kCutApUm = 13050, kCutDvUm = 4700, kRampUm = 100;
  const auto beyond = [&](int axis, double cut_um) {
    return ramp(coordinate(engine, grid, axis), cut_um - kRampUm / 2, cut_um + kRampUm / 2);
  };
  return product(beyond(0, kCutApUm), beyond(1, kCutDvUm));
}

}  // namespace

std::vector<float> AtlasImages::code_table(const ByRegion& value) const {
  std::vector<float> table;
  for (Index structure = -1; structure < structures; ++structure) {
    table.insert(table.end(), {value(structure, Hemisphere::kLeft), value(structure, Hemisphere::kRight)});
  }
  return table;
}

Field AtlasImages::by_code(const ByRegion& value) const { return looked_up(codes, code_table(value)); }

Field AtlasImages::brain() const {
  Field brain = above(codes, region_code(0, Hemisphere::kLeft) - 0.5);
  if (recipe.labels_cover_brain) return brain;
  add_to(brain, 1, above(brightness, kTissueThreshold));
  return clamped(std::move(brain), 0, 1);
}

Field AtlasImages::covered(Coverage coverage) const {
  return by_code([&](Index structure, Hemisphere side) {
    if (!recipe.absent.empty() && recipe.absent[region_code(structure, side)] > 0) return 0.0F;
    return coverage == (side == Hemisphere::kLeft ? Coverage::kRight : Coverage::kLeft) ? 0.0F : 1.0F;
  });
}

Field AtlasImages::within(const Ontology& ontology, Label id) const {
  return by_code([&](Index structure, Hemisphere) {
    return structure >= 0 && ontology.within(ontology.structures()[structure].id, id) ? 1.0F : 0.0F;
  });
}

Affine AtlasImages::mirror() const {
  return Affine::scaling({1, 1, -1}, {0, 0, 2 * grid.um_from_index()(spread(brain()).centre)[2]});
}

Field AtlasImages::softened(const Field& field) const {
  return blurred(field, grid, kLabelBlur * grid.spacing_um[0], Boundary::kPeriodic);
}

AtlasLevel AtlasImages::level(const Ontology& ontology, Coverage coverage) const {
  const Field inside = brain();
  // Background up to about 400 µm away shows where the surface is. What lies further out is not the brain's.
  const Grid coarse =
      cells_of(grid, std::max<Index>(1, std::llround(kMaskVoxelUm * recipe.scale / grid.spacing_um[0])));
  const auto fine = [&](const Field& field) { return resampled(field, coarse, grid, Boundary::kIgnored); };
  const Field near = blurred(resampled(inside, grid, coarse, Boundary::kZero), coarse,
                             kNearBrainUm * recipe.scale, Boundary::kZero);
  AtlasLevel level{grid, features(ontology), fine(ramp(near, 0.03, 0.1)), covered(coverage)};
  if (recipe.cut_at_medulla)
    multiply(level.allowed, fine(scaled(behind_medulla(inside.engine(), coarse), -1, 1)));
  multiply(level.mask, level.allowed);
  return level;
}

Fields AtlasImages::features(const Ontology& ontology, const std::vector<double>& looks,
                             const std::optional<Range>& planes) const {
  const auto blur = [&](std::span<const Field> fields, double voxels) {
    const double sigma_um = voxels * grid.spacing_um[0];
    const Resampler filter(codes.engine(), grid, grid, {sigma_um, sigma_um, sigma_um}, Boundary::kPeriodic);
    return planes ? filter.window(fields, *planes) : filter(fields);
  };
  // The specimen has been resampled twice by the time that it is compared, and the template is blurred to
  // match.
  Fields all = only(logarithm(std::move(blur({&brightness, 1}, kResamplingBlur)[0]), recipe.log_offset));
  if (!recipe.label_features) return all;

  Fields steps = only(brain());
  for (const Label id : recipe.feature_structures) steps.push_back(within(ontology, id));
  if (!looks.empty()) steps.push_back(by_structure(codes, looks));
  std::ranges::move(blur(steps, kLabelBlur), std::back_inserter(all));
  // A logarithm moves a blurred edge outward. Taking it here as well keeps the surface where the specimen's
  // is.
  const double offset = recipe.log_offset, range = std::log(1 + 1 / offset);
  all[1] = scaled(logarithm(std::move(all[1]), offset), 1 / range, -std::log(offset) / range);
  return all;
}

Field AtlasImages::by_structure(const Field& region_codes, const std::vector<double>& values) const {
  return looked_up(region_codes, code_table([&](Index structure, Hemisphere) {
                     return structure < 0 ? 0.0F : static_cast<float>(values[structure]);
                   }));
}

std::vector<double> AtlasImages::structure_means(const Ontology& ontology, const Grid& on,
                                                 const Field& region_codes, const Field& weighted,
                                                 const Field& weight, const Range* columns) const {
  const auto by_code =
      tallies(region_codes, {&weighted, &weight}, region_code(structures, Hemisphere::kLeft), columns);
  const auto parent_of = [&](Index k) { return ontology.index_of(ontology.structures()[k].parent_id); };
  const auto with_descendants = [&](const std::vector<double>& totals) {
    std::vector<double> both(structures);
    for (Index k = structures - 1; k >= 0; --k) {
      both[k] += totals[region_code(k, Hemisphere::kLeft)] + totals[region_code(k, Hemisphere::kRight)];
      if (parent_of(k) >= 0) both[parent_of(k)] += both[k];
    }
    return both;
  };
  const std::vector<double> totals = with_descendants(by_code[0]), voxels = with_descendants(by_code[1]);
  const double enough = std::pow(kOwnLookUm * recipe.scale, 3) / on.voxel_volume_um3();
  std::vector<double> means(structures);
  for (Index k = 0; k < structures; ++k)
    means[k] = (totals[k] + enough * (parent_of(k) >= 0 ? means[parent_of(k)] : 0)) / (voxels[k] + enough);
  return means;
}

Fields halved(const Fields& fields, const Grid& grid) {
  return resampled(fields, grid, halved(grid), Boundary::kIgnored);
}

AtlasLevel halved(const AtlasLevel& level) {
  const Grid grid = halved(level.grid);
  const auto coarse = [&](const Field& field) {
    return resampled(field, level.grid, grid, Boundary::kIgnored);
  };
  Field allowed = coarse(level.allowed);
  const Field grown =
      ramp(blurred(coarse(level.mask), grid, 0.8 * grid.spacing_um[0], Boundary::kIgnored), 0.02, 0.25);
  return {grid, halved(level.features, level.grid), product(grown, allowed), std::move(allowed)};
}

}  // namespace pellucid
