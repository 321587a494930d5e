#include "workflows/pipeline/jobs/compare.hpp"
#include "core/runtime/error.hpp"
#include "workflows/commands/many_specimens.hpp"
#include "workflows/pipeline/running/failure.hpp"

namespace pellucid {
namespace {

namespace fs = std::filesystem;

void check_compared(const std::vector<Config>& configs, const fs::path& folder) {
  if (fs::exists(folder) && !fs::is_directory(folder)) {
    throw InputError("'{}' is a file. Name the folder for the results first: compare OUT CONFIG...",
                     folder.string());
  }
  for (const Config& config : configs) {
    std::error_code absent;
    if (fs::equivalent(config.output, folder, absent) ||
        fs::equivalent(config.output, folder / "maps", absent)) {
      throw InputError("'{}' holds the results of '{}'. Give the comparison a folder of its own.",
                       folder.string(), config.specimen.name);
    }
  }
  if (const std::string twice = describe_shared_results(configs); !twice.empty())
    throw InputError("{}", twice);
}

}  // namespace

void compare_specimens(const std::vector<Config>& configs, const fs::path& folder, bool skip_unfinished,
                       const Context& context) {
  check_compared(configs, folder);
  StudyGraph study(context);
  add_finished(study, configs, skip_unfinished, jobs::compared_steps);
  std::string findings;
  jobs::plan_comparison(study, folder, findings);
  study.run();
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
