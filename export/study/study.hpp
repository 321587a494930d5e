#pragma once

#include <functional>

#include "export/study/statistics.hpp"
#include "export/tables/collect.hpp"
#include "export/tables/summary.hpp"
#include "export/volumes/output_volume.hpp"

/// The comparison of groups of finished specimens. Nothing here is collective.
namespace pellucid::study {

/// The map that `write_density` made of one table of points.
struct Density {
  std::string name;
  Channel channel;  ///< in whose field of view they were found
  std::function<std::vector<float>()> read;
};

struct Animal {
  CollectedSpecimen specimen;
  Judgement judgement;
  RegistrationFiles files;
  std::vector<Channel> channels{};  ///< the registered one first
  std::vector<Density> densities{};

  bool failed() const { return judgement.verdict == verdict_name(Verdict::kFailed); }
};

struct Study {
  /// Throws InputError unless the animals share an atlas and make two groups or more.
  Study(std::vector<Animal> all, double map_resolution_um);

  std::vector<Animal> animals;
  Atlas atlas;
  Grid map_grid;
  std::vector<std::string> columns;         ///< of `collect`'s table
  std::vector<std::string> groups;          ///< in the order in which they first appear
  std::vector<std::vector<Index>> members;  ///< by group, without the failed
  /// Each group with each later one.
  std::vector<std::array<std::size_t, 2>> paired_groups;
  std::vector<GroupPair> pairs;
};

/// Writes regions.csv, specimens.csv, report.html and maps/ in `folder`, and returns a few lines on what
/// differs.
std::string compare(const Study& study, const std::filesystem::path& folder, VolumeFormat format,
                    const Provenance& provenance, const Context& context);

}  // namespace pellucid::study
