#include "core/runtime/error.hpp"
#include "export/points/neurons.hpp"
#include "export/study/study.hpp"
#include "workflows/commands/many_specimens.hpp"
#include "workflows/pipeline/records/own_files.hpp"
#include "workflows/pipeline/running/failure.hpp"
#include "workflows/pipeline/running/folder_lock.hpp"
#include "workflows/version.hpp"

namespace pellucid {
namespace {

namespace fs = std::filesystem;

/// The entries of `points` and `detect` that have a density map. A failed specimen has none.
std::vector<std::string> mapped_densities(const Graph& graph) {
  std::vector<std::string> names;
  if (read_verdict(graph.layout.summary()) == verdict_name(Verdict::kFailed)) return names;
  for (const auto& [name, file] : graph.config.points) {
    if (!is_swc(file)) names.push_back(name);
  }
  for (const auto& detection : graph.config.detect) names.push_back(detection.first);
  return names;
}

std::vector<std::string> density_steps(const Graph& graph) {
  std::vector<std::string> steps = mapped_densities(graph);
  for (std::string& name : steps)
    name = step_names::export_of(density_destination(graph.config, name).path());
  return steps;
}

std::vector<float> read_density(const fs::path& file) {
  const OpenedVolume volume = open_volume({file}, Log::silent());
  const Index3& shape = volume.source->info().shape;
  const Index area = shape[1] * shape[2];
  std::vector<float> values(voxel_count(shape));
  for (Index z = 0; z < shape[0]; ++z)
    volume.source->open_plane(z)->read({0, shape[1]},
                                       std::as_writable_bytes(std::span(values).subspan(z * area, area)));
  return values;
}

study::Animal animal_of(const Graph& graph, const CollectedSpecimen& specimen) {
  const Layout& layout = graph.layout;
  study::Animal animal{
      specimen, read_judgement(specimen.summary), {layout.transform(), layout.atlas(), layout.specimen()}};
  for (const std::string& name : graph.channel_names()) animal.channels.push_back(graph.channel(name));
  for (const std::string& name : mapped_densities(graph)) {
    animal.densities.push_back(
        {name, graph.channel(graph.config.options_of_points(name).channel),
         std::bind_front(read_density, layout.output() / density_destination(graph.config, name).path())});
  }
  return animal;
}

void check_compared(const std::vector<Config>& configs, const fs::path& folder) {
  if (fs::exists(folder) && !fs::is_directory(folder)) {
    throw InputError("'{}' is a file. Name the folder for the results first: compare OUT CONFIG...",
                     folder.string());
  }
  const Config& first = configs.front();
  for (const Config& config : configs) {
    std::error_code absent;
    if (fs::equivalent(config.output, folder, absent) ||
        fs::equivalent(config.output, folder / "maps", absent)) {
      throw InputError("'{}' holds the results of '{}'. Give the comparison a folder of its own.",
                       folder.string(), config.specimen.name);
    }
    if (config.exports.density_um != first.exports.density_um) {
      throw InputError(
          "export.density_um is {} for '{}' and {} for '{}'. Maps need one size: set it alike, and run them "
          "again.",
          first.exports.density_um, first.specimen.name, config.exports.density_um, config.specimen.name);
    }
  }
}

}  // namespace

void compare_specimens(const std::vector<Config>& configs, const fs::path& folder, bool skip_unfinished,
                       const Context& context) {
  check_compared(configs, folder);
  std::vector<study::Animal> animals;
  for_each_finished(configs, skip_unfinished, context, density_steps,
                    [&](const Graph& graph, const CollectedSpecimen& specimen) {
                      animals.push_back(animal_of(graph, specimen));
                    });
  const ExportConfig& exports = configs.front().exports;
  const study::Study study(std::move(animals), exports.density_um);

  // As an export does, it replaces the files of the last comparison all together, and nobody else's.
  const Step step{
      .name = "compare",
      .home = folder,
      .outputs = {folder / "regions.csv", folder / "specimens.csv", folder / "report.html", folder / "maps"}};
  const FolderLock lock(folder, FolderLock::IfHeld::kRefuse, context);
  remove_leftovers(folder);
  std::string findings;
  write_staged(step, context, [&](const fs::path& twin) {
    findings = study::compare(study, twin, exports.format, {program_version(), "", ""}, context);
  });
  print_result(context,
               fmt::format("{}Open '{}' to see them all.\n", findings, (folder / "report.html").string()));
}

Command compare_command() {
  return {"compare",
          "Test every region and voxel for differences between groups of specimens",
          many_specimens_parameters("The folder to write"),
          {"pellucid compare comparison study.yaml", "pellucid compare comparison mouse*/brain.yaml"},
          [](const Arguments& arguments, const Context& launch) {
            const std::vector<Config> configs = all_configs(arguments);
            Context alone = context_for(configs.front(), launch);
            alone.ranks = {};
            do_on_root(launch, [&] {
              compare_specimens(configs, arguments.one("OUT"), arguments.has("--skip-unfinished"), alone);
            });
          }};
}

}  // namespace pellucid
