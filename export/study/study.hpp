#pragma once

#include <functional>

#include "export/measures/measure.hpp"
#include "export/measures/region_rows.hpp"
#include "export/study/statistics.hpp"
#include "export/tables/collect.hpp"
#include "export/tables/summary.hpp"
#include "export/volumes/output_volume.hpp"

/// The comparison of groups of finished specimens. Nothing here is collective.
namespace pellucid::study {

/// The map that `write_density` made of one table of points.
struct Density {
  std::string name;
  std::string channel;  ///< in which they were found
  std::function<std::vector<float>()> read;
};

struct Animal {
  CollectedSpecimen specimen;
  Judgement judgement;
  RegistrationFiles files;
  std::vector<Channel> channels{};  ///< the registered one first
  std::vector<Density> densities{};
  std::vector<Source> sources{};
  OwnRegions own_regions{};
  std::vector<std::string> images{};  ///< what its channels were read from, each in one spelling

  /// Its own source of that kind and name. Null if it has none, or has failed.
  const Source* find(const Source& source) const;
  bool failed() const { return judgement.verdict == verdict_name(Verdict::kFailed); }
};

struct Study {
  /// Throws InputError unless the animals share an atlas and make two groups or more.
  Study(std::vector<Animal> all, double map_resolution_um, const Context& context);

  /// An animal's files, with caches of `cache_bytes()`.
  Registration open(Index animal) const;
  Index cache_bytes() const { return Registration::cache_bytes(animal_memory_bytes); }

  std::vector<Animal> animals;
  Atlas atlas;
  /// With those of the user's regions that all animals have alike.
  RegionRows rows;
  Grid map_grid;
  Index animal_memory_bytes;
  std::vector<Source> sources;              ///< that any animal has
  std::vector<std::size_t> group_of;        ///< by animal
  std::vector<std::string> groups;          ///< in the order in which they first appear
  std::vector<std::vector<Index>> members;  ///< by group, without the failed
  /// Each group with each later one.
  std::vector<std::array<std::size_t, 2>> paired_groups;
  std::vector<GroupPair> pairs;
};

/// Throws InputError unless the comparison fits in memory on one.
int threads_that_fit(const Study& study, const Context& context);

/// Writes regions.csv, specimens.csv, report.html and maps/ in `folder`, and returns a few lines on what
/// differs.
std::string compare(const Study& study, const std::filesystem::path& folder, VolumeFormat format,
                    const Provenance& provenance, const Context& context);

}  // namespace pellucid::study
