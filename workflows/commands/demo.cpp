#include "core/files/atomic_file.hpp"
#include "workflows/commands/many_specimens.hpp"
#include "workflows/commands/run_study.hpp"
#include "workflows/demo/demo_files.hpp"
#include "workflows/demo/tiled_brain.hpp"
#include "workflows/demo/tracing.hpp"
#include "workflows/pipeline/running/failure.hpp"
#include "workflows/pipeline/running/resources.hpp"
#include "workflows/pipeline/running/runner.hpp"

namespace pellucid {
namespace {

void demo_study(const std::filesystem::path& folder, const Arguments& arguments, const Context& launch,
                const Context& making) {
  launch.log.info("Making two groups of phantom brains and their atlas in '{}'.", folder.string());
  do_on_root(launch, [&] { write_study_files(folder, making); });
  const std::vector<Config> configs = load_configs(folder / "study.yaml", arguments.all("--set"));
  Context context = context_for(configs.front(), launch);
  run_study(configs, {}, launch, [&](const Config& config, const RunRequest& stages) {
    Graph graph(config, context);
    run_steps(graph, stages);
  });
  print_result(launch, fmt::format("Planted: {} times the cells in {} of the treated.\n", kPlantedRatio,
                                   kPlantedStructure));
  context.ranks = {};
  do_on_root(launch,
             [&] { print_result(context, compare_specimens(configs, folder / "comparison", {}, context)); });
}

/// Spares the second configuration a registration of its own.
void copy_registration(const Graph& from, const std::filesystem::path& output) {
  for (const Step* step : from.ancestry(step_names::kRegister)) {
    std::vector files = step->outputs;
    files.push_back(record_file(step->home, step->name));
    for (const std::filesystem::path& file : files) {
      if (!std::filesystem::exists(file)) continue;
      AtomicFile copy(output / file.lexically_relative(step->home));
      std::filesystem::copy_file(file, copy.path());
      copy.publish();
    }
  }
}

/// Returns the counts beside the truth.
std::string demo_cells(const Graph& registered, const std::filesystem::path& folder,
                       const Arguments& arguments, const Context& launch) {
  Config config = load_configs(folder / "cells.yaml", arguments.all("--set")).front();
  config.output = folder / "results-cells";
  Graph graph(config, context_for(config, launch));
  do_on_root(launch, [&] { copy_registration(registered, config.output); });
  run_steps(graph, {});
  return on_root(launch, [&] {
    return fmt::format("{}Open '{}' to see the cells.\n", compare_demo_counts(folder, graph.layout.regions()),
                       graph.layout.report().string());
  });
}

/// Runs a demo's one specimen. Then it prints what `compare` finds, and that the report shows `what`.
void run_and_compare(const std::filesystem::path& file, const Arguments& arguments, const Context& launch,
                     const std::function<std::string(const Graph&)>& compare, std::string_view what) {
  const Config config = load_configs(file, arguments.all("--set")).front();
  Graph graph(config, context_for(config, launch));
  run_steps(graph, {});
  do_on_root(launch, [&] {
    print_result(launch, fmt::format("{}Open '{}' to see {}.\n", compare(graph),
                                     graph.layout.report().string(), what));
  });
}

void demo_tracing(const std::filesystem::path& folder, const Arguments& arguments, const Context& launch,
                  const Context& making) {
  launch.log.info("Making a phantom brain with an injection, a tract and a track in '{}'.", folder.string());
  do_on_root(launch, [&] { write_tracing_files(folder, making); });
  const auto compare = [](const Graph& graph) { return compare_tracing(graph.config.output); };
  run_and_compare(folder / "tracing.yaml", arguments, launch, compare, "them");
}

void demo_tiles(const std::filesystem::path& folder, const Arguments& arguments, const Context& launch,
                const Context& making) {
  launch.log.info("Making a phantom brain in a microscope's tiles in '{}'.", folder.string());
  do_on_root(launch, [&] { write_tiled_files(folder, making); });
  const auto compare = [&](const Graph& graph) {
    return compare_tiles(folder, graph.layout.tiles(), graph.layout.tile_light(kSpecimenChannel));
  };
  run_and_compare(folder / "tiles.yaml", arguments, launch, compare, "the seams");
}

void demo(const Arguments& arguments, const Context& launch) {
  const std::filesystem::path folder = arguments.one("DIR", "pellucid-demo");
  Context quiet = launch;
  quiet.log = Log::silent();
  const Context making = with_resources(quiet, 0, 0);
  const auto is_asked = [&](const char* flag) { return arguments.has(flag); };
  if (std::ranges::count_if(std::array{"--study", "--tracing", "--tiles"}, is_asked) > 1)
    throw InputError("--study, --tracing and --tiles are separate demos. Run one after the other.");
  if (arguments.has("--tiles")) return demo_tiles(folder, arguments, launch, making);
  if (arguments.has("--tracing")) return demo_tracing(folder, arguments, launch, making);
  if (arguments.has("--study")) return demo_study(folder, arguments, launch, making);
  launch.log.info("Making a phantom brain and its atlas in '{}'.", folder.string());
  do_on_root(launch, [&] { write_demo_files(folder, making); });

  const Config config = load_configs(folder / "demo.yaml", arguments.all("--set")).front();
  Graph graph(config, context_for(config, launch));
  run_steps(graph, {});
  do_on_root(launch, [&] {
    const DemoErrors errors = measure_demo_errors(folder, graph.layout.transform());
    print_result(launch,
                 fmt::format("Error against the known map: median {:.0f} µm, 95th percentile {:.0f} µm.\n"
                             "The affine map alone leaves a median of {:.0f} µm; an atlas voxel is {:g} µm.\n"
                             "Open '{}' to see the fit.\n",
                             errors.median_um, errors.percentile_95_um, errors.affine_median_um,
                             graph.headers.atlas_grid().spacing_um[0], graph.layout.report().string()));
  });
  // The planted cells fit the phantom only as it was made.
  const auto changes_phantom = [](const std::string& change) {
    return change.starts_with("specimen") || change.starts_with("atlas");
  };
  if (std::ranges::any_of(arguments.all("--set"), changes_phantom)) return;
  launch.log.copy_to({});
  print_result(launch, demo_cells(graph, folder, arguments, launch));
}

}  // namespace

Command demo_command() {
  return {"demo",
          "Make a small phantom brain and its atlas, register them, count its cells, and print the errors",
          {{"DIR", Parameter::Kind::kOptional, "Where to put it all; pellucid-demo by default"},
           {"--study", Parameter::Kind::kFlag,
            "Make two groups of brains with a planted difference, and compare them"},
           {"--tracing", Parameter::Kind::kFlag,
            "Make a brain with an injection, a tract and a probe's track, and measure them"},
           {"--tiles", Parameter::Kind::kFlag,
            "Make a brain in a microscope's tiles, and stitch and register it"},
           set_parameter()},
          {"pellucid demo", "pellucid demo --study", "pellucid demo --tracing", "pellucid demo --tiles",
           "pellucid demo trial --set 'export.labels=[nifti]'"},
          demo};
}

}  // namespace pellucid
