// The solver's two stages.

#include <fmt/ranges.h>

#include <cmath>

#include "export/volumes/exports.hpp"
#include "solver/average/study_template.hpp"
#include "solver/images/scale_limit.hpp"
#include "solver/levels/choose_stepper.hpp"
#include "solver/prepared.hpp"
#include "store/hdf5/field_file.hpp"
#include "store/mosaic/mosaic.hpp"
#include "store/transform/template_format.hpp"
#include "store/transform/transform_format.hpp"
#include "workflows/pipeline/jobs/jobs.hpp"
#include "workflows/pipeline/records/kept_atlas.hpp"
#include "workflows/pipeline/running/failure.hpp"

namespace pellucid {
namespace {

namespace fs = std::filesystem;

SolverNeeds estimate_with(Headers& headers, const Context& context, const AlignSettings& align,
                          const RegisterSettings& registration) {
  return estimate_solver(headers.specimen_grid(), headers.atlas_grid(), align, registration,
                         context.ranks.size(), context.memory_bytes);
}

Needs solver_needs(const Foresight& sight, AlignSettings align, const RegisterSettings& registration,
                   Index SolverNeeds::*memory, Index SolverNeeds::*disk, double SolverNeeds::*seconds) {
  const Context& context = sight.context;
  const SolverNeeds asked = estimate_with(sight.headers, context, align, registration);
  Needs needs{asked.*memory, asked.*disk, "", asked.*seconds};
  if (needs.memory_bytes <= context.memory_bytes) return needs;
  // More memory may let the solver hold a finer level, which needs more again.
  for (Context more = context; needs.memory_bytes > more.memory_bytes;) {
    more.memory_bytes = needs.memory_bytes;
    const SolverNeeds then = estimate_with(sight.headers, more, align, registration);
    needs.memory_bytes = std::max(needs.memory_bytes, then.*memory);
  }
  for (double factor = 1.1; factor < 20 && needs.to_fit.empty(); factor *= 1.1) {
    align.resolution_um = std::ceil(asked.resolution_um * factor);
    const SolverNeeds coarser = estimate_with(sight.headers, context, align, registration);
    if (std::max(coarser.align_bytes, coarser.register_bytes) <= context.memory_bytes)
      needs.to_fit = fmt::format("registration.resolution_um: {}", align.resolution_um);
  }
  return needs;
}

/// Tests a field file against its checksums, each time that it has changed.
class CheckedFields {
 public:
  CheckedFields(fs::path file, std::string kind) : file_(std::move(file)), kind_(std::move(kind)) {}

  const fs::path& file() const { return file_; }
  void verify() const {
    const auto changed = fs::last_write_time(file_);
    if (passed_ != changed) FieldReader(file_, kind_).verify();
    passed_ = changed;
  }
  /// Reading it back at once would only test the system's cache.
  void note_written(const Context& context) const {
    if (context.ranks.is_root()) passed_ = fs::last_write_time(file_);
  }

