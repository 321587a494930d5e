#pragma once

#include <cmath>
#include <filesystem>
#include <memory>

#include "core/runtime/log.hpp"
#include "core/text/csv.hpp"
#include "export/points/points.hpp"

namespace pellucid {

/// "z", "y", "x" or "ap", "dv", "ml".
CsvReader::Names axis_names(Space space);

/// A file of points as a table, whatever its format. Any thread may call the const members.
class PointSource {
 public:
  /// Opens any of the formats in docs/reference/tables.md. Throws InputError if it has no coordinates in
  /// `space`. Tables in µm can be read only with the `stack` that they were measured in.
  static std::unique_ptr<PointSource> open(const std::filesystem::path& file, Space space,
                                           const std::optional<VolumeInfo>& stack = {});
  virtual ~PointSource() = default;

  virtual const CsvRow& header() const = 0;
  std::vector<std::string> column_names() const;
  /// In the order of `axis_names`.
  virtual Index3 coordinate_columns() const = 0;
  virtual bool next(CsvRow& row) = 0;
  /// NaN where a coordinate is missing.
  virtual Real3 position(const CsvRow& row) const = 0;
  /// Any column's number; NaN if it has none.
  virtual double number(const CsvRow& row, Index column) const {
    return parse_number(row[column]).value_or(NAN);
  }
  /// False for a candidate that its detector rejected, which is mapped but not counted.
  virtual bool is_counted(const CsvRow& row) const = 0;
  /// Tells the user what was assumed about the rows read so far.
  virtual void log_assumptions(const Log& log) const = 0;
};

/// Streams Cell Counter XML as the columns z, y, x and type.
std::unique_ptr<PointSource> open_cell_counter(const std::filesystem::path& file,
                                               const std::optional<VolumeInfo>& stack = {});

}  // namespace pellucid
