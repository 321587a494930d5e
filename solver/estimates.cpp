#include "solver/align/atlas_survey.hpp"
#include "solver/levels/streamed_images.hpp"
#include "solver/stages.hpp"

namespace pellucid {
namespace {

double voxels_of(const Grid& grid) { return static_cast<double>(voxel_count(grid.shape)); }

/// Measured peaks in fields, the pool's spare blocks included: of the images with and without label features,
/// of the evidence, of the velocity's grid, and of `align` besides the stack.
constexpr double kImageFields = 21, kPlainImageFields = 10, kEvidenceFields = 24, kVelocityFields = 60,
                 kAlignFields = 16;
/// A stack with margins is at most this many times as large as the solver's grid.
constexpr double kMostStackFields = 7;
/// The tissue model's copies of the stack, which at the solver's resolution is at most this many grids large.
constexpr double kTissueFields = 12, kWidestStack = 2;
/// Whatever the resolution: the scans of the search.
constexpr Index kSearchBytes = 40'000'000;
/// A slab of a stored level and the tiles that make it take at most this much, or this many of its fields.
constexpr Index kStoredLevelWriterBytes = 600'000'000, kStoredLevelWriterFields = 4;
/// Measured on the real brains and on NIREP. A streamed level takes only a few steps.
constexpr double kSearchSeconds = 0.3, kAlignSecondsPerVoxel = 0.06e-6, kLocalFitSecondsPerVoxel = 0.7e-6,
                 kStreamedSecondsPerVoxel = 0.15e-6, kSquaredDifferenceSecondsPerVoxel = 2.4e-6;
/// `auto` doubles the resolution while it is this many times finer than the specimen or than is of use, but
/// not beyond the last, in µm of a mouse.
constexpr double kFinerThanSpecimen = 1.7, kFinerThanUseful = 1.6, kCoarsestAutoUm = 210;

/// The measured peak with the squared difference, in fields: see docs/method/scaling.md.
double squared_difference_fields(const RegisterSettings& settings) {
  const auto steps = static_cast<double>(settings.transport.time_steps);
  const bool keeps_tensor =
      settings.preconditioner.kind == Preconditioner::kInvH0 || settings.hessian == Hessian::kZeroVelocity;
  return 48 + steps + (settings.transport.store_gradient ? 3 * (steps + 1) : 0) + (keeps_tensor ? 7 : 0);
}

SolverNeeds needs_at(double resolution_um, const Grid& specimen, const Grid& atlas,
                     const AlignSettings& align, const RegisterSettings& settings, int ranks) {
  const double scale = rough_scale(atlas);
  const Index n = align.grid_size;
  const Grid grid = n > 0 ? with_shape(atlas, {n, n, n}) : padded_grid(atlas, resolution_um, scale);
  const double voxel_um = std::cbrt(grid.voxel_volume_um3());
  // Headers do not tell how much of its box a brain fills. An atlas is cropped to it, and a scan is not.
  const double voxels = n > 0 || align.unlike_contrast
                            ? voxels_of(grid)
                            : 0.8 * voxels_of(atlas) * atlas.voxel_volume_um3() / grid.voxel_volume_um3();
  const auto share_at = [&](double spacing_um) { return std::min(1.0, std::pow(voxel_um / spacing_um, 3)); };
  const bool local = settings.similarity == Similarity::kLocalFit;
  const double velocity_share =
      local ? share_at(settings.velocity_spacing_at(voxel_um, scale, align.unlike_contrast)) : 1;
  const double evidence_share = align.unlike_contrast ? share_at(100 * scale) : 1;
  const double image_fields =
      (align.label_features ? kImageFields : kPlainImageFields) + kEvidenceFields * evidence_share;

  const double field_bytes = voxels * sizeof(float);
  const auto bytes = [&](double fields) { return static_cast<Index>(fields * field_bytes / ranks); };
  const double specimen_fields = std::min(voxels_of(specimen) / voxels, kMostStackFields);
  const double specimen_um3 = voxels_of(specimen) * specimen.voxel_volume_um3();
  const double resampled_stack =
      std::min({specimen_fields, specimen_um3 / grid.voxel_volume_um3() / voxels, kWidestStack});
  const double tissue_fields = align.tissue_model ? kTissueFields * resampled_stack : 0;
  return {
      .resolution_um = n > 0 ? voxel_um : resolution_um,
      .align_bytes = bytes(kAlignFields + specimen_fields + tissue_fields) + kSearchBytes,
      .register_bytes = bytes(local ? image_fields + kVelocityFields * velocity_share
                                    : squared_difference_fields(settings)),
      .align_disk_bytes = static_cast<Index>((4 + 3 * share_at(100 * scale)) * field_bytes),
      .register_disk_bytes = static_cast<Index>(
          (10 * std::max(velocity_share, share_at(130 * scale)) + 6 * velocity_share) * field_bytes),
      .align_seconds = kSearchSeconds + kAlignSecondsPerVoxel * voxels,
      .register_seconds = voxels * (local ? kLocalFitSecondsPerVoxel : kSquaredDifferenceSecondsPerVoxel)};
}

/// The same where the finest `stored_levels` are not held.
SolverNeeds with_stored_levels(SolverNeeds held, Index stored_levels, const Grid& atlas,
                               const AlignSettings& align, const RegisterSettings& settings, int ranks) {
  if (stored_levels == 0) return held;
  const double scale = rough_scale(atlas);
  held.stored_levels = stored_levels;
  held.resolution_um = std::ldexp(held.resolution_um, -static_cast<int>(stored_levels));
  const Grid finest = padded_grid(atlas, held.resolution_um, scale);
  const double nodes =
      voxels_of(finest) * std::pow(held.resolution_um / settings.velocity_spacing_at(
                                                            held.resolution_um, scale, align.unlike_contrast),
                                   3);
  // The velocity's spacing is a power of two of voxels, which can make its nodes this many times as many.
  constexpr double kMostRounding = 2.9;
  held.align_bytes += std::min(kStoredLevelWriterBytes,
                               kStoredLevelWriterFields * voxel_count(finest.shape) * Index{sizeof(float)});
  held.register_bytes += StreamedImages::least_bytes(finest, scale) +
                         static_cast<Index>(kMostRounding * kVelocityFields * nodes * sizeof(float) / ranks);
  // Three images of 16 bits, and a seventh more for the coarser levels.
  held.align_disk_bytes += voxel_count(finest.shape) * 6 * 8 / 7;
  held.align_seconds += kAlignSecondsPerVoxel * voxels_of(finest);
  held.register_seconds += kStreamedSecondsPerVoxel * voxels_of(finest);
  return held;
}

}  // namespace

SolverNeeds estimate_solver(const Grid& specimen, const Grid& atlas, const AlignSettings& align_settings,
                            const RegisterSettings& register_settings, int ranks, Index memory_bytes) {
  const auto needs = [&](double resolution_um) {
    return needs_at(resolution_um, specimen, atlas, align_settings, register_settings, ranks);
  };
  const auto exceeds_memory = [&](const SolverNeeds& some) {
    return std::max(some.align_bytes, some.register_bytes) > memory_bytes;
  };
  const double scale = rough_scale(atlas);
  // A cleared brain's map is too smooth to gain much below 100 µm (mouse). Like images hold finer detail.
  const double finest_um = (align_settings.unlike_contrast ? 100 : 50) * scale;
  const auto may_double = [&](double resolution_um) {
    return align_settings.grid_size == 0 && 2 * resolution_um <= kCoarsestAutoUm * scale;
  };
  if (align_settings.resolution_um > 0) {
    // What is finer than `auto` would be is never held, so that more memory does not change the result.
    for (Index stored = 0;; ++stored) {
      const double held_um = std::ldexp(align_settings.resolution_um, static_cast<int>(stored));
      const SolverNeeds now =
          with_stored_levels(needs(held_um), stored, atlas, align_settings, register_settings, ranks);
      if (register_settings.similarity != Similarity::kLocalFit || !may_double(held_um) ||
          (kFinerThanUseful * held_um >= finest_um && !exceeds_memory(needs(held_um))))
        return now;
    }
  }
  // Multiples of the atlas's voxel, so that its labels fall on the grid.
  double resolution_um = std::ranges::min(atlas.spacing_um);
  // A stack that is far longer than the atlas may hold an expanded brain, whose voxels then count for less.
  constexpr double kUsualMargins = 1.4;
  const double size =
      std::ranges::max(specimen.extent_um()) / (kUsualMargins * std::ranges::max(atlas.extent_um()));
  const double specimen_um = std::cbrt(specimen.voxel_volume_um3()) / std::max(size, 1.0);
  const auto too_fine = [&] {
    return kFinerThanSpecimen * resolution_um < specimen_um || kFinerThanUseful * resolution_um < finest_um ||
           exceeds_memory(needs(resolution_um));
  };
  while (may_double(resolution_um) && too_fine()) resolution_um *= 2;
  return needs(resolution_um);
}

}  // namespace pellucid
