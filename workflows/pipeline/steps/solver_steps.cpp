#include <cmath>

#include "core/text/csv.hpp"
#include "export/volumes/exports.hpp"
#include "solver/newton/stepper.hpp"
#include "solver/prepared.hpp"
#include "solver/scale_limit.hpp"
#include "store/hdf5/field_file.hpp"
#include "store/transform/transform_format.hpp"
#include "workflows/config/keys.hpp"
#include "workflows/pipeline/running/failure.hpp"
#include "workflows/pipeline/steps/graph.hpp"

namespace pellucid {

std::vector<Landmark> read_landmarks(Graph& graph) {
  const std::filesystem::path& file = graph.config.specimen.landmarks;
  if (file.empty()) return {};
  const CsvReader::Names columns{"z", "y", "x", "ap", "dv", "ml"};
  const Grid atlas = graph.headers.atlas_grid();
  CsvReader reader(file, {columns});
  std::vector<Landmark> landmarks;
  for (CsvRow row; reader.next(row);) {
    Landmark& mark = landmarks.emplace_back();
    for (int axis = 0; axis < 3; ++axis) {
      mark.specimen_index[axis] = reader.number(row, reader.column(columns[axis]));
      mark.atlas_um[axis] = reader.number(row, reader.column(columns[3 + axis]));
    }
    if (const auto& preview = graph.config.preview) {
      for (int axis = 0; axis < 3; ++axis) {
        const double thinning = to_real(preview->raw.shape)[axis] / to_real(preview->shape)[axis];
        mark.specimen_index[axis] = (mark.specimen_index[axis] + 0.5) / thinning - 0.5;
      }
    }
    if (!within_stack(mark.specimen_index, graph.headers.specimen().shape)) {
      throw reader.error(row, "z, y, x must be a voxel of the specimen, counted from 0.");
    }
    if (!within_stack(atlas.index_from_um()(mark.atlas_um), atlas.shape)) {
      throw reader.error(row, "ap, dv, ml must be a position within the atlas, in µm.");
    }
  }
  if (landmarks.empty()) throw InputError("specimen.landmarks '{}' has no rows.", file.string());
  return landmarks;
}

namespace {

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
      "'{}' does not state how the brain lies in it. Set specimen.orientation to the sides at which its "
      "planes, "
      "rows and columns start, such as sal (superior, anterior, left), or to auto.",
      specimen.image.path.string());
}

SolverNeeds estimate_with(Graph& graph, const AlignSettings& settings) {
  return estimate_solver(graph.headers.specimen_grid(), graph.headers.atlas_grid(), settings,
                         graph.config.registration, graph.context.ranks.size(), graph.context.memory_bytes);
}

/// Tests field files against their checksums, each time that they have changed.
std::function<void()> field_check(const std::map<std::string, std::filesystem::path>& files_by_kind) {
  return [files_by_kind, passed = std::map<std::string, std::filesystem::file_time_type>()]() mutable {
    for (const auto& [kind, file] : files_by_kind) {
      const auto changed = std::filesystem::last_write_time(file);
      if (!passed.contains(kind) || passed[kind] != changed) FieldReader(file, kind).verify();
      passed[kind] = changed;
    }
  };
}

Needs solver_needs(Graph& graph, AlignSettings settings, Index SolverNeeds::*memory,
                   Index SolverNeeds::*disk) {
  const Context& context = graph.context;
  const auto estimate = [&] { return estimate_with(graph, settings); };
  const SolverNeeds asked = estimate();
  Needs needs{asked.*memory, asked.*disk};
  if (needs.memory_bytes <= context.memory_bytes) return needs;
  for (double factor = 1.1; factor < 20 && needs.to_fit.empty(); factor *= 1.1) {
    settings.resolution_um = std::ceil(asked.resolution_um * factor);
    const SolverNeeds coarser = estimate();
    if (std::max(coarser.align_bytes, coarser.register_bytes) <= context.memory_bytes) {
      needs.to_fit = fmt::format("registration.resolution_um: {}", settings.resolution_um);
    }
  }
  return needs;
}

