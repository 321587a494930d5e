#pragma once

#include "export/study/region_tables.hpp"

namespace pellucid::study {

/// The voxels of a study's map grid that lie in the atlas's brain. They are the places of a map.
struct BrainVoxels {
  explicit BrainVoxels(const Study& study);

  Grid grid;
  std::vector<Index> offsets;  ///< in the grid, ascending
  std::vector<Index> regions;  ///< places of RegionTables

  /// Values by place, over the whole grid.
  std::vector<float> spread(std::span<const double> values, float outside) const;
};

/// Reads one animal's maps, by place. They are NaN where the animal does not count: in a region that is not
/// usable, in a lesion, and outside a field of view.
class MapSampler {
 public:
  /// In voxels: the Gaussian that gathers enough cells, and bridges the registration's error.
  static constexpr double kSmoothing = 1.5;

  /// All must outlive this.
  MapSampler(const Study& study, const RegionTables& tables, const BrainVoxels& brain, Index animal);

  /// Each opens the animal's files anew, and works on the calling thread.
  std::vector<float> jacobian() const;
  std::vector<float> intensity(const Channel& channel) const;
  std::vector<float> density(const Density& cells) const;

  /// At most, while one of those runs.
  static double working_bytes(const Grid& grid);

 private:
  Registration open() const;
  /// By place.
  std::vector<bool> counted_in(const Channel& channel) const;
  std::vector<float> smoothed(std::vector<float> whole_grid, const std::vector<bool>& counted) const;
  /// Calls `work` for parts of the places, with their positions in the atlas.
  void for_each_part(const std::function<void(Index first, std::vector<Real3>& positions)>& work) const;

  const RegistrationFiles& files_;
  const BrainVoxels& brain_;
  std::vector<bool> counted_;  // in the specimen's own field
};

}  // namespace pellucid::study
