#include "workflows/pipeline/records/outdated.hpp"

#include "store/hdf5/own_files.hpp"
#include "workflows/pipeline/records/own_files.hpp"
#include "workflows/pipeline/running/output_guard.hpp"

namespace pellucid {
namespace {

namespace fs = std::filesystem;

/// The first of outdated/, outdated/2/ and so on in which `name` is free, and has no file for a parent.
fs::path free_shelf(const fs::path& home, const fs::path& name) {
  const auto is_free = [&](const fs::path& shelf) {
    fs::path above = (shelf / name).parent_path();
    while (!is_taken(home / above) && !above.empty()) above = above.parent_path();
    return !is_taken(home / shelf / name) && fs::is_directory(home / above);
  };
  const bool name_taken = is_taken(home / "outdated") && !fs::is_directory(home / "outdated");
  fs::path shelf = "outdated";
  for (int number = 2; !is_free(shelf); ++number)
    shelf = fmt::format("outdated{}{}", name_taken ? '-' : '/', number);
  return home / shelf;
}

void move_to_shelf(const fs::path& home, const fs::path& name, const fs::path& shelf) {
  fs::create_directories((shelf / name).parent_path());
  fs::rename(home / name, shelf / name);
}

}  // namespace

void set_aside(const fs::path& home, const fs::path& name, std::string_view why, const Log& log) {
  const fs::path shelf = free_shelf(home, name);
  move_to_shelf(home, name, shelf);
  log.info("Moved '{}' to '{}': {}.", name.string(), (shelf / name).string(), why);
}

void set_aside_strangers(const Step& step, const Log& log) {
  const History history = read_history(step);
  std::vector<fs::path> files = step.outputs;
  if (step.resumes_from.extension() == ".h5") files.push_back(step.resumes_from);
  for (const fs::path& file : files) {
    const fs::path name = file.lexically_relative(step.home);
    const bool recorded = history.record && history.record->output_bytes.contains(name);
    if (!is_taken(file) || recorded || is_store_file(file) || (history.unfinished && starts_as_hdf5(file)))
      continue;
    set_aside(step.home, name, "no record says what made it", log);
  }
}

void set_aside_outdated(const Graph& graph, const Survey& survey) {
  const fs::path& home = graph.layout.output();
  const auto superseded = [&](const auto& earlier) {
    const bool known = std::ranges::find(graph.steps, earlier.first, &Step::name) != graph.steps.end();
    return known && survey[earlier.first].stamp != earlier.second;
  };
  const OutputGuard guard(graph.config.input_paths());
  for (const Record& record : read_records(home)) {
    const bool is_export = record.recipe.builds_on.contains(step_names::kRegister);
    if (!is_export || std::ranges::none_of(record.recipe.builds_on, superseded)) continue;
    const FileTest own = own_files(home, record.step, record);
    for (const auto& output : record.output_bytes) {
      // What the configuration now names as an input has become the user's.
      if (guard.touches_input(home / output.first)) continue;
      const fs::path shelf = free_shelf(home, output.first);
      clear_tree(home, output.first, own,
                 [&](const TreeFile& file) { move_to_shelf(home, file.name, shelf); });
      if (!is_taken(shelf / output.first)) continue;
      graph.context.log.info("Moved '{}' to '{}': it comes from an earlier run.", output.first,
                             (shelf / output.first).string());
    }
    remove_record(home, record.step);
    remove_file_list(home, record.step);
  }
}

}  // namespace pellucid