std::vector<Label> structure_ids(Graph& graph, const std::vector<std::string>& names, std::string_view key) {
  std::vector<Label> ids;
  ids.reserve(names.size());
  for (const std::string& name : names) ids.push_back(find_structure(graph.headers.ontology(), name, key).id);
  return ids;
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

/// Those that are set. The first release's records lack them all, and stay current.
Settings piece_settings(const Config& config) {
  std::vector<std::string> keys;
  if (config.specimen.side != Hemisphere::kNone) keys.emplace_back("specimen.side");
  if (!config.specimen.contains.empty()) keys.emplace_back("specimen.contains");
  if (!config.specimen.missing.empty()) keys.emplace_back("specimen.missing");
  return settings_of(config, keys);
}

AlignJob align_job(Graph& graph, const VolumeInfo& header) {
  const SpecimenConfig& specimen = graph.config.specimen;
  const Layout& layout = graph.layout;
  return {
      .specimen = layout.specimen(),
      .atlas = layout.atlas(),
      .orientation = orientation_of(specimen, header),
      .check_orientation = specimen.check_orientation,
      .coverage = specimen.coverage,
      .ignore_mask = specimen.ignore_mask.empty() ? std::nullopt : std::optional(layout.ignore_mask()),
      .landmarks = read_landmarks(graph),
      .initial_affine = initial_affine(specimen),
      .settings = graph.config.align,
      .device = graph.config.resources.device,
      .affine_output = layout.affine(),
      .prepared_output = layout.prepared(),
      .registration = graph.config.registration,
      .side = side_of(specimen),
      .contains = structure_ids(graph, specimen.contains, "specimen.contains"),
      .missing = structure_ids(graph, specimen.missing, "specimen.missing"),
      .exclude_mask = specimen.exclude_mask.empty() ? std::nullopt : std::optional(layout.exclude_mask())};
}

Step align_step(Graph& graph) {
  const SpecimenConfig& specimen = graph.config.specimen;
  // The resolution may follow the memory, and devices differ in their rounding.
  Step step{.name = step_names::kAlign,
            .stage = Stage::kAlign,
            .settings = settings_of(graph.config, Redoes::kAlign),
            .builds_on = {step_names::kAtlas, step_names::channel(kSpecimenChannel)},
            .outputs = {graph.layout.affine(), graph.layout.prepared()},
            .repeatable = false};
  if (!specimen.ignore_mask.empty()) step.builds_on.emplace_back(step_names::kIgnoreMask);
  if (!specimen.exclude_mask.empty()) step.builds_on.emplace_back(step_names::kExcludeMask);
  step.settings.merge(piece_settings(graph.config));
  if (!specimen.landmarks.empty()) {
    step.inputs.push_back(graph.headers.file_input("specimen.landmarks", specimen.landmarks));
  }
  step.verify = field_check({{"affine", graph.layout.affine()}, {"prepared", graph.layout.prepared()}});
  step.foresee = [&graph] {
    const AlignJob job = align_job(graph, graph.headers.specimen());
    check_extents(graph.headers.specimen_grid(), graph.headers.atlas_grid(), job.coverage);
    return solver_needs(graph, graph.config.align, &SolverNeeds::align_bytes, &SolverNeeds::align_disk_bytes);
  };
  step.run = [&graph](const Provenance& provenance) {
    const VolumeInfo header = VolumeReader(graph.layout.specimen()).info();
    AlignJob job = align_job(graph, header);
    job.provenance = provenance;
    if (job.orientation && header.orientation && job.orientation != header.orientation) {
      graph.context.log.warn("specimen.orientation ({}) overrides the header's ({}).",
                             job.orientation->code(), header.orientation->code());
    }
    align(job, graph.context);
  };
  return step;
}

Step register_step(Graph& graph) {
  const Layout& layout = graph.layout;
  Step step{.name = step_names::kRegister,
            .stage = Stage::kRegister,
            .settings = settings_of(graph.config, Redoes::kRegister),
            .builds_on = {step_names::kAlign},
            .outputs = {layout.transform()},
            .resumes_from = layout.checkpoint(),
            .repeatable = false};
  if (const std::string options = effective_petsc_options(graph.config.registration); !options.empty())
    step.settings["$PETSC_OPTIONS"] = options;
  const auto needs = [&graph](const AlignSettings& aligned) {
    check_optimiser(graph.config.registration);
    return solver_needs(graph, aligned, &SolverNeeds::register_bytes, &SolverNeeds::register_disk_bytes);
  };
  step.foresee = [&graph, needs] { return needs(graph.config.align); };
  step.foresee_alone = [&graph, needs] {
    AlignSettings aligned = graph.config.align;
    aligned.resolution_um = solver_resolution_um(graph, true);
    return needs(aligned);
  };
  step.verify = field_check({{transform_format::kKind, layout.transform()}});
  step.tidy = [&layout] { std::filesystem::remove(layout.checkpoint()); };
  step.run = [&graph, &layout](const Provenance& provenance) {
    register_images({.affine = layout.affine(),
                     .prepared = layout.prepared(),
                     .atlas = layout.atlas(),
                     .settings = graph.config.registration,
                     .device = graph.config.resources.device,
                     .provenance = provenance,
                     .checkpoint = layout.checkpoint(),
                     .transform_output = layout.transform(),
                     .keep_checkpoint = true},
                    graph.context);
  };
  step.run_afresh = [&graph, run = step.run, discard_checkpoint = step.tidy](const Provenance& provenance) {
    do_on_root(graph.context, discard_checkpoint);
    run(provenance);
  };
  return step;
}

}  // namespace

double solver_resolution_um(Graph& graph, bool aligned) {
  return aligned ? read_alignment(graph.layout.affine()).resolution_um
                 : estimate_with(graph, graph.config.align).resolution_um;
}

void add_solver_steps(Graph& graph) {
  graph.steps.push_back(align_step(graph));
  graph.steps.push_back(register_step(graph));
}

}  // namespace pellucid
