#include "core/runtime/error.hpp"
#include "solver/align/affine_search.hpp"
#include "solver/align/artefacts.hpp"
#include "solver/align/atlas_survey.hpp"
#include "solver/device/choose_device.hpp"
#include "solver/operators/arithmetic.hpp"
#include "solver/prepared.hpp"

namespace pellucid {
namespace {

/// 1 at the voxels of a grid that the job's mask does not ask to ignore.
Field usable_on(Engine& engine, const AlignJob& job, const Grid& specimen, const Grid& grid,
                const Affine& specimen_from_grid, int threads) {
  if (!job.ignore_mask) return {engine, grid.shape, 1};
  const VolumeReader reader(*job.ignore_mask, threads);
  // The mask covers the specimen's box, whatever its own size and unit.
  const Affine mask_from_specimen = box_to_box(reader.grid(0), Orientation(), specimen);
  const Affine mask_from_grid = mask_from_specimen * specimen_from_grid;
  const Volume mask = load_volume(engine, reader, Orientation(),
                                  singular_values(mask_from_grid.linear)[2] * grid.spacing_um[0]);
  return scaled(above(mask.sampled(grid, mask_from_grid).values[0], 0), -1, 1);
}

void report(const Alignment& alignment, const Log& log) {
  const Real3 stretch = singular_values(alignment.specimen_from_atlas.linear);
  log.info("The specimen is {:.2f} to {:.2f} times the atlas's size.", stretch[2], stretch[0]);
  if (!alignment.orientation_detected) return;
  log.info(
      "Found the orientation '{}'. Left and right cannot be told from the image, so this is an assumption: "
      "if they are the other way round, set specimen.orientation to '{}'.",
      alignment.orientation.code(), alignment.orientation.mirrored().code());
}

}  // namespace

void align(const AlignJob& job, const Context& context) {
  const AlignSettings& settings = job.settings;
  const VolumeReader reader(job.specimen, context.threads);
  const Atlas atlas(job.atlas, context.threads);
  Alignment alignment;
  alignment.specimen_grid = reader.grid(0);
  alignment.coverage = job.coverage;
  const Grid& raw = alignment.specimen_grid;
  if (settings.affine) check_extents(raw, atlas.grid(), job.coverage);
  if (!settings.affine && !job.orientation && !job.initial_affine) {
    throw InputError(
        "specimen.orientation cannot be found without the affine step. Give the code, or set "
        "registration.affine to true.");
  }
  const auto stop_if_asked = [&] {
    if (context.ranks.any(context.stop_requested())) throw Interrupted("Stopped during align.");
  };

  Engine engine(choose_device(job.device, context), context.ranks);
  const AtlasSurvey survey(engine, atlas, settings, context);
  const double scale = survey.recipe().scale;
  Affine& map = alignment.specimen_from_atlas;
  if (!settings.affine)
    map = job.initial_affine ? *job.initial_affine : box_to_box(raw, *job.orientation, atlas.grid());
  const auto specimen_size = [&] { return std::cbrt(std::abs(determinant(map.linear))); };

  Volume coarse = load_volume(engine, reader, Orientation(), 120 * scale * specimen_size());
  const Field usable = usable_on(engine, job, raw, coarse.grid, coarse.space_from_grid, context.threads);
  const Shading shading(coarse, usable, scale * specimen_size(), settings.correct_shading, "the specimen");
  coarse.values = shading.normalised(std::move(coarse.values), coarse.grid, coarse.space_from_grid);
  alignment.tissue_mm3 =
      dot(above(coarse.values, kTissueThreshold), usable) * coarse.grid.voxel_volume_um3() * 1e-9;
  stop_if_asked();

  alignment.resolution_um = estimate_solver(raw, atlas.grid(), settings, job.registration,
                                            context.ranks.size(), context.memory_bytes)
                                .resolution_um;
  const Index n = settings.grid_size;
  const Grid grid =
      n > 0 ? with_shape(atlas.grid(), {n, n, n}) : survey.grid_around_brain(alignment.resolution_um);
  engine.pool().trim();
  Prepared prepared{survey.images_on(grid), {}, {}, {}};
  engine.pool().trim();
  PreparedWriter output(prepared.atlas, job.prepared_output, job.provenance);
  std::vector<Correspondence> landmarks;
  for (const Landmark& landmark : job.landmarks)
    landmarks.push_back({landmark.atlas_um, raw.um_from_index()(landmark.specimen_index)});

  alignment.orientation = job.orientation.value_or(Orientation());
  if (settings.affine) {
    // The search needs cubic voxels and room around the brain, which a grid of a given size lacks.
    std::optional<AtlasImages> padded;
    if (n > 0) padded = survey.images_on(survey.grid_around_brain(100 * scale));
    AffineResult found = search_affine(coarse, usable, padded ? *padded : prepared.atlas, atlas.ontology(),
                                       landmarks, job, context.log);
    map = found.specimen_from_atlas;
    alignment.orientation = found.orientation;
    alignment.orientation_detected = !job.orientation && !job.initial_affine;
    alignment.score = found.score;
    alignment.doubts = std::move(found.doubts);
    report(alignment, context.log);
  }
  stop_if_asked();

  {
    engine.pool().trim();
    Volume fine = load_volume(engine, reader, alignment.orientation,
                              std::ranges::min(grid.spacing_um) * specimen_size());
    fine.values = shading.normalised(std::move(fine.values), fine.grid, fine.space_from_grid);
    if (settings.correct_shading)
      fine.values = despeckled(std::move(fine.values), fine.grid, scale * specimen_size());
    if (settings.destripe)
      fine.values = destriped(std::move(fine.values), fine.grid, scale * specimen_size());
    engine.pool().trim();
    AffineSamples samples = fine.sampled(grid, map);
    prepared.specimen = std::move(samples.values[0]);
    prepared.seen = std::move(samples.inside);
  }
  if (job.ignore_mask) multiply(prepared.seen, usable_on(engine, job, raw, grid, map, context.threads));
  for (const Correspondence& pair : landmarks)
    prepared.landmarks.push_back({pair.atlas, map.inverse()(pair.specimen)});
  output.publish(prepared);
  write_alignment(alignment, job.affine_output, job.provenance, context.ranks);
  for (const auto& [work, seconds] : engine.profile().seconds())
    context.log.detail("align: {:.3f} s in {}", seconds, work);
}

}  // namespace pellucid
