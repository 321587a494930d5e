#pragma once

#include <filesystem>
#include <string>
#include <vector>

#include "export/points/points.hpp"

namespace pellucid {

/// A user's file of points in specimen voxels, under the name that outputs give it.
struct NamedPoints {
  std::string name;
  std::filesystem::path file;
  std::string channel{};  ///< in whose voxels they are, if not the specimen's
  SwcUnit swc_unit = SwcUnit::kVoxel;
  std::string from{};  ///< the set that they were chosen from, which is listed before them
  /// For those chosen by a partner: a table with a row for each that had one in each shift by chance.
  std::filesystem::path chance{};
};

/// Writes regions.csv from one pass over the raw voxels of `channels`, which include the registered one.
/// The table is the same for any number of ranks and threads. Collective.
void write_regions(const Registration& registration, const std::vector<Channel>& channels,
                   const std::vector<NamedPoints>& points, const std::filesystem::path& output,
                   const Context& context);

}  // namespace pellucid