 private:
  fs::path file_;
  std::string kind_;
  mutable std::optional<fs::file_time_type> passed_;
};

std::optional<Affine> initial_affine(const SpecimenConfig& specimen) {
  if (!specimen.initial_affine) return std::nullopt;
  Affine affine;
  for (int i = 0; i < 3; ++i) {
    const std::array<double, 4>& row = (*specimen.initial_affine)[i];
    affine.linear[i] = {row[0], row[1], row[2]};
    affine.offset[i] = row[3];
  }
  const Real3 stretch = singular_values(affine.linear);
  if (!within_scale_limit(affine)) {
    throw InputError(
        "specimen.initial_affine stretches the atlas by factors from {:.3g} to {:.3g}. Both sides are in µm, "
        "so these must lie between {} and {}, and differ by at most {} times.",
        stretch[2], stretch[0], kLeastSize, kMostSize, kMostAnisotropy);
  }
  return affine;
}

/// Empty for "auto".
std::optional<Orientation> orientation_of(const SpecimenConfig& specimen, const VolumeInfo& header) {
  if (specimen.orientation == "auto") return std::nullopt;
  if (!specimen.orientation.empty()) return Orientation(specimen.orientation);
  if (header.orientation) return header.orientation;
  throw InputError(
      "The specimen's header does not state how the brain lies in it. Set specimen.orientation to the sides "
      "at "
      "which its planes, rows and columns start, such as sal (superior, anterior, left), or to auto.");
}

Hemisphere side_of(const SpecimenConfig& specimen) {
  if (specimen.side != Hemisphere::kNone && specimen.coverage != Coverage::kPartial) {
    throw InputError(
        "specimen.side is for a piece, but specimen.coverage is '{}'. Set that to partial, or remove "
        "specimen.side.",
        coverage_name(specimen.coverage));
  }
  return specimen.side;
}

std::vector<Label> structure_ids(const Ontology& ontology, const std::vector<std::string>& names,
                                 std::string_view key) {
  std::vector<Label> ids;
  ids.reserve(names.size());
  for (const std::string& name : names) ids.push_back(find_structure(ontology, name, key).id);
  return ids;
}

class Align final : public StepJob {
 public:
  explicit Align(Intake& intake)
      : affine_(intake.writes(intake.layout().affine()), "affine"),
        prepared_(intake.writes(intake.layout().prepared()), "prepared"),
        landmarks_(intake.landmarks()) {
    const auto take = [&](const char* key, auto member) { specimen_.*member = intake.setting(key, member); };
    take("specimen.orientation", &SpecimenConfig::orientation);
    take("specimen.check_orientation", &SpecimenConfig::check_orientation);
    take("specimen.coverage", &SpecimenConfig::coverage);
    take("specimen.initial_affine", &SpecimenConfig::initial_affine);
    take("specimen.side", &SpecimenConfig::side);
    take("specimen.contains", &SpecimenConfig::contains);
    take("specimen.missing", &SpecimenConfig::missing);
    const auto mask = [&](const char* step) {
      return intake.has(step) ? std::optional(intake.output_of(step)) : std::nullopt;
    };
    job_.specimen = intake.output_of(step_names::channel(kSpecimenChannel));
    job_.atlas = intake.output_of(step_names::kAtlas);
    job_.ignore_mask = mask(step_names::kIgnoreMask);
    job_.exclude_mask = mask(step_names::kExcludeMask);
    job_.settings = intake.align_settings();
    preparation_ = intake.unrecorded([](const Config& config) {
      return fmt::format("{} {}", fmt::join(settings_of(config, Redoes::kAlign), " "),
                         static_cast<int>(config.resources.device));
    });
    job_.device = intake.device();
    job_.registration = intake.planned_registration();
    job_.affine_output = affine_.file();
    job_.prepared_output = prepared_.file();
    // The resolution may follow the memory, and devices differ in their rounding.
    intake.is_not_repeatable();
  }

  Needs foresee(const Foresight& sight) const override {
    const AlignJob job = completed(sight.headers.specimen(), sight.headers.ontology());
    check_extents(sight.headers.specimen_grid(), sight.headers.atlas_grid(), job.coverage);
    return solver_needs(sight, job.settings, job.registration, &SolverNeeds::align_bytes,
                        &SolverNeeds::align_disk_bytes, &SolverNeeds::align_seconds);
  }
  void run(const Attempt& attempt) const override {
    const VolumeInfo header = VolumeReader(job_.specimen).info();
    AlignJob job = completed(header, Atlas(job_.atlas).ontology());
    if (attempt.resume) {
      job.kept_atlas = on_root(attempt.context, [&] {
        return KeptAtlas(VolumeReader(job_.atlas).provenance())
            .images_file(job_.atlas, preparation_)
            .string();
      });
    }
    job.provenance = attempt.provenance;
    if (job.orientation && header.orientation && job.orientation != header.orientation) {
      attempt.context.log.warn("specimen.orientation ({}) overrides the header's ({}).",
                               job.orientation->code(), header.orientation->code());
    }
    align(job, attempt.context);
    prepared_.note_written(attempt.context);
  }
  void verify() const override {
    affine_.verify();
    prepared_.verify();
  }

 private:
  AlignJob completed(const VolumeInfo& header, const Ontology& ontology) const {
    AlignJob job = job_;
    job.orientation = orientation_of(specimen_, header);
    job.check_orientation = specimen_.check_orientation;
    job.coverage = specimen_.coverage;
    job.landmarks = landmarks_();
    job.initial_affine = initial_affine(specimen_);
    job.side = side_of(specimen_);
    job.contains = structure_ids(ontology, specimen_.contains, "specimen.contains");
    job.missing = structure_ids(ontology, specimen_.missing, "specimen.missing");
    return job;
  }

