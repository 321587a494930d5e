#pragma once

#include "export/report/raw_tiles.hpp"
#include "export/tables/summary.hpp"
#include "store/cells/cell_file.hpp"

namespace pellucid::report {

/// As deep as one cell.
struct CellTile : RawTile {
  struct Ring {
    double down_um, along_um;  ///< from the tile's corner
    DetectedCell cell;
    bool is_within;  ///< if not, its centre lies just above or below the tile's planes
  };
  std::vector<Ring> rings{};
};

struct CellReview {
  /// Thresholds, and how many cells each would give.
  std::vector<std::pair<double, Index>> counts;
  std::vector<CellTile> tiles;
};

/// Some tiles lie at cells. Others are spread over the brain without regard to them, to show what was missed.
CellReview review_cells(const Registration& of_specimen, const Detection& detection, const Context& context);

}  // namespace pellucid::report
