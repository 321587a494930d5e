#include "workflows/pipeline/records/outdated.hpp"

namespace pellucid {
namespace {

namespace fs = std::filesystem;

void set_aside(const fs::path& home, const fs::path& name, std::string_view why, const Log& log) {
  if (!fs::exists(home / name)) return;
  fs::path target = home / "outdated" / name;
  for (int number = 2; fs::exists(target); ++number)
    target = home / "outdated" / std::to_string(number) / name;
  fs::create_directories(target.parent_path());
  fs::rename(home / name, target);
  log.info("Moved '{}' to '{}': {}.", name.string(), target.string(), why);
}

}  // namespace

void set_aside_strangers(const Step& step, const Log& log) {
  const History history = read_history(step);
  if (history.record || history.unfinished) return;
  for (const fs::path& output : step.outputs) {
    set_aside(step.home, output.lexically_relative(step.home), "no record says what made it", log);
  }
}

void set_aside_outdated(const Graph& graph, const Survey& survey) {
  const fs::path& home = graph.layout.output();
  const auto superseded = [&](const auto& earlier) {
    const bool known = std::ranges::find(graph.steps, earlier.first, &Step::name) != graph.steps.end();
    return known && survey[earlier.first].stamp != earlier.second;
  };
  for (const Record& record : read_records(home)) {
    const bool is_export = record.recipe.builds_on.contains(step_names::kRegister);
    if (!is_export || std::ranges::none_of(record.recipe.builds_on, superseded)) continue;
    for (const auto& output : record.output_bytes) {
      set_aside(home, output.first, "it comes from an earlier run", graph.context.log);
    }
    remove_record(home, record.step);
  }
}

}  // namespace pellucid
