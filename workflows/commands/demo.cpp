#include "workflows/commands/shared.hpp"
#include "workflows/demo/demo_files.hpp"
#include "workflows/pipeline/running/failure.hpp"
#include "workflows/pipeline/running/resources.hpp"
#include "workflows/pipeline/running/runner.hpp"

namespace pellucid {
namespace {

void demo(const Arguments& arguments, const Context& launch) {
  const std::filesystem::path folder = arguments.one("DIR", "pellucid-demo");
  Context quiet = launch;
  quiet.log = Log::silent();
  const Context making = with_resources(quiet, 0, 0);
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
}

}  // namespace

Command demo_command() {
  return {
      "demo",
      "Make a small phantom brain and its atlas, register them, and print the error",
      {{"DIR", Parameter::Kind::kOptional, "Where to put it all; pellucid-demo by default"}, set_parameter()},
      {"pellucid demo", "pellucid demo trial --set 'export.labels=[nifti]'"},
      demo};
}

}  // namespace pellucid
