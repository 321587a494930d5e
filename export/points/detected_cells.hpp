#pragma once

#include "core/runtime/log.hpp"
#include "core/text/csv.hpp"
#include "store/cells/cell_file.hpp"

namespace pellucid {

/// Counts a detector's peaks by what becomes of them.
struct CellTally {
  double threshold;
  Index cells = 0;
  Index debris = 0;  ///< those that would count, but for the autofluorescence

  void add(std::span<const DetectedCell> peaks);
  /// With a warning if the autofluorescence has taken most of them.
  void announce(const Log& log) const;
};

/// Writes the cells that count as a table of points. It appears under its name on `publish()`.
class DetectedCellTable {
 public:
  DetectedCellTable(const std::filesystem::path& file, double threshold);

  void append(std::span<const DetectedCell> peaks);
  void publish(const Log& log);

 private:
  CsvFile file_;
  CellTally tally_;
};

}  // namespace pellucid
