#pragma once

#include <nlohmann/json_fwd.hpp>

#include "export/registration.hpp"

namespace pellucid::report {

/// A square of a channel as it was imaged, at its brightest through some planes.
struct RawTile {
  /// Around a place in raw voxels, but moved so that it lies within the level. `registration` is on those
  /// voxels.
  RawTile(const Registration& registration, const VolumeReader& channel, int level, const Real3& place,
          const Real3& wanted_um);

  Index3 centre;       ///< in raw voxels
  std::string region;  ///< the acronym there
  Box box;             ///< of the level
  Real3 extent_um;
  std::string image;  ///< a JPEG in base64
};

/// As `rawTile` in tiles.js reads it.
nlohmann::json describe_tile(const RawTile& tile);

/// The place of the i-th of a few, among so many in all.
inline Index spread_out(Index i, Index few, Index all) { return (2 * i + 1) * all / (2 * few); }

/// Fills a list of raw voxels up to `all` with places from across the brain.
void add_places_in_brain(const Registration& registration, Index all, std::vector<Real3>& places);

}  // namespace pellucid::report
