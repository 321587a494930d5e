#pragma once

#include "workflows/pipeline/records/record.hpp"
#include "workflows/pipeline/steps/layout.hpp"

namespace pellucid {

/// A results folder, known by its records alone, so that it may have moved and lost its inputs. Whatever a
/// later, unfinished run has outdated is left out. Not collective.
class StoredResults {
 public:
  /// Throws InputError unless the folder holds a finished registration.
  StoredResults(const std::filesystem::path& folder, Context context);

  /// Those of regions.csv, the registered image first.
  const std::vector<Channel>& channels() const { return channels_; }
  /// On that channel's raw voxels. Throws InputError for an unknown one.
  std::shared_ptr<const Registration> registration(const std::string& channel = kSpecimenChannel) const;
  /// Whether an export, such as "regions.csv", is finished and comes from this registration.
  bool has_export(const std::filesystem::path& output) const;
  /// The tables of points that regions.csv counts, and the channel whose voxels each is in.
  std::map<std::string, std::string> point_tables() const;
  /// The segments that regions.csv measures, and the channel whose voxels each is on.
  std::map<std::string, std::string> segments() const;
  std::filesystem::path mask_of(const std::string& segment) const { return layout_.segment(segment); }
  /// Those that summary.json describes, and the channel of each.
  std::map<std::string, std::string> tracks() const;
  /// The keys of the last run that say how to read its exports: the specimen's name, `regions`,
  /// `atlas.bregma_um` and those of `export`.
  Config stated_settings() const;

 private:
  bool is_current(const std::string& step) const;

  Layout layout_;
  Context context_;
  std::map<std::string, Record> records_;
  std::vector<Channel> channels_;
  std::shared_ptr<const Registration> registration_;
};

}  // namespace pellucid
