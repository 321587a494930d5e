#include "workflows/pipeline/records/kept_atlas.hpp"

#include <dlfcn.h>

#include <fstream>
#include <map>

#include "core/files/atomic_file.hpp"
#include "core/runtime/job.hpp"
#include "ingest/atlas/allen.hpp"
#include "workflows/pipeline/records/record.hpp"

namespace pellucid {
namespace {

namespace fs = std::filesystem;

constexpr const char *kKeptCopy = "atlas.h5", *kKeptNote = "ingest.txt";
constexpr std::string_view kEntryPrefix = "atlas-", kImagesPrefix = "images-";

Index most_entries() {
  constexpr Index kUsual = 4;
  return number_in("PELLUCID_KEPT_ATLASES").value_or(kUsual);
}

std::string short_name(const std::string& text) { return Recipe{{{"of", text}}, {}, {}}.fingerprint(); }

/// Stands for the program or the module that holds this code: any other build may prepare an atlas otherwise.
std::string this_build() {
  Dl_info library{};
  dladdr(reinterpret_cast<void*>(&this_build), &library);
  return glance_at_files({"/proc/self/exe", library.dli_fname == nullptr || library.dli_fname[0] != '/'
                                                ? "/proc/self/exe"
                                                : library.dli_fname});
}

/// The start of a note: it holds only for this very file, under this name.
std::string heading_for(const fs::path& file, const std::string& name) {
  return short_name(name + digest_whole(file)) + "\n";
}

/// Whatever is not ours stays, and its folder with it.
void remove_entry(const fs::path& folder) {
  for (const fs::path& file : std::vector<fs::path>(fs::directory_iterator(folder), {})) {
    const std::string name = file.filename();
    if (name == kKeptCopy || name == kKeptNote || name.starts_with(kImagesPrefix)) fs::remove(file);
  }
  std::error_code not_empty;
  fs::remove(folder, not_empty);
}

void remove_oldest_entries(const fs::path& cache) {
  std::multimap<fs::file_time_type, fs::path> entries;
  for (const fs::directory_entry& entry : fs::directory_iterator(cache)) {
    if (entry.is_directory() && entry.path().filename().string().starts_with(kEntryPrefix))
      entries.emplace(entry.last_write_time(), entry.path());
  }
  while (std::ssize(entries) > most_entries()) remove_entry(entries.extract(entries.begin()).mapped());
}

}  // namespace

KeptAtlas::KeptAtlas(const Provenance& ingest) {
  if (most_entries() <= 0 || ingest.fingerprint.empty()) return;
  try {
    folder_ = cache_folder() / "prepared" /
              (std::string(kEntryPrefix) + short_name(ingest.fingerprint + this_build()));
  } catch (const InputError&) {
    folder_.clear();
  }
}

bool KeptAtlas::restore(const fs::path& file, const std::string& name, const Log& log) const {
  std::error_code failure;
  if (folder_.empty() || !fs::exists(folder_ / kKeptNote, failure)) return false;
  std::ifstream note(folder_ / kKeptNote);
  AtomicFile copy(file);
  std::string line;
  if (!fs::copy_file(folder_ / kKeptCopy, copy.path(), failure) || !std::getline(note, line) ||
      line + "\n" != heading_for(copy.path(), name))
    return false;
  copy.publish();
  log.info("It is as an earlier run ingested it, and comes from '{}'.", folder_.string());
  while (std::getline(note, line)) log.warn("{}", line);
  fs::last_write_time(folder_, fs::file_time_type::clock::now(), failure);
  return true;
}

void KeptAtlas::keep(const fs::path& file, const std::string& name, const std::string& warnings) const {
  if (folder_.empty()) return;
  try {
    if (fs::exists(folder_)) remove_entry(folder_);
    AtomicFile copy(folder_ / kKeptCopy);
    fs::copy_file(file, copy.path());
    // It need not reach the disk, as it is tested before each use.
    fs::rename(copy.path(), folder_ / kKeptCopy);
    write_file(folder_ / kKeptNote, heading_for(file, name) + warnings);
    remove_oldest_entries(folder_.parent_path());
  } catch (const std::runtime_error&) {
    return;
  }
}

fs::path KeptAtlas::images_file(const fs::path& file, const std::string& settings) const {
  std::error_code failure;
  if (folder_.empty() || !fs::exists(folder_ / kKeptNote, failure)) return {};
  return folder_ / (std::string(kImagesPrefix) + short_name(heading_for(file, settings)) + ".h5");
}

std::string KeptAtlas::name_for(const std::string& atlas, const std::vector<fs::path>& files) {
  std::string places;
  std::uintmax_t bytes = 0;
  for (const fs::path& file : files) {
    places += " " + fs::absolute(file).string();
    if (fs::is_regular_file(file)) bytes += fs::file_size(file);
  }
  return bytes > kMostBytesToRead ? atlas + places + glance_at_files(files) : atlas;
}

}  // namespace pellucid
