#include "workflows/pipeline/records/own_files.hpp"

#include <fstream>
#include <regex>

#include "core/files/atomic_file.hpp"
#include "core/files/journal.hpp"
#include "core/files/temporaries.hpp"
#include "core/runtime/error.hpp"
#include "workflows/pipeline/records/outdated.hpp"
#include "workflows/pipeline/running/failure.hpp"

namespace pellucid {
namespace {

namespace fs = std::filesystem;
using FileVisit = std::function<void(const TreeFile&)>;

fs::path file_list(const fs::path& home, const std::string& step) {
  return record_file(home, step, ".files");
}

/// A list has a line for each file: its bytes, a space and its name.
void for_each_listed(const fs::path& list, const FileVisit& visit) {
  std::ifstream lines(list);
  for (TreeFile file; lines >> file.bytes && lines.ignore() && std::getline(lines, file.name);) visit(file);
}

void write_list(const fs::path& list, const std::function<void(const FileVisit&)>& for_each) {
  AtomicFile output(list);
  std::ofstream lines(output.path());
  for_each([&](const TreeFile& file) { lines << file.bytes << ' ' << file.name << '\n'; });
  lines.close();
  if (!lines) throw system_failure("write", list);
  output.publish();
}

/// What the first release wrote within folders. Its records name the folders alone.
std::regex names_within_folders() {
  return std::regex(
      R"(.*/z\d{5,}\.tif)"
      R"(|.*\.ome\.zarr/(labels/(atlas/)?)?(\.zgroup|\.zattrs|\d+/\.zarray|\d+/\d+/\d+/\d+))"
      R"(|ants/(0GenericAffine\.mat|(1Warp|1InverseWarp|annotation|template|specimen)\.nii\.gz))"
      R"(|brainreg/(brainreg\.json|volumes\.csv|)"
      R"((registered_atlas|registered_hemispheres|boundaries|deformation_field_[012]|downsampled(_standard)?)\.tiff))"
      R"(|structures/[^/]+/(box\.json|mask\.(h5|xml|tif|nii\.gz)))");
}

/// Those that the first release named after one of the record's channels.
bool is_named_after_channel(const std::string& name, const Record& record) {
  constexpr std::string_view kChannelStep = "ingest channel ";
  return std::ranges::any_of(record.recipe.builds_on, [&](const auto& earlier) {
    const std::string channel =
        earlier.first.starts_with(kChannelStep) ? earlier.first.substr(kChannelStep.size()) : "specimen";
    const auto in_cutout = [&](const char* ending) {
      return name.ends_with("/channels/" + channel + ending);
    };
    return std::ranges::any_of(std::array{".h5", ".xml", ".tif", ".nii.gz"}, in_cutout) ||
           name == "brainreg/downsampled_" + channel + ".tiff" ||
           name == "brainreg/downsampled_standard_" + channel + ".tiff";
  });
}

void for_each_own_file(const fs::path& home, const std::string& step, const std::optional<Record>& record,
                       const FileVisit& visit) {
  if (has_file_list(home, step) || !record) return for_each_listed(file_list(home, step), visit);
  const std::regex ours = names_within_folders();
  for (const auto& [output, bytes] : record->output_bytes) {
    if (bytes > 0) visit({output, bytes});
    if (bytes > 0) continue;
    for_each_file(home, output, [&](const TreeFile& file) {
      if (file.bytes >= 0 &&
          (std::regex_match(file.name, ours) || is_named_after_channel(file.name, *record)))
        visit(file);
    });
  }
}

/// Moves away whatever of the user's stands where a new file is to go.
void make_room(const fs::path& twin, const fs::path& home, const fs::path& name, const FileTest& own,
               const Log& log) {
  if (!is_taken(home / name)) return;
  if (fs::is_directory(twin / name) && fs::is_directory(fs::symlink_status(home / name))) {
    for (const fs::path& part : fs::directory_iterator(twin / name))
      make_room(twin, home, name / part.filename(), own, log);
    return;
  }
  bool ours = true;
  for_each_file(home, name, [&](const TreeFile& file) { ours = ours && own(file); });
  if (!ours) set_aside(home, name, "it is not as Pellucid wrote it", log);
}

void put_in_place(const Step& step, const fs::path& twin, const Log& log) {
  const std::optional<Record> record = read_history(step).record;
  const FileTest own = own_files(step.home, step.name, record);
  std::vector<fs::path> names;
  for (const fs::path& output : step.outputs) {
    const fs::path name = output.lexically_relative(step.home);
    if (is_taken(twin / name)) names.push_back(name);
  }
  for (const fs::path& name : names) make_room(twin, step.home, name, own, log);

  // While they change places, old and new files are all ours.
  const fs::path list = file_list(step.home, step.name), new_list = twin / ".files";
  write_list(new_list, [&](const FileVisit& add) {
    for (const fs::path& name : names) for_each_file(twin, name, add);
  });
  note_replacement(step);
  write_list(list, [&](const FileVisit& add) {
    for_each_own_file(step.home, step.name, record, add);
    for_each_listed(new_list, add);
  });
  // The old files pass through the twin on their way out.
  for_each_listed(list, [&](const TreeFile& file) { announce_file(twin / file.name); });
  for (const fs::path& name : names) replace_tree(twin, step.home, name, own);
  // What an earlier run wrote and this one did not would pass for this one's.
  for (const fs::path& output : step.outputs) {
    if (const fs::path name = output.lexically_relative(step.home); std::ranges::count(names, name) == 0)
      clear_tree(step.home, name, own);
  }
  const fs::path& first = step.outputs.front();
  fs::is_directory(first) ? flush_file_system(first) : flush_to_disk(first.parent_path());
  write_list(list, [&](const FileVisit& add) { for_each_listed(new_list, add); });
}

}  // namespace

FileTest own_files(const fs::path& home, const std::string& step, const std::optional<Record>& record) {
  // A folder may hold millions of chunks, so their names are kept as hashes.
  const auto key = [](const TreeFile& file) {
    return std::pair(std::hash<std::string>()(file.name), file.bytes);
  };
  auto keys = std::make_shared<std::vector<std::pair<std::size_t, Index>>>();
  for_each_own_file(home, step, record, [&](const TreeFile& file) { keys->push_back(key(file)); });
  std::ranges::sort(*keys);
  return [keys, key](const TreeFile& file) { return std::ranges::binary_search(*keys, key(file)); };
}

bool has_file_list(const fs::path& home, const std::string& step) {
  return fs::exists(file_list(home, step));
}
void remove_file_list(const fs::path& home, const std::string& step) { fs::remove(file_list(home, step)); }

std::string describe_listed_damage(const Step& step) {
  std::string damage;
  for_each_listed(file_list(step.home, step.name), [&](const TreeFile& file) {
    if (!damage.empty() || file.bytes < 0) return;
    std::error_code absent;
    if (static_cast<Index>(fs::file_size(step.home / file.name, absent)) == file.bytes) return;
    damage = file.name + (absent ? " is missing" : " has been cut short or altered");
  });
  return damage;
}

void write_staged(const Step& step, const Context& context,
                  const std::function<void(const fs::path&)>& write) {
  // Beside the output, which may be on another disk than the home.
  const AtomicFile twin(step.outputs.front(), context.ranks);
  do_on_root(context, [&] { begin_journal(twin.path()); });
  const Outcome outcome = attempt(context, [&] { write(twin.path()); });
  if (outcome.status != kDone) throw_failure(outcome);
  do_on_root(context, [&] { put_in_place(step, twin.path(), context.log); });
}

void remove_leftovers(const fs::path& home) {
  std::vector<std::string> folders{".",
                                   "points",
                                   "cells",
                                   "segments",
                                   "tracks",
                                   "store/segments",
                                   "atlas_space",
                                   "structures",
                                   "store",
                                   "store/channels",
                                   "store/alignments",
                                   "store/cells",
                                   "store/parcellations",
                                   "store/records"};
  std::error_code absent;
  for (const fs::path& channel : fs::directory_iterator(home / "channels", absent)) {
    if (fs::is_directory(channel)) folders.push_back(fs::path("channels") / channel.filename());
  }
  for (const std::string& folder : folders) {
    for (const Temporary& left : temporaries_in(home / folder)) {
      if (fs::is_directory(fs::symlink_status(left.path))) {
        remove_announced(left.path);
      } else if (left.abandoned || folder.starts_with("store")) {
        // Elsewhere, a command that needs no lock may be writing it.
        fs::remove(left.path);
      }
    }
  }
}

}  // namespace pellucid
