#include "core/runtime/error.hpp"
#include "solver/align/atlas_survey.hpp"
#include "solver/align/stored_levels.hpp"
#include "solver/device/choose_device.hpp"
#include "solver/images/scale_limit.hpp"
#include "solver/operators/arithmetic.hpp"
#include "solver/prepared.hpp"
#include "solver/search/affine_search.hpp"
#include "solver/search/landmarks.hpp"
#include "solver/tissue/artefacts.hpp"
#include "solver/tissue/lighting.hpp"
#include "solver/tissue/tissue_model.hpp"

namespace pellucid {
namespace {

/// In µm of a mouse: the voxels of the first look at a specimen, and of the tissue model's findings.
constexpr double kFirstLookUm = 110, kFindingsUm = 100;

/// The job's masks, each of which covers the specimen's box, whatever its own size and unit.
class Masks {
 public:
  Masks(Engine& engine, const AlignJob& job, const Grid& specimen, int threads)
      : engine_(engine), job_(job), specimen_(specimen), threads_(threads) {}

  /// The share of each voxel that lies under a mask.
  Field share_under(const std::filesystem::path& mask, const Grid& grid,
                    const Affine& specimen_from_grid) const {
    const VolumeReader reader(mask, threads_);
    const Affine mask_from_grid = box_to_box(reader.grid(0), Orientation(), specimen_) * specimen_from_grid;
    Volume volume = load_volume(engine_, reader, Orientation(),
                                singular_values(mask_from_grid.linear)[2] * grid.spacing_um[0]);
    volume.values = above(volume.values, 0);
    return std::move(volume.sampled(grid, mask_from_grid).values[0]);
  }

  /// 1 at the voxels that no mask touches.
  Field usable(const Grid& grid, const Affine& specimen_from_grid) const {
    Field usable(engine_, grid.shape, 1);
    for (const auto& mask : {job_.ignore_mask, job_.exclude_mask}) {
      if (mask) add_product(usable, -1, usable, above(share_under(*mask, grid, specimen_from_grid), 0));
    }
    return usable;
  }

