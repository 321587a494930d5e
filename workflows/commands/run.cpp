#include "core/runtime/error.hpp"
#include "workflows/commands/run_study.hpp"
#include "workflows/commands/shared.hpp"

namespace pellucid {
namespace {

void run_specimens(const Arguments& arguments, const RunRequest& request, const Context& context) {
  run_study(chosen_configs(arguments), request, context, [&](const Config& config, const RunRequest& stages) {
    Graph graph(config, context_for(config, context));
    run_steps(graph, stages);
  });
}

void run(const Arguments& arguments, const Context& context) {
  const RunRequest request{.last = stage_named(arguments.one("--until")).value_or(Stage::kExport),
                           .redo_from = stage_named(arguments.one("--from"))};
  if (request.redo_from > request.last) {
    throw InputError("--from {} comes after --until {}. The order is ingest, align, register, export.",
                     arguments.one("--from"), arguments.one("--until"));
  }
  run_specimens(arguments, request, context);
}

Command stage_command(Stage stage, const std::string& summary) {
  const std::string name = stage_name(stage);
  return {name,
          "One stage: " + summary,
          config_parameters(),
          {"pellucid " + name + " brain.yaml", "mpirun -n 8 --bind-to none pellucid " + name + " brain.yaml"},
          [stage](const Arguments& arguments, const Context& context) {
            run_specimens(arguments, {stage, stage}, context);
          }};
}

}  // namespace

Command run_command() {
  std::vector<std::string> stages;
  std::ranges::transform(kStages, std::back_inserter(stages), stage_name);
  return {"run",
          "Run every stage that is not up to date",
          config_parameters(
              {{"--from", Parameter::Kind::kOptional, "Redo this stage and those after it", "STAGE", stages},
               {"--until", Parameter::Kind::kOptional, "Stop after this stage", "STAGE", stages}}),
          {"pellucid run brain.yaml", "pellucid run brain.yaml --set 'export.labels=[hdf5, tiff]'",
           "pellucid run study.yaml --specimen mouse3 --from register"},
          run};
}

std::vector<Command> stage_commands() {
  return {stage_command(Stage::kIngest, "read the images and the atlas into the store"),
          stage_command(Stage::kAlign, "correct the shading and find the affine map"),
          stage_command(Stage::kRegister, "find the deformable map"),
          stage_command(Stage::kExport, "write the labels, the tables and the report")};
}

}  // namespace pellucid
