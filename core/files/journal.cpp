#include "core/files/journal.hpp"

#include <algorithm>
#include <fstream>
#include <vector>

#include "core/files/file_tree.hpp"
#include "core/files/temporaries.hpp"
#include "core/runtime/error.hpp"

namespace pellucid {
namespace {

namespace fs = std::filesystem;

/// Holds a page for each process, as appending to one file from several machines loses lines on NFS.
constexpr const char* kJournal = ".journal";

/// What a file will be called once it and the folders above it are finished.
fs::path finished_name(const fs::path& name) {
  fs::path finished;
  for (const fs::path& part : name.lexically_normal()) {
    const std::optional<Temporary> temporary = Temporary::named(part);
    finished /= temporary ? fs::path(temporary->target) : part;
  }
  return finished;
}

}  // namespace

void begin_journal(const fs::path& folder) {
  std::error_code failure;
  fs::create_directories(folder / kJournal, failure);
  if (failure) throw system_failure("create the folder", folder, failure.value());
}

void end_journal(const fs::path& folder) { fs::remove_all(folder / kJournal); }

void announce_file(const fs::path& file) {
  fs::path folder;
  for (const fs::path& part : file.parent_path()) {
    folder /= part;
    if (!Temporary::named(part)) continue;
    // Fails to open where there is no journal. A line that is lost only leaves a file behind.
    std::ofstream(temporary_of_process(folder / kJournal / "page"), std::ios::app)
        << finished_name(file.lexically_relative(folder)).string() + '\n';
    return;
  }
}

void remove_announced(const fs::path& folder) {
  // A folder may hold millions of chunks, so their names are kept as hashes.
  const std::hash<std::string> key;
  std::vector<std::size_t> announced;
  const std::vector<Temporary> pages = temporaries_in(folder / kJournal);
  for (const Temporary& page : pages) {
    std::ifstream lines(page.path);
    for (std::string name; std::getline(lines, name);) announced.push_back(key(name));
  }
  std::ranges::sort(announced);
  const auto is_empty_folder = [&](const TreeFile& file) {
    const fs::path path = folder / file.name;
    return file.name != "." && fs::is_directory(fs::symlink_status(path)) && fs::is_empty(path);
  };
  clear_tree(folder, ".", [&](const TreeFile& file) {
    return is_empty_folder(file) || std::ranges::binary_search(announced, key(finished_name(file.name)));
  });
  // Last, in case this is killed too.
  for (const Temporary& page : pages) fs::remove(page.path);
  std::error_code not_empty;
  fs::remove(folder / kJournal, not_empty);
  fs::remove(folder, not_empty);
}

}  // namespace pellucid
