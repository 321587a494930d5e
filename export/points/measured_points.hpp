#pragma once

#include "export/points/cell_measures.hpp"
#include "export/points/points.hpp"

namespace pellucid {

/// As `map_points` to the atlas, which it serves, with a further column for each of the measures.
void map_measured_points(const Registration& registration, const std::filesystem::path& input,
                         const CellMeasures& measures, const std::filesystem::path& output,
                         const Context& context);

}  // namespace pellucid
