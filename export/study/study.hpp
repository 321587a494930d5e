#pragma once

#include <functional>

#include "export/study/comparison.hpp"
#include "export/tables/collect.hpp"
#include "export/tables/summary.hpp"
#include "export/volumes/output_volume.hpp"

namespace pellucid::study {

/// The stored map of a table of points, or of a segment.
struct Density {
  std::string name;
  std::string channel;  ///< in which they were found
  std::function<std::vector<float>()> read;
  Source::Kind kind = Source::Kind::kPoints;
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
  std::filesystem::path report{};     ///< from the comparison's folder

  /// Its own source of that kind and name. Null if it has none, or has failed.
  const Source* find(const Source& source) const;
  bool failed() const { return judgement.verdict == verdict_name(Verdict::kFailed); }
  /// Whether its hemispheres change places, so that the ipsilateral one is on the left.
  bool is_mirrored() const { return specimen.ipsilateral == Hemisphere::kRight; }
};

/// Finished specimens that are to be compared.
struct Study {
  /// Throws InputError unless the animals share an atlas, and the request can be met.
  Study(std::vector<Animal> all, const Request& request, double map_resolution_um, const Context& context);

  const Cohort& cohort() const { return plan.cohort; }
  /// The σ of the maps' Gaussian, in their voxels.
  double smoothing() const;
  /// Those that the request names for the page, as planes of the maps.
  std::vector<Index> named_planes() const;
  /// Whether the request has any of a source's measures.
  bool wants(const Source& source) const;

  /// An animal's files, with caches of `cache_bytes()`.
  Registration open(Index animal) const;
  Index cache_bytes() const { return Registration::cache_bytes(animal_memory_bytes); }

  std::vector<Animal> animals;
  Atlas atlas;
  /// With those of the user's regions that all animals have alike.
  RegionRows rows;
  Grid map_grid;
  Index animal_memory_bytes;
  std::vector<Source> sources;  ///< that any animal has, and that are wanted
  Comparison plan;              ///< without measures
};

}  // namespace pellucid::study
