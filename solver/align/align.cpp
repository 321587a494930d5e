#include "core/runtime/error.hpp"
#include "solver/align/atlas_survey.hpp"
#include "solver/align/kept_images.hpp"
#include "solver/align/masks.hpp"
#include "solver/align/stored_levels.hpp"
#include "solver/device/choose_device.hpp"
#include "solver/images/scale_limit.hpp"
#include "solver/operators/arithmetic.hpp"
#include "solver/prepared.hpp"
#include "solver/search/affine_search.hpp"
#include "solver/search/landmarks.hpp"
#include "solver/tissue/artefacts.hpp"
#include "solver/tissue/cleaning.hpp"
#include "solver/tissue/faces.hpp"

namespace pellucid {
namespace {

/// In µm of a mouse: the voxels of the first look at a specimen, and of the tissue model's findings.
constexpr double kFirstLookUm = 110, kFindingsUm = 100;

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

void check_job(const AlignJob& job, const Grid& specimen, const Grid& atlas) {
  if (job.settings.affine) check_extents(specimen, atlas, job.coverage);
  if (job.settings.affine || job.orientation || job.initial_affine) return;
  throw InputError(
      "specimen.orientation cannot be found without the affine step. Give the code, or set "
      "registration.affine to true.");
}

/// The specimen at about 100 µm, evened out without a map.
struct FirstLook {
  Volume image;
  Field usable;
  std::optional<Volume> faces;  ///< flat ones, if it has any
  double scale;                 ///< a guess at its length over a mouse brain's
  Shading shading;              ///< all that a specimen needs without the tissue model
};

/// The stage's steps, and what they share.
class Aligner {
 public:
  Aligner(const AlignJob& job, const VolumeReader& specimen, const Atlas& atlas, const Context& context)
      : job_(job),
        settings_(job.settings),
        context_(context),
        specimen_(specimen),
        atlas_(atlas),
        engine_(choose_device(job.device, context), context.ranks),
        survey_(engine_, atlas, settings_, context),
        masks_(engine_, job, specimen.grid(0), context.threads) {
    alignment_.specimen_grid = specimen.grid(0);
    alignment_.coverage = job.coverage;
    alignment_.side = job.side;
    alignment_.missing = job.missing;
    alignment_.orientation = job.orientation.value_or(Orientation());
    if (!settings_.affine) {
      alignment_.specimen_from_atlas =
          job.initial_affine ? *job.initial_affine : box_to_box(raw(), alignment_.orientation, atlas.grid());
    }
  }

  FirstLook look_first() {
    const double voxel_um = first_look_um(raw(), specimen_scale()), scale = voxel_um / kFirstLookUm;
    Volume image = load_volume(engine_, specimen_, Orientation(), voxel_um);
    Field usable = masks_.usable(image.grid, image.space_from_grid);
    // It also refuses a blank image.
    Shading shading(image, usable, scale, settings_.correct_shading && !settings_.tissue_model,
                    "the specimen");
    image.values = settings_.tissue_model
                       ? first_look(image, usable, scale, settings_)
                       : shading.normalised(std::move(image.values), image.grid, image.space_from_grid);
    alignment_.tissue_mm3 =
        dot(above(image.values, kTissueThreshold), usable) * image.grid.voxel_volume_um3() * 1e-9;
    std::optional<Volume> faces;
    if (settings_.tissue_model) faces = {flat_faces(image, scale), image.grid, image.space_from_grid};
    if (faces && sum(faces->values) == 0) faces.reset();
    stop_if_asked();
    return {std::move(image), std::move(usable), std::move(faces), scale, std::move(shading)};
  }

  /// Chooses the solver's grids, and puts the atlas on the finest that is held.
  Prepared prepare_atlas() {
    const SolverNeeds needs =
        estimate_solver(raw(), atlas_.grid(), settings_, job_.registration, context_.ranks.size(),
                        field_budget(engine_.device(), context_));
    alignment_.resolution_um = needs.resolution_um;
    const Index n = settings_.grid_size;
    Grid grid = n > 0 ? with_shape(atlas_.grid(), {n, n, n}) : survey_.grid_around_brain(needs.resolution_um);
    StoredLevels finer;
    while (std::ssize(finer.grids) < needs.stored_levels)
      finer.grids.push_back(std::exchange(grid, halved(grid)));
    engine_.pool().trim();
    Prepared prepared{atlas_on(grid, job_.kept_atlas), {}, {}, {}, {}, finer};
    engine_.pool().trim();
    return prepared;
  }

  /// Finds the affine map, and the landmarks that agree with it.
  void place(const FirstLook& first, Prepared& prepared) {
    std::vector<Correspondence> landmarks;
    landmarks.reserve(job_.landmarks.size());
    for (const Landmark& landmark : job_.landmarks)
      landmarks.push_back({landmark.atlas_um, raw().um_from_index()(landmark.specimen_index)});
    if (settings_.affine) search(first, prepared.atlas, landmarks);
    prepared.landmarks = sift(landmarks, survey_.recipe().scale, settings_.affine, alignment_, context_.log);
    stop_if_asked();
    engine_.pool().trim();
  }

