#include "export/points/density.hpp"
#include "export/points/detected_cells.hpp"
#include "export/points/neurons.hpp"
#include "export/points/points.hpp"
#include "export/report/report.hpp"
#include "export/tables/regions.hpp"
#include "export/volumes/exports.hpp"
#include "ingest/thinned_source.hpp"
#include "workflows/config/keys.hpp"
#include "workflows/pipeline/records/own_files.hpp"
#include "workflows/pipeline/records/record.hpp"
#include "workflows/pipeline/running/failure.hpp"
#include "workflows/pipeline/steps/graph.hpp"
#include "workflows/version.hpp"

namespace pellucid {
namespace {

namespace fs = std::filesystem;
/// Writes an export's files as if `twin` were the results folder.
using Run = std::function<void(const fs::path& twin, const Provenance&)>;

/// Tables and pages are small, but a full disk should still be noticed before the work.
constexpr Index kSmallOutputBytes = 2'000'000;

struct Export {
  fs::path output;  ///< within the results
  std::vector<std::string> keys{};
  std::vector<std::string> channels{};
  std::function<Index(const ExportSizes&)> disk_bytes = [](const ExportSizes&) { return kSmallOutputBytes; };
  Run run{};
  std::string stack{};  ///< the channel on whose voxels it works, if not the specimen
};

/// `output`, and what its writer puts beside it.
std::vector<fs::path> with_companions(const fs::path& output) {
  if (output.extension() == ".h5") return {output, fs::path(output).replace_extension(".xml")};
  if (is_swc(output)) return {output, lengths_file_for(output)};
  if (output.filename() != "labels.nii.gz") return {output};
  return {output, output.parent_path() / "labels_itksnap.nii.gz",
          output.parent_path() / "labels_itksnap.txt"};
}

/// Does nothing if the configuration asks for the same output twice.
Step& add(Graph& graph, const Export& job) {
  const std::string name = step_names::export_of(job.output);
  const auto same = std::ranges::find(graph.steps, name, &Step::name);
  if (same != graph.steps.end()) return *same;
  Step step{.name = name,
            .stage = Stage::kExport,
            .home = graph.layout.output(),
            .settings = settings_of(graph.config, job.keys),
            .builds_on = {step_names::kRegister},
            .outputs = with_companions(graph.layout.output() / job.output),
            .needs_trust = !graph.config.exports.even_if_failed};
  step.run = [&graph, identity = step, write = job.run](const Provenance& provenance) {
    write_staged(identity, graph.context, [&](const fs::path& twin) { write(twin, provenance); });
  };
  for (const std::string& channel : job.channels)
    std::ranges::copy(graph.steps_of_channel(channel), std::back_inserter(step.builds_on));
  step.foresee = [&graph, disk_bytes = job.disk_bytes, stack = job.stack] {
    Headers& headers = graph.headers;
    const VolumeInfo info = headers.channel(stack);
    const ExportSizes sizes{
        {info.shape, info.voxel_size_um.value_or(Real3{})}, info.type, headers.atlas_grid()};
    return Needs{sizes.memory_bytes(graph.context.memory_bytes, graph.context.threads), disk_bytes(sizes)};
  };
  return graph.steps.emplace_back(std::move(step));
}

std::vector<Channel> stored_channels(const Graph& graph) {
  std::vector<Channel> channels;
  for (const std::string& name : graph.channel_names()) channels.push_back(graph.channel(name));
  return channels;
}

/// A volume over the specimen or over the atlas, at the resolution that its key sets.
struct VolumeExport {
  Destination destination;
  bool in_atlas_space = false;
  std::vector<std::string> channels{};
  std::function<Index(const ExportSizes&, double resolution_um)> disk_bytes;
  std::function<void(const Registration&, double resolution_um, const Destination&, const Context&)> write;
  std::string stack{};  ///< as in Export
};

void add_volume(Graph& graph, const VolumeExport& volume) {
  const ExportConfig& exports = graph.config.exports;
  const double resolution = volume.in_atlas_space ? exports.atlas_resolution_um : exports.resolution_um;
  const auto disk_bytes = [volume, resolution](const ExportSizes& sizes) {
    const Grid grid = grid_at_resolution(volume.in_atlas_space ? sizes.atlas : sizes.specimen, resolution);
    check_format_holds(volume.destination.format, grid.shape);
    return volume.disk_bytes(sizes, resolution);
  };
  const auto run = [&graph, volume, resolution](const fs::path& twin, const Provenance& provenance) {
    volume.write(graph.registration_of(volume.stack), resolution,
                 {twin / volume.destination.stem, volume.destination.format, provenance}, graph.context);
  };
  Step& step = add(graph, {volume.destination.path(),
                           {volume.in_atlas_space ? "export.atlas_resolution_um" : "export.resolution_um"},
                           volume.channels,
                           disk_bytes,
                           run,
                           volume.stack});
  if (volume.destination.format != VolumeFormat::kTiffPlanes) return;
  // The first release kept no list of the planes.
  step.verify = [&layout = graph.layout, name = step.name, volume, resolution] {
    if (has_file_list(layout.output(), name)) return;
    const Grid space = volume.in_atlas_space ? Atlas(layout.atlas()).grid()
                                             : Transform(layout.transform()).alignment().specimen_grid;
    for (Index z = 0; z < grid_at_resolution(space, resolution).shape[0]; ++z) {
      const fs::path plane = volume.destination.stem / fmt::format("z{:05}.tif", z);
      if (!fs::exists(layout.output() / plane)) throw Error("{} is missing", plane.string());
    }
  };
}

/// On the specimen, or on the channel `stack`.
void add_labels(Graph& graph, const std::string& stack) {
  const ExportConfig& exports = graph.config.exports;
  const fs::path folder = stack.empty() ? "" : fs::path("channels") / stack;
  for (const VolumeFormat format : exports.labels) {
    const auto bytes = [format](const ExportSizes& sizes, double um) {
      return sizes.labels_bytes(um, format);
    };
    add_volume(graph, {{folder / "labels", format}, false, {stack}, bytes, export_labels, stack});
  }
  if (exports.hemispheres) {
    add_volume(graph, {{folder / "hemispheres", exports.format},
                       false,
                       {stack},
                       &ExportSizes::hemispheres_bytes,
                       export_hemispheres,
                       stack});
  }
}

void add_volumes(Graph& graph) {
  const ExportConfig& exports = graph.config.exports;
  add_labels(graph, "");
  for (const auto& [name, channel] : graph.config.channels) {
    if (channel.voxel_size_um || channel.align != ChannelAlignment::kNone) add_labels(graph, name);
  }
  if (exports.jacobian) {
    add_volume(graph,
               {{"jacobian", exports.format}, true, {}, &ExportSizes::jacobian_bytes, export_jacobian});
  }
  for (const std::string& name : exports.atlas_space) {
    const auto bytes = [](const ExportSizes& sizes, double um) {
      return sizes.in_atlas_space_bytes(um, sizes.specimen_type);
    };
    const auto write = [&graph, name](const Registration& registration, double um, const Destination& to,
                                      const Context& context) {
      export_in_atlas_space(registration, graph.channel(name), um, to, context);
    };
    add_volume(graph, {{fs::path("atlas_space") / name, exports.format}, true, {name}, bytes, write});
  }
}

void add_structure(Graph& graph, const std::string& wanted) {
  const fs::path folder = fs::path("structures") / file_name_for(wanted);
  const auto disk_bytes = [&graph, wanted](const ExportSizes& sizes) {
    // The annotation may hold ids that the ontology lacks, and its header does not list them.
    if (wanted.find_first_not_of("0123456789") != std::string::npos) {
      find_structure(graph.headers.ontology(), wanted);
    }
    return sizes.structure_bytes(sizes.specimen_type) * std::ssize(graph.channel_names());
  };
  const auto run = [&graph, wanted, folder](const fs::path& twin, const Provenance& provenance) {
    const Registration& registration = graph.registration();
    export_structure(registration, find_structure(registration.atlas.ontology(), wanted).id,
                     stored_channels(graph), {twin / folder, graph.config.exports.format, provenance},
                     graph.context);
  };
  add(graph, {folder, {"export.format"}, graph.channel_names(), disk_bytes, run}).settings["structure"] =
      wanted;
}

void add_files_for_other_tools(Graph& graph) {
  const ExportConfig& exports = graph.config.exports;
  if (const fs::path folder = "ants"; exports.ants) {
    const auto run = [&graph, folder](const fs::path& twin, const Provenance&) {
      export_ants(graph.registration(), twin / folder, graph.context);
    };
    add(graph, {.output = folder, .disk_bytes = &ExportSizes::ants_bytes, .run = run});
  }
  if (const fs::path folder = "brainreg"; exports.brainreg) {
    const auto bytes = [&graph](const ExportSizes& sizes) {
      return sizes.brainreg_bytes(std::ssize(graph.config.channels));
    };
    const auto run = [&graph, folder](const fs::path& twin, const Provenance&) {
      std::vector<Channel> further = stored_channels(graph);
      further.erase(further.begin());
      export_brainreg(graph.registration(), further, graph.config.exports.brainreg_atlas, twin / folder,
                      graph.context);
    };
    add(graph, {folder, {"export.brainreg_atlas"}, graph.channel_names(), bytes, run});
  }
}

/// The `run` of a step that is not collective.
Run root_only(const Graph& graph, const Run& run) {
  return [&graph, run](const fs::path& twin, const Provenance& provenance) {
    do_on_root(graph.context, [&] { run(twin, provenance); });
  };
}

std::vector<NamedPoints> named_points(const Config& config) {
  std::vector<NamedPoints> points;
  points.reserve(config.points.size());
  for (const auto& [name, file] : config.points) {
    const PointsOptions options = config.options_of_points(name);
    points.push_back({name, file, options.channel, options.swc_unit});
  }
  for (const auto& [name, entry] : config.detect)
    points.push_back({name, config.output / cell_table(name), entry.channel});
  return points;
}

/// Makes a step depend on the points. Only options that are set count, so that older records stay current.
void depend_on(Graph& graph, const NamedPoints& points, Step& step) {
  const std::string key = "points." + points.name;
  if (graph.config.detect.contains(points.name)) {
    step.builds_on.push_back(step_names::export_of(cell_table(points.name)));
  } else {
    step.inputs.push_back(graph.headers.file_input(key, points.file));
  }
  if (!points.channel.empty()) step.settings[key + ".channel"] = points.channel;
  if (points.swc_unit != SwcUnit::kVoxel) step.settings[key + ".swc_unit"] = "um";
}

/// Returns the bytes of the mapped table. Detected cells are not there yet, and their step allows for them.
Index check_points(Graph& graph, const NamedPoints& points) {
  if (graph.config.detect.contains(points.name)) return 0;
  check_points_file(points.file, Space::kSpecimen, graph.headers.channel(points.channel));
  return 5 * static_cast<Index>(fs::file_size(points.file));
}

void add_cell_table(Graph& graph, const std::string& name, double threshold) {
  const auto write = [&graph, name, threshold](const fs::path& twin, const Provenance&) {
    DetectedCellTable table(twin / cell_table(name), threshold);
    read_cell_file(graph.layout.peaks(name), std::bind_front(&DetectedCellTable::append, &table));
    table.publish(graph.context.log);
  };
  Step& step = add(graph, {.output = cell_table(name), .run = root_only(graph, write)});
  step.builds_on.push_back(step_names::detection(name));
  step.settings["detect." + name + ".threshold"] = fmt::format("{}", threshold);
  step.needs_trust = false;
}

void add_points(Graph& graph, const NamedPoints& points) {
  const fs::path table = fs::path("points") / (points.name + (is_swc(points.file) ? ".swc" : ".csv"));
  const auto table_bytes = [&graph, points](const ExportSizes&) { return check_points(graph, points); };
  const auto map = [&graph, points, table](const fs::path& twin, const Provenance&) {
    const Registration registration = graph.registration_of(points.channel);
    if (is_swc(table))
      return map_neurons(registration, points.file, points.swc_unit, Space::kAtlas, twin / table,
                         graph.context.log);
    map_points(registration, points.file, Space::kAtlas, twin / table, graph.context);
  };
  depend_on(graph, points, add(graph, {table, {}, {points.channel}, table_bytes, root_only(graph, map)}));
  if (is_swc(table)) return;

  const Destination density = density_destination(graph.config, points.name);
  const double resolution = graph.config.exports.density_um;
  const auto density_bytes = [&graph, resolution](const ExportSizes& sizes) {
    check_density_fits(sizes.atlas, resolution, graph.context.memory_bytes);
    return sizes.in_atlas_space_bytes(resolution, VoxelType::kFloat32);
  };
  const auto count = [&graph, points, resolution, density](const fs::path& twin,
                                                           const Provenance& provenance) {
    write_density(graph.registration_of(points.channel), points.file, resolution,
                  {twin / density.stem, density.format, provenance}, graph.context);
  };
  depend_on(
      graph, points,
      add(graph,
          {density.path(), {"export.density_um"}, {points.channel}, density_bytes, root_only(graph, count)}));
}

void add_regions(Graph& graph) {
  const std::vector<NamedPoints> points = named_points(graph.config);
  const auto check = [&graph, points](const ExportSizes&) {
    for (const NamedPoints& each : points) check_points(graph, each);
    return kSmallOutputBytes;
  };
  const auto run = [&graph, points](const fs::path& twin, const Provenance&) {
    // A channel that is off is told of before the pass over all its voxels.
    do_on_root(graph.context, [&] { graph.fitted_channels(); });
    write_regions(graph.registration(), stored_channels(graph), points,
                  twin / graph.layout.regions().filename(), graph.context);
  };
  Step& step = add(graph, {graph.layout.regions().filename(), {}, graph.channel_names(), check, run});
  for (const NamedPoints& each : points) depend_on(graph, each, step);
  step.needs_trust = false;
}

/// What the steps before `last` cost, by their records.
RunFacts run_facts(const Graph& graph, const std::string& last) {
  RunFacts facts{graph.config.specimen.name, program_version(), {}, graph.fitted_channels()};
  if (const auto& preview = graph.config.preview)
    facts.preview = {preview->raw, share_read_to_thin(preview->raw.shape, preview->shape)};
  for (const auto& [name, entry] : graph.config.detect)
    facts.detections.push_back(
        {name, graph.channel(entry.channel), graph.layout.peaks(name), entry.threshold});
  for (const Stage stage : kStages) facts.stages.push_back({stage_name(stage)});
  for (const Step& step : graph.steps) {
    if (step.name == last) break;
    const std::optional<Record> record = read_history(step).record;
    if (!record) continue;
    StageCost& cost = facts.stages[static_cast<std::size_t>(step.stage)];
    cost.seconds += record->seconds;
    cost.peak_memory_bytes = std::max(cost.peak_memory_bytes, record->peak_memory_bytes);
  }
  return facts;
}

void add_report_and_summary(Graph& graph) {
  const Layout& layout = graph.layout;
  const auto add_page = [&](const fs::path& output, const Run& write) {
    Step& step =
        add(graph, {.output = output.filename(), .keys = {"specimen.name"}, .run = root_only(graph, write)});
    step.builds_on.emplace_back(step_names::kRegions);
    step.needs_trust = false;
  };
  add_page(layout.report(), [&graph, &layout](const fs::path& twin, const Provenance&) {
    write_report(graph.registration(), layout.regions(), run_facts(graph, step_names::kReport),
                 twin / layout.report().filename(), graph.context);
  });
  add_page(layout.summary(), [&graph, &layout](const fs::path& twin, const Provenance&) {
    write_summary(graph.registration(), run_facts(graph, step_names::kSummary),
                  twin / layout.summary().filename());
  });
}

}  // namespace

Destination density_destination(const Config& config, const std::string& points) {
  return {fs::path("points") / (points + "_density"), config.exports.format};
}

void add_export_steps(Graph& graph) {
  for (const auto& [name, entry] : graph.config.detect) add_cell_table(graph, name, entry.threshold);
  add_regions(graph);
  for (const NamedPoints& points : named_points(graph.config)) add_points(graph, points);
  add_volumes(graph);
  for (const std::string& structure : graph.config.exports.structures) add_structure(graph, structure);
  add_files_for_other_tools(graph);
  add_report_and_summary(graph);
}

}  // namespace pellucid
