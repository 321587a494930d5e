#pragma once

#include <cmath>

#include "export/points/point_source.hpp"

/// The tables in which other programs keep their cells. All give raw voxels, counted from 0.
namespace pellucid {

/// A source whose reader spells the coordinates out itself, in columns named z, y and x.
class CellTable : public PointSource {
 public:
  const CsvRow& header() const override { return header_; }
  Index3 coordinate_columns() const override { return columns_; }
  Real3 position(const CsvRow& row) const override;
  bool is_counted(const CsvRow& /*row*/) const override { return true; }
  void log_assumptions(const Log& /*log*/) const override {}

 protected:
  explicit CellTable(std::filesystem::path file) : file_(std::move(file)) {}
  /// A name that comes again, in either case, gets a number: x, x_2. Throws InputError without z, y and x.
  void name_columns(const std::vector<std::string>& names);
  const std::filesystem::path& file() const { return file_; }

 private:
  std::filesystem::path file_;
  CsvRow header_;
  Index3 columns_{};
};

/// BrainGlobe's type 2 is a cell, 1 a candidate that was rejected, and -1 an artefact.
inline bool is_brainglobe_cell(std::string_view type) {
  return std::abs(parse_number(type).value_or(2)) != 1;
}
void warn_of_rejected(Index rejected, const std::filesystem::path& file, const Log& log);

/// By the start of the file's text.
bool is_clearmap_csv(std::string_view start);
bool is_cellfinder_yaml(std::string_view start);

std::unique_ptr<PointSource> open_clearmap_csv(const std::filesystem::path& file);
std::unique_ptr<PointSource> open_npy_records(const std::filesystem::path& file);
std::unique_ptr<PointSource> open_cellfinder_yaml(const std::filesystem::path& file);

/// The headers of tables that count in other ways than ours, as their columns for z, y and x.
std::vector<CsvReader::Names> measured_layouts();
/// `layout` is one of those.
std::unique_ptr<PointSource> open_measured_table(const std::filesystem::path& file,
                                                 const CsvReader::Names& layout, const VolumeInfo& stack);

}  // namespace pellucid