  /// Cleans the specimen and moves it by the map. Returns what that did to its values, if finer levels need
  /// it.
  std::optional<Correction> prepare_specimen(const FirstLook& first, Prepared& prepared) {
    const Grid& grid = prepared.atlas.grid;
    prepared.seen = masks_.usable(grid, map());
    prepared.findings.grid = no_finer_than(grid, kFindingsUm * survey_.recipe().scale);
    if (job_.exclude_mask)
      prepared.findings.excluded = masks_.share_under(*job_.exclude_mask, prepared.findings.grid, map());

    Volume stack = load_volume(engine_, specimen_, alignment_.orientation,
                               std::ranges::min(grid.spacing_um) * size_of(map()));
    const bool has_finer = !prepared.finer.grids.empty();
    const Field recorded = has_finer ? stack.values.copy() : Field();
    std::optional<Response> response;
    if (settings_.tissue_model) {
      response = clean(stack, prepared);
    } else {
      stack.values = first.shading.normalised(std::move(stack.values), stack.grid, stack.space_from_grid);
    }
    if (settings_.destripe) stack.values = destriped(std::move(stack.values), stack.grid, specimen_scale());
    engine_.pool().trim();
    AffineSamples samples = stack.sampled(grid, map());
    prepared.specimen = std::move(samples.values[0]);
    multiply(prepared.seen, samples.inside);
    if (first.faces) hide_faces(*first.faces, prepared);
    if (!has_finer) return std::nullopt;
    return response ? correction_on(grid, map(), stack, recorded, *response, specimen_scale())
                    : Correction::of(first.shading, grid, map());
  }

  void write_finer_levels(Correction correction, const Prepared& prepared, FieldWriter& file) const {
    const Grid& held = prepared.atlas.grid;
    context_.log.info("Writing the levels below {:.0f} µm, which register will read slab by slab.",
                      held.spacing_um[0]);
    const StoredLevelWriter writer(file, prepared.finer, held, context_);
    writer.write_specimen(specimen_, alignment_.orientation, map(), std::move(correction));
    writer.write_atlas(atlas_, Correction::of(survey_.shading(), held, {}));
  }

  void finish() {
    write_alignment(alignment_, job_.affine_output, job_.provenance, context_.ranks);
    for (const auto& [work, seconds] : engine_.profile().seconds())
      context_.log.detail("align: {:.3f} s in {}", seconds, work);
  }

 private:
  const Grid& raw() const { return alignment_.specimen_grid; }
  const Affine& map() const { return alignment_.specimen_from_atlas; }
  double specimen_scale() const { return survey_.recipe().scale * size_of(map()); }

  void stop_if_asked() const {
    if (context_.ranks.any(context_.stop_requested())) throw Interrupted("Stopped during align.");
  }

  AtlasImages atlas_on(const Grid& grid, const std::filesystem::path& kept = {}) {
    AtlasImages images = kept_or_made(kept, survey_, grid, engine_);
    images.recipe.absent = absent_regions(images, atlas_.ontology(), job_);
    return images;
  }

  void search(const FirstLook& first, const AtlasImages& held, const std::vector<Correspondence>& landmarks) {
    // The search needs cubic voxels and room around the brain, which a grid of a given size lacks.
    std::optional<AtlasImages> padded;
    if (settings_.grid_size > 0)
      padded = atlas_on(survey_.grid_around_brain(kFindingsUm * survey_.recipe().scale));
    Field usable = first.usable.copy();
    if (first.faces) add_product(usable, -1, usable, first.faces->values);
    AffineResult found = search_affine(first.image, usable, padded ? *padded : held, atlas_.ontology(),
                                       landmarks, job_, context_.log);
    alignment_.specimen_from_atlas = found.specimen_from_atlas;
    alignment_.orientation = found.orientation;
    alignment_.orientation_detected = !job_.orientation && !job_.initial_affine;
    alignment_.score = found.score;
    alignment_.doubts = std::move(found.doubts);
    report(alignment_, context_.log);
  }

  /// A cut face would else be drawn toward the atlas's nearest surface, and stretch the piece.
  void hide_faces(const Volume& faces, Prepared& prepared) const {
    const Grid& grid = prepared.atlas.grid;
    const Field hidden = product(faces.sampled(grid, map()).values[0], prepared.seen);
    add_to(prepared.seen, -1, hidden);
    prepared.findings.faces = resampled(hidden, grid, prepared.findings.grid, Boundary::kIgnored);
  }

  /// Replaces the raw stack by the tissue model's clean one, and enters what the model found.
  Response clean(Volume& stack, Prepared& prepared) {
    CleanStack found = clean_stack(stack, masks_.usable(stack.grid, stack.space_from_grid), prepared.atlas,
                                   atlas_.ontology(), job_.coverage, map(), settings_);
    if (found.response.gain < 0)
      context_.log.info("The contrast is inverted: tissue is darker than its ground.");
    alignment_.tissue_mm3 = found.tissue_mm3;
    prepared.findings.rim = found.rim;
    add_product(prepared.seen, -1, prepared.seen,
                found.not_imaged.sampled(prepared.atlas.grid, map()).values[0]);
    stack.values = despeckled(std::move(found.image.values), stack.grid, specimen_scale());
    return found.response;
  }

  const AlignJob& job_;
  const AlignSettings& settings_;
  const Context& context_;
  const VolumeReader& specimen_;
  const Atlas& atlas_;
  Engine engine_;
  AtlasSurvey survey_;
  Masks masks_;
  Alignment alignment_;
};

}  // namespace

void align(const AlignJob& job, const Context& context) {
  const VolumeReader specimen(job.specimen, context.threads);
  const Atlas atlas(job.atlas, context.threads);
  check_job(job, specimen.grid(0), atlas.grid());

  Aligner aligner(job, specimen, atlas, context);
  const FirstLook first = aligner.look_first();
  Prepared prepared = aligner.prepare_atlas();
  PreparedWriter output(prepared.atlas, job.prepared_output, job.provenance);
  aligner.place(first, prepared);
  if (std::optional<Correction> correction = aligner.prepare_specimen(first, prepared))
    aligner.write_finer_levels(std::move(*correction), prepared, output.file());
  output.publish(prepared);
  aligner.finish();
}

}  // namespace pellucid
