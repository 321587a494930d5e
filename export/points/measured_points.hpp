#pragma once

#include "export/points/cell_measures.hpp"
#include "export/points/points.hpp"

namespace pellucid {

/// What a mapped table has besides the places.
struct PointExtras {
  const CellMeasures* measures = nullptr;  ///< a column for each
  std::optional<Real3> bregma_um{};        ///< where the user has given it
  Ranks measuring{};                       ///< all of these call, and share the measures; their root writes
};

/// As `map_points`, which it serves.
void map_points_with(const PointExtras& extras, const Registration& registration,
                     const std::filesystem::path& input, Space to, const std::filesystem::path& output,
                     const Context& context);

}  // namespace pellucid
