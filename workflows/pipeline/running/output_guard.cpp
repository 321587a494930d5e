#include "workflows/pipeline/running/output_guard.hpp"

#include <fnmatch.h>

#include <fstream>

#include "core/files/file_tree.hpp"
#include "core/runtime/error.hpp"
#include "ingest/reader/readers.hpp"
#include "store/pyramid/viewer_xml.hpp"
#include "workflows/pipeline/records/own_files.hpp"

namespace pellucid {
namespace {

namespace fs = std::filesystem;

fs::path real_path(const fs::path& path) {
  std::error_code unreadable;
  const fs::path real = fs::weakly_canonical(fs::absolute(path), unreadable);
  return real.has_filename() ? real : real.parent_path();
}

bool lies_within(const fs::path& path, const fs::path& folder) {
  return std::ranges::mismatch(folder, path).in1 == folder.end();
}

/// Both are real paths. A hard link is the same file under another one.
bool names(const fs::path& input, const fs::path& file) {
  std::error_code absent;
  return input == file || fs::equivalent(input, file, absent) ||
         (!fs::exists(input, absent) && fnmatch(input.c_str(), file.c_str(), FNM_PATHNAME) == 0);
}

std::string start_of(const fs::path& file) {
  constexpr std::size_t kBytesLookedAt = 4096;
  std::string start(kBytesLookedAt, '\0');
  std::ifstream stream(file, std::ios::binary);
  stream.read(start.data(), std::ssize(start));
  start.resize(stream.gcount());
  return start;
}

/// Images have zero bytes near their start, or else NRRD's header. So has text in UTF-16, after its mark.
bool may_be_table(const fs::path& file) {
  if (file.extension() == ".yaml" || file.extension() == ".yml" || file.extension() == ".html") return false;
  const std::string start = start_of(file);
  if (start.starts_with("\xFF\xFE") || start.starts_with("\xFE\xFF")) return true;
  return start.find('\0') == std::string::npos && !start.starts_with("NRRD");
}

/// Whether it is in the store of any specimen's results, or is their table.
bool belongs_to_results(const fs::path& file) {
  const fs::path real = real_path(file);
  for (fs::path folder = real.parent_path(); folder.has_relative_path(); folder = folder.parent_path()) {
    Config results;
    results.output = folder;
    const Layout layout(results);
    if (is_taken(layout.log()) && is_taken(layout.store()) &&
        (lies_within(real, layout.store()) || real == layout.regions() || real == layout.summary()))
      return true;
  }
  return false;
}

}  // namespace

void OutputGuard::protect(const std::vector<Path>& inputs) {
  for (const Path& input : inputs) inputs_.push_back(file_of_dataset(input));
}

void OutputGuard::protect_results(const Graph& graph) {
  protect(graph.config.input_paths());
  for (const Step& step : graph.steps) {
    if (!step.staged) protect(step.outputs);
  }
  protect({graph.layout.regions(), graph.layout.summary()});
}

bool OutputGuard::lies_in_input(const Path& file) const {
  const Path real = real_path(file);
  return std::ranges::any_of(inputs_, [&](const Path& input) {
    std::error_code absent;
    return fs::equivalent(input, real.parent_path(), absent) ||
           (is_zarr(input) && lies_within(real, real_path(input)));
  });
}

std::optional<fs::path> OutputGuard::input_under(const Path& output) const {
  const Path real = real_path(output);
  const auto found = std::ranges::find_if(inputs_, [&](const Path& input) {
    const Path real_input = real_path(input);
    return names(real_input, real) || lies_within(real_input, real);
  });
  return found == inputs_.end() ? std::nullopt : std::optional(*found);
}

void OutputGuard::check_step(const Step& step) const {
  std::vector<Path> written = step.outputs;
  if (!step.resumes_from.empty()) written.push_back(step.resumes_from);
  const auto home = std::ranges::find(inputs_, real_path(step.home), real_path);
  std::optional<Path> clash = home == inputs_.end() ? std::nullopt : std::optional(*home);
  for (auto output = written.begin(); !clash && output != written.end(); ++output)
    clash = input_under(*output);
  if (!clash) return;
  throw InputError(
      "The results in '{}' would be written over or into the input '{}'. Set `output` to another folder.",
      step.home.string(), clash->string());
}

void OutputGuard::check_step_in_named_folder(const Step& step) const {
  check_step(step);
  if (has_file_list(step.home, step.name)) return;
  for (const Path& output : step.outputs) {
    if (std::error_code absent; !is_taken(output) || fs::is_directory(output, absent)) continue;
    throw InputError(
        "'{}' would be replaced, and no record says that Pellucid wrote it. Move it, or name another folder.",
        output.string());
  }
}

void OutputGuard::check_named(const Path& output) const {
  if (!is_taken(output)) return;
  if (const std::optional<Path> clash = input_under(output)) {
    throw InputError("'{}' would be written over the input '{}'. Choose another name.", output.string(),
                     clash->string());
  }
  if (belongs_to_results(output))
    throw InputError("'{}' is part of a run's results, and would be lost. Choose another name.",
                     output.string());
}

void OutputGuard::check_volume(const Path& output) const {
  check_named(output);
  if (is_taken(output) && lies_in_input(output)) {
    throw InputError("'{}' would be written over a file in a folder that is an input. Choose another name.",
                     output.string());
  }
  if (output.extension() == ".h5" || output.extension() == ".hdf5") check_named(viewer_xml_path(output));
}

void OutputGuard::check_table(const Path& output) const {
  check_named(output);
  if (std::error_code absent; !fs::is_regular_file(output, absent) || may_be_table(output)) return;
  throw InputError(
      "The table would be written over '{}', which is an image or other data. Check the order of the "
      "arguments, or choose another name.",
      output.string());
}

void OutputGuard::check_table_beside(const Path& output, std::string_view own_start) const {
  check_named(output);
  if (std::error_code absent;
      !is_taken(output) || (fs::is_regular_file(output, absent) && start_of(output).starts_with(own_start)))
    return;
  throw InputError(
      "'{}' would be written too, over a file that Pellucid did not write. Move that, or choose another "
      "name.",
      output.string());
}

}  // namespace pellucid