 private:
  Engine& engine_;
  const AlignJob& job_;
  Grid specimen_;
  int threads_;
};

/// By region code: 1 for the side and the structures that the job says are not there.
std::vector<float> absent_regions(const AtlasImages& atlas, const Ontology& ontology, const AlignJob& job) {
  return atlas.code_table([&](Index structure, Hemisphere side) {
    const auto holds_it = [&](Label missing) {
      return structure >= 0 && ontology.within(ontology.structures()[structure].id, missing);
    };
    return (job.side != Hemisphere::kNone && side != job.side) || std::ranges::any_of(job.missing, holds_it)
               ? 1.0F
               : 0.0F;
  });
}

/// A large stack is taken for an expanded brain, until the search knows better.
double first_look_um(const Grid& raw, double scale) {
  constexpr double kMostVoxels = 2.5e6;
  const double volume_um3 = raw.voxel_volume_um3() * static_cast<double>(voxel_count(raw.shape));
  return std::max(kFirstLookUm * scale, std::cbrt(volume_um3 / kMostVoxels));
}

/// Records the landmarks, and returns those that the affine map does not reject.
std::vector<LandmarkPair> sift(const std::vector<Correspondence>& landmarks, double scale, bool may_reject,
                               Alignment& alignment, const Log& log) {
  std::vector<LandmarkPair> kept;
  for (const Correspondence& pair : landmarks) {
    const Real3 aligned = alignment.specimen_from_atlas.inverse()(pair.specimen);
    const LandmarkRecord& mark = alignment.landmarks.emplace_back(
        LandmarkRecord{pair.atlas, pair.specimen,
                       may_reject && landmark_weight(pair, alignment.specimen_from_atlas, scale) == 0,
                       distance_between(aligned, pair.atlas)});
    if (!mark.rejected) kept.push_back({pair.atlas, aligned});
    if (!mark.rejected) continue;
    log.warn(
        "Landmark {} of specimen.landmarks is rejected: the image and the other landmarks put it {:.1f} mm "
        "away.",
        alignment.landmarks.size(), mark.residual_um / 1000);
  }
  return kept;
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

/// Replaces the raw stack by the tissue model's clean one, and enters what the model found.
Response model_tissue(Volume& stack, const Masks& masks, const Ontology& ontology, const AlignJob& job,
                      Alignment& alignment, Prepared& prepared, const Log& log) {
  const Affine& map = alignment.specimen_from_atlas;
  TissueModel tissue(stack, masks.usable(stack.grid, stack.space_from_grid), prepared.atlas, ontology,
                     job.coverage, map, job.settings.destripe);
  if (tissue.inverted()) log.info("The contrast is inverted: tissue is darker than its ground.");
  alignment.tissue_mm3 = tissue.tissue_mm3();
  const auto if_any = [&](const Volume& part, const Grid& grid) {
    return sum(part.values) > 0 ? std::optional(std::move(part.sampled(grid, map).values[0])) : std::nullopt;
  };
  prepared.findings.rim = tissue.rim();
  prepared.findings.foreign = if_any(tissue.foreign(), prepared.findings.grid);
  prepared.findings.fluid = if_any(tissue.fluid(), prepared.findings.grid);
  for (const Volume* part : {&tissue.foreign(), &tissue.not_imaged()}) {
    if (const std::optional<Field> unseen = if_any(*part, prepared.atlas.grid))
      add_product(prepared.seen, -1, prepared.seen, *unseen);
  }
  const Response response = tissue.response();
  stack = std::move(tissue).cleaned();
  return response;
}

/// The correction that made a clean stack of the raw one, on a grid in atlas space.
Correction correction_on(const Grid& grid, const Affine& specimen_from_atlas, const Volume& clean,
                         const Field& raw, const Response& response, double scale) {
  Correction correction =
      Correction::between(response.signal(raw), response, clean.values, clean.grid, scale);
  for (Field* field : {&correction.gain, &correction.offset, &*correction.ceiling}) {
    *field = std::move(Volume{std::move(*field), clean.grid, clean.space_from_grid}
                           .sampled(grid, specimen_from_atlas)
                           .values[0]);
  }
  return correction;
}

}  // namespace

void align(const AlignJob& job, const Context& context) {
  const AlignSettings& settings = job.settings;
  const VolumeReader reader(job.specimen, context.threads);
  const Atlas atlas(job.atlas, context.threads);
  Alignment alignment;
  alignment.specimen_grid = reader.grid(0);
  alignment.coverage = job.coverage;
  alignment.side = job.side;
  alignment.missing = job.missing;
  alignment.orientation = job.orientation.value_or(Orientation());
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
  const Masks masks(engine, job, raw, context.threads);
  Affine& map = alignment.specimen_from_atlas;
  if (!settings.affine)
    map = job.initial_affine ? *job.initial_affine : box_to_box(raw, *job.orientation, atlas.grid());
  const auto specimen_scale = [&] { return survey.recipe().scale * size_of(map); };

  const double first_um = first_look_um(raw, specimen_scale());
  Volume first = load_volume(engine, reader, Orientation(), first_um);
  const Field usable = masks.usable(first.grid, first.space_from_grid);
  // It refuses a blank image, and is all that an evenly lit one needs.
  const Shading even(first, usable, first_um / kFirstLookUm, false, "the specimen");
  first.values = settings.correct_shading
                     ? first_look(first, usable, first_um / kFirstLookUm, settings.destripe)
                     : even.normalised(std::move(first.values), first.grid, first.space_from_grid);
  alignment.tissue_mm3 =
      dot(above(first.values, kTissueThreshold), usable) * first.grid.voxel_volume_um3() * 1e-9;
  stop_if_asked();

  const SolverNeeds needs = estimate_solver(raw, atlas.grid(), settings, job.registration,
                                            context.ranks.size(), field_budget(engine.device(), context));
  alignment.resolution_um = needs.resolution_um;
  const Index n = settings.grid_size;
  Grid grid = n > 0 ? with_shape(atlas.grid(), {n, n, n}) : survey.grid_around_brain(alignment.resolution_um);
  StoredLevels finer;
  while (std::ssize(finer.grids) < needs.stored_levels)
    finer.grids.push_back(std::exchange(grid, halved(grid)));
  const auto atlas_on = [&](const Grid& target) {
    AtlasImages images = survey.images_on(target);
    images.recipe.absent = absent_regions(images, atlas.ontology(), job);
    return images;
  };
  engine.pool().trim();
  Prepared prepared{atlas_on(grid), {}, {}, {}, {}, finer};
  engine.pool().trim();
  PreparedWriter output(prepared.atlas, job.prepared_output, job.provenance);
  std::vector<Correspondence> landmarks;
  landmarks.reserve(job.landmarks.size());
  for (const Landmark& landmark : job.landmarks)
    landmarks.push_back({landmark.atlas_um, raw.um_from_index()(landmark.specimen_index)});

  if (settings.affine) {
    // The search needs cubic voxels and room around the brain, which a grid of a given size lacks.
    std::optional<AtlasImages> padded;
    if (n > 0) padded = atlas_on(survey.grid_around_brain(kFindingsUm * survey.recipe().scale));
    AffineResult found = search_affine(first, usable, padded ? *padded : prepared.atlas, atlas.ontology(),
                                       landmarks, job, context.log);
    map = found.specimen_from_atlas;
    alignment.orientation = found.orientation;
    alignment.orientation_detected = !job.orientation && !job.initial_affine;
    alignment.score = found.score;
    alignment.doubts = std::move(found.doubts);
    report(alignment, context.log);
  }
  prepared.landmarks = sift(landmarks, survey.recipe().scale, settings.affine, alignment, context.log);
  stop_if_asked();

  engine.pool().trim();
  prepared.seen = masks.usable(grid, map);
  prepared.findings.grid = no_finer_than(grid, kFindingsUm * survey.recipe().scale);
  if (job.exclude_mask)
    prepared.findings.excluded = masks.share_under(*job.exclude_mask, prepared.findings.grid, map);
  std::optional<Correction> correction;
  {
    Volume stack =
        load_volume(engine, reader, alignment.orientation, std::ranges::min(grid.spacing_um) * size_of(map));
    const Field recorded = finer.grids.empty() ? Field() : stack.values.copy();
    std::optional<Response> response;
    if (settings.correct_shading) {
      response = model_tissue(stack, masks, atlas.ontology(), job, alignment, prepared, context.log);
      stack.values = despeckled(std::move(stack.values), stack.grid, specimen_scale());
    } else {
      stack.values = even.normalised(std::move(stack.values), stack.grid, stack.space_from_grid);
    }
    if (settings.destripe) stack.values = destriped(std::move(stack.values), stack.grid, specimen_scale());
    engine.pool().trim();
    AffineSamples samples = stack.sampled(grid, map);
    prepared.specimen = std::move(samples.values[0]);
    multiply(prepared.seen, samples.inside);
    if (!finer.grids.empty())
      correction = response ? correction_on(grid, map, stack, recorded, *response, specimen_scale())
                            : Correction::of(even, grid, map);
  }
  if (correction) {
    context.log.info("Writing the levels below {:.0f} µm, which register will read slab by slab.",
                     grid.spacing_um[0]);
    const StoredLevelWriter writer(output.file(), finer, grid, context);
    writer.write_specimen(reader, alignment.orientation, map, std::move(*correction));
    writer.write_atlas(atlas, Correction::of(survey.shading(), grid, {}));
  }
  output.publish(prepared);
  write_alignment(alignment, job.affine_output, job.provenance, context.ranks);
  for (const auto& [work, seconds] : engine.profile().seconds())
    context.log.detail("align: {:.3f} s in {}", seconds, work);
}

}  // namespace pellucid
