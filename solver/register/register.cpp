#include "solver/align/atlas_survey.hpp"
#include "solver/average/study_template.hpp"
#include "solver/device/choose_device.hpp"
#include "solver/images/field_io.hpp"
#include "solver/operators/statistics.hpp"
#include "solver/trust/evidence.hpp"
#include "store/transform/transform_format.hpp"

namespace pellucid {
namespace {

Index level_count(const Prepared& prepared, const RegisterSettings& settings, Coverage coverage) {
  const Grid& grid = prepared.finest_grid();
  // A piece may be only a few of the coarsest voxels thick, and the search has placed it at those already.
  const Index coarser = doublings(std::cbrt(grid.voxel_volume_um3()), prepared.atlas.recipe.scale) -
                        (coverage == Coverage::kPartial ? 1 : 0);
  Index levels = settings.levels > 0 ? settings.levels : 1 + std::max<Index>(coarser, 0);
  while (levels > 1 && std::ranges::min(grid.shape) >> (levels - 1) < 8) --levels;
  return levels;
}

void write_solution(FieldWriter& file, const Solution& solution) {
  namespace format = transform_format;
  write_fields(file, format::kVelocity, solution.velocity, solution.grid, "um");
  write_fields(file, format::kToSpecimen, solution.to_specimen, solution.grid, "um");
  write_fields(file, format::kToAtlas, solution.to_atlas, solution.grid, "um");
  write_fields(file, format::kJacobian, {&solution.jacobian, 1}, solution.grid, "1");
}

}  // namespace

void register_images(const RegisterJob& job, const Context& context) {
  const RegisterSettings& settings = job.settings;
  const Atlas atlas(job.atlas);
  Engine engine(choose_device(job.device, context), context.ranks);
  RegistrationRecord record;
  record.alignment = read_alignment(job.affine);
  record.preset = settings.preset_name;
  record.squared_difference = settings.similarity == Similarity::kSquaredDifference;
  record.labels_always_vote = settings.labels_always_vote;
  record.device = engine.device().description();
  Prepared prepared = read_prepared(job.prepared, engine);
  if (job.study_template) {
    record.measures["template_animals"] =
        static_cast<double>(check_template(*job.study_template, atlas.grid()));
    prepared.study_template = template_feature(*job.study_template, prepared.atlas);
  }

  std::optional<ImagePyramid> pyramid;
  const auto images = [&]() -> ImagePyramid& {
    return pyramid ? *pyramid : pyramid.emplace(prepared, atlas.ontology(), record.alignment.coverage);
  };
  if (settings.similarity != Similarity::kLocalFit) hold_finest_level(prepared);
  const LevelMaker make_level =
      settings.similarity == Similarity::kLocalFit
          ? local_fit_levels(images(), prepared.landmarks, settings, field_budget(engine.device(), context))
          : squared_difference_levels(prepared, settings);
  const Solution solution =
      solve_levels(make_level, level_count(prepared, settings, record.alignment.coverage), job, context);
  engine.pool().trim();
  // The disk saves these while the fit is judged.
  FieldWriter file(job.transform_output, transform_format::kKind, job.provenance, context.ranks);
  write_solution(file, solution);

  const Interval jacobian = extremes(solution.jacobian);
  record.jacobian_min = jacobian.low;
  record.jacobian_max = jacobian.high;
  record.relative_mismatch = solution.relative_mismatch;
  record.newton_steps = solution.steps;
  gather_evidence(images(), solution, atlas.ontology(), record, &file);
  record.measures["distance_to_go"] = solution.distance_to_go;
  record.measures["folded_share"] = solution.folded_share;
  judge(record);
  if (!job.doubts.empty() && record.verdict == Verdict::kGood) record.verdict = Verdict::kDoubtful;
  record.reasons.insert(record.reasons.begin(), job.doubts.begin(), job.doubts.end());

  record.measures["beta"] = solution.beta;
  record.measures["inner_krylov_iterations"] = static_cast<double>(solution.inner_iterations);
  record.measures["grid_voxels"] = static_cast<double>(voxel_count(prepared.finest_grid().shape));
  record.measures["device_peak_bytes"] = context.ranks.max(static_cast<double>(engine.pool().peak_bytes()));
  record.seconds = engine.profile().seconds();
  for (const auto& [work, bytes] : engine.profile().bytes_sent())
    record.measures["bytes_sent_in_" + work] = static_cast<double>(bytes);
  for (const auto& [work, seconds] : record.seconds)
    context.log.detail("register: {:.3f} s in {}", seconds, work);
  file.write_text(transform_format::kRecord, context.ranks.broadcast(to_text(record)));
  file.publish();
  if (context.ranks.is_root() && !job.keep_checkpoint) std::filesystem::remove(job.checkpoint);
}

}  // namespace pellucid
