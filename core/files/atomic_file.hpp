#pragma once

#include <filesystem>
#include <string_view>

#include "core/runtime/ranks.hpp"

namespace pellucid {

/// Makes a file or folder appear under its final name whole, or not at all.
///
/// Write to `path()`, a hidden sibling with a name of its own, close it and call `publish()`: that flushes
/// it, renames it and flushes the parent folder. The sibling is removed if it is never published; what a
/// killed process has left in a folder is removed by the next attempt there, on that machine. Within an
/// existing folder, only files that are named like the new ones but for their numbers are replaced. With
/// several ranks, construction and `publish()` are collective, and the root alone renames.
class AtomicFile {
 public:
  explicit AtomicFile(std::filesystem::path final_path, Ranks ranks = {});
  ~AtomicFile();
  AtomicFile(const AtomicFile&) = delete;
  AtomicFile& operator=(const AtomicFile&) = delete;

  const std::filesystem::path& path() const { return partial_; }
  /// Makes `path()` a folder with a journal (journal.hpp), by which the next attempt can remove it if this
  /// one is killed. Collective.
  void make_folder() const;
  void publish();

 private:
  std::filesystem::path final_;
  std::filesystem::path partial_;
  Ranks ranks_;
};

/// Replaces a file's contents atomically.
void write_file(const std::filesystem::path& path, std::string_view contents);

}  // namespace pellucid
