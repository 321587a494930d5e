#pragma once

#include <filesystem>

#include "core/runtime/log.hpp"
#include "store/provenance.hpp"

namespace pellucid {

/// What one brain's run has made of an atlas, kept in the user's cache for the next. An entry is for one
/// fingerprint and one build of the program, and is tested before it is used. Any number of runs may share
/// it. Where it cannot be read or written, the work is just done again.
class KeptAtlas {
 public:
  /// Of the atlas's ingest.
  explicit KeptAtlas(const Provenance& ingest);

  /// Puts a copy of the ingested atlas at `file`, and repeats its ingest's warnings. False if there is none.
  /// `name` is as `name_for` gives it.
  bool restore(const std::filesystem::path& file, const std::string& name, const Log& log) const;
  /// Makes room by removing the entries that were used longest ago.
  void keep(const std::filesystem::path& file, const std::string& name, const std::string& warnings) const;

  /// For this very ingested file, as `align` prepares it with these settings. Empty unless an atlas is kept.
  std::filesystem::path images_file(const std::filesystem::path& file, const std::string& settings) const;

  /// With the places of large files. Their fingerprint has only sizes and times, which another atlas may
  /// share.
  static std::string name_for(const std::string& atlas, const std::vector<std::filesystem::path>& files);

 private:
  std::filesystem::path folder_;  ///< empty if nothing is kept
};

}  // namespace pellucid
