#include <fmt/format.h>
#include <fmt/ranges.h>

#include "core/runtime/progress.hpp"
#include "workflows/commands/shared.hpp"
#include "workflows/pipeline/running/failure.hpp"
#include "workflows/pipeline/running/preflight.hpp"
#include "workflows/pipeline/running/resources.hpp"
#include "workflows/pipeline/running/runner.hpp"
#include "workflows/pipeline/steps/pace.hpp"

namespace pellucid {
namespace {

std::string describe(const Grid& grid) {
  const Real3 extent = grid.extent_um();
  return fmt::format("{} voxels of {:g} µm, {:.1f} × {:.1f} × {:.1f} mm", fmt::join(grid.shape, " × "),
                     fmt::join(grid.spacing_um, " × "), extent[0] / 1000, extent[1] / 1000, extent[2] / 1000);
}

/// Apart from the table, whose rows scripts read.
std::string times_of(const Forecast& forecast, const Context& context) {
  const double slowness = pace::measure_slowness();
  std::string stages;
  double total = 0;
  for (const auto& [stage, needs] : forecast.stages) {
    const double seconds = slowness * wall_seconds(needs.core_seconds, context);
    stages +=
        fmt::format("{}{} for {}", stages.empty() ? "" : ", ", format_duration(seconds), stage_name(stage));
    total += seconds;
  }
  return fmt::format("\n  About {} in all on this machine's CPUs, if the disk keeps up:\n  {}\n",
                     format_duration(total), stages);
}

void check(Graph& graph, bool within_limits) {
  const Context& context = graph.context;
  const Index program_bytes = resident_bytes();
  for (const std::string& remark : graph.config.remarks) context.log.warn("{}", remark);
  const Survey survey = survey_steps(graph);
  std::vector<const Step*> due;
  for (const Step& step : graph.steps) {
    if (!survey[step.name].finished()) due.push_back(&step);
  }
  const Forecast forecast =
      Forecast::of(due, graph, [&](const Step& step) { return survey[step.name].recipe.fingerprint(); });

  std::string text =
      fmt::format("{}\n  specimen  {}\n  atlas     {}\n  solver    {:.4g} µm\n\n", graph.config.specimen.name,
                  describe(graph.headers.specimen_grid()), describe(graph.headers.atlas_grid()),
                  solver_resolution_um(graph, survey[step_names::kAlign].finished()));
  const auto add_row = [&](const std::string& name, Index memory, Index disk) {
    text += fmt::format("  {:<10}{:>15}{:>10}\n", name, format_bytes(memory), format_bytes(disk));
  };
  text += fmt::format("  {:<10}{:>15}{:>10}\n", "stage", "memory per rank", "disk");
  for (const Stage stage : kStages) {
    const auto needs = forecast.stages.find(stage);
    if (needs == forecast.stages.end()) {
      text += fmt::format("  {:<10}{:>15}\n", stage_name(stage), "finished");
    } else {
      add_row(stage_name(stage), program_bytes + needs->second.memory_bytes, needs->second.disk_bytes);
    }
  }
  add_row("available", context.memory_bytes, free_disk_bytes(graph.layout.output()));
  text += fmt::format("  on {} × {} (ranks × threads)\n", context.ranks.size(), context.threads);
  if (!due.empty()) text += times_of(forecast, context);
  print_result(context, text);
  if (within_limits) forecast.check_fits(graph);
}

}  // namespace

Command check_command() {
  return {"check",
          "Find mistakes from the headers alone, and print the memory, disk and time that each stage needs",
          config_parameters({{"--no-limits", Parameter::Kind::kFlag,
                              "Accept needs beyond this machine, for a run on another"}}),
          {"pellucid check brain.yaml", "pellucid check brain.yaml --set resources.memory_gb=16"},
          [](const Arguments& arguments, const Context& context) {
            for_each_specimen(chosen_configs(arguments), context, [&](const Config& config) {
              Graph graph(config, context_for(config, context), context.log);
              do_on_root(context, [&] { check(graph, !arguments.has("--no-limits")); });
            });
            context.log.info("No mistakes found.");
          }};
}

}  // namespace pellucid
