#pragma once

#include <functional>
#include <vector>

#include "export/points/point_source.hpp"

namespace pellucid {

enum class Location : std::uint8_t { kBrain, kOutsideBrain, kOutsideImage, kMissing };
inline constexpr std::array<std::string_view, 4> kLocationNames{"brain", "outside_brain", "outside_image",
                                                                "missing"};

/// Consecutive points of a file, placed in both spaces.
struct PointBatch {
  std::vector<CsvRow> rows;
  std::vector<Real3> voxels;  ///< z, y, x in the raw stack
  std::vector<Real3> atlas_um;
  std::vector<Site> sites;  ///< empty sites unless the location is the brain
  std::vector<Location> locations;
  CsvText text;                       ///< for the caller to fill
  std::vector<float> uncertainty_um;  ///< NaN for results of the first release
};

/// Turns voxels of the raw stack into µm of the atlas, or the other way, in place.
void carry_points(const Registration& registration, Space from, std::span<Real3> points);

/// From a batch's coordinates in `from`, fills in all but its rows and text.
void place_points(const Registration& registration, Space from, PointBatch& batch);

/// Streams a source whose coordinates are in `from`. Each batch goes to `prepare`, if given, on any thread.
/// Then it goes to `take`, one at a time and in the file's order.
void for_each_point_batch(const Registration& registration, PointSource& source, Space from,
                          const Context& context, const std::function<void(PointBatch&)>& prepare,
                          const std::function<void(const PointBatch&)>& take);

/// Visits, one at a time, the points of a file in specimen voxels that lie in the brain and are counted.
void for_each_counted_point(const Registration& registration, const std::filesystem::path& file,
                            const Context& context,
                            const std::function<void(const Real3& atlas_um, const Site& site)>& visit);

}  // namespace pellucid