  CheckedFields affine_, prepared_;
  Later<std::vector<Landmark>> landmarks_;
  SpecimenConfig specimen_;
  std::string preparation_;  ///< the settings on which the prepared atlas depends
  AlignJob job_;
};

/// The file that `registration.template` stands for, or nothing.
fs::path template_file(const Config& config) {
  const TemplateConfig& wanted = config.registration_template;
  if (wanted.of_study) return config.study_output.value_or("") / kTemplateFolder / template_format::kFileName;
  if (wanted.folder.empty() || wanted.folder.extension() == ".h5") return wanted.folder;
  return wanted.folder / template_format::kFileName;
}

/// A study's template is made from the first fits, and serves the final ones.
enum class Fit { kFirst, kFinal };

class Register final : public StepJob {
 public:
  Register(Intake& intake, Fit fit)
      : transform_(intake.writes(fit == Fit::kFinal ? intake.layout().transform()
                                                    : intake.layout().first_transform()),
                   transform_format::kKind) {
    intake.through(step_names::kAlign);
    align_ = intake.align_settings();
    job_ = {
        .affine = intake.output_of(step_names::kAlign, 0),
        .prepared = intake.output_of(step_names::kAlign, 1),
        .atlas = intake.output_of(step_names::kAtlas),
        .settings = intake.register_settings(),
        .device = intake.device(),
        .checkpoint = fit == Fit::kFinal ? intake.layout().checkpoint() : intake.layout().first_checkpoint(),
        .transform_output = transform_.file(),
        .keep_checkpoint = true};
    intake.setting(
        "$PETSC_OPTIONS", [](const Config& config) { return effective_petsc_options(config.registration); },
        spelling::unless_empty);
    if (fit == Fit::kFinal) {
      const fs::path file = intake.file("registration.template", template_file);
      if (!file.empty()) job_.study_template = file;
      saved_template_ = !file.empty() && !intake.template_is_made_here();
    }
    if (intake.has(step_names::kPlaceTiles)) tiles_ = intake.output_of(step_names::kPlaceTiles);
    intake.resumes_from(job_.checkpoint);
    intake.is_not_repeatable();
  }

  Needs foresee(const Foresight& sight) const override {
    check_optimiser(job_.settings);
    if (job_.study_template && saved_template_)
      check_template(*job_.study_template, sight.headers.atlas_grid());
    AlignSettings aligned = align_;
    if (sight.alone) aligned.resolution_um = read_alignment(job_.affine).resolution_um;
    return solver_needs(sight, aligned, job_.settings, &SolverNeeds::register_bytes,
                        &SolverNeeds::register_disk_bytes, &SolverNeeds::register_seconds);
  }
  void run(const Attempt& attempt) const override {
    if (!attempt.resume) do_on_root(attempt.context, [&] { tidy(); });
    RegisterJob job = job_;
    job.provenance = attempt.provenance;
    if (!tiles_.empty()) job.doubts = read_mosaic(tiles_).doubts();
    register_images(job, attempt.context);
    transform_.note_written(attempt.context);
  }
  void verify() const override { transform_.verify(); }
  void tidy() const override { fs::remove(job_.checkpoint); }

 private:
  CheckedFields transform_;
  AlignSettings align_;
  RegisterJob job_;
  fs::path tiles_;
  bool saved_template_ = false;  // by an earlier study, so that it can be checked beforehand
};

}  // namespace

double solver_resolution_um(Graph& graph, bool aligned) {
  return aligned ? read_alignment(graph.layout.affine()).resolution_um
                 : estimate_with(graph.headers, graph.context, graph.config.align, graph.config.registration)
                       .resolution_um;
}

void jobs::plan_align(Graph& graph) { plan<Align>(graph, step_names::kAlign, Stage::kAlign); }
void jobs::plan_register(Graph& graph) {
  if (graph.config.registration_template.of_study)
    plan<Register>(graph, step_names::kFirstFit, Stage::kAlign, Fit::kFirst);
  plan<Register>(graph, step_names::kRegister, Stage::kRegister, Fit::kFinal);
}

}  // namespace pellucid
