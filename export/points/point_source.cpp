#include "export/points/point_source.hpp"

#include "core/files/npy_header.hpp"
#include "core/text/summary_rows.hpp"
#include "export/points/cell_tables.hpp"

namespace pellucid {
namespace {

std::vector<CsvReader::Names> layouts_for(Space space) {
  if (space == Space::kAtlas) return {axis_names(space)};
  return {axis_names(space),
          {"axis-0", "axis-1", "axis-2"},
          {"coordinate_raw_axis_0", "coordinate_raw_axis_1", "coordinate_raw_axis_2"}};
}

class CsvPoints final : public PointSource {
 public:
  CsvPoints(const std::filesystem::path& file, const std::vector<CsvReader::Names>& layouts)
      : file_(file), table_(file, layouts) {
    for (int axis = 0; axis < 3; ++axis) columns_[axis] = table_.column(layouts[table_.layout()][axis]);
    if (table_.layout() > 0 && table_.column("axis-3") >= 0) {
      throw table_.error(header(),
                         "these points have more than three axes. Rename the spatial ones z, y and x.");
    }
    judge_types(layouts);
  }

  const CsvRow& header() const override { return table_.header(); }
  Index3 coordinate_columns() const override { return columns_; }
  bool next(CsvRow& row) override {
    if (!rows_.next(table_, row)) return false;
    rejected_ += is_counted(row) ? 0 : 1;
    return true;
  }
  Real3 position(const CsvRow& row) const override {
    return {table_.number(row, columns_[0]), table_.number(row, columns_[1]),
            table_.number(row, columns_[2])};
  }
  double number(const CsvRow& row, Index column) const override { return table_.number(row, column); }
  bool is_counted(const CsvRow& row) const override { return is_brainglobe_cell(row[type_column_]); }
  void log_assumptions(const Log& log) const override {
    rows_.tell(file_, log);
    warn_of_rejected(rejected_, file_, log);
    if (may_be_cellfinders_) {
      log.warn(
          "'{}' has a column `type` of 1 and 2, and all its rows are counted. If it comes from cellfinder, "
          "where "
          "type 1 means 'not a cell', remove those rows.",
          file_.string());
    }
    if (!table_.guessed_code_page()) return;
    log.warn(
        "'{}' is not UTF-8, so it was read as Windows-1252. If its letters come out wrong, save it as UTF-8.",
        file_.string());
  }

 private:
  /// Decides whose `type` column the table has, if any. cellfinder's has only its three types, and starts
  /// with an index, to which pandas adds another each time that it saves the table, and then x, y, z and
  /// type.
  void judge_types(const std::vector<CsvReader::Names>& layouts) {
    Index column = 0;
    while (column < header().size() && header()[column] != "type") ++column;
    if (column == header().size()) return;
    std::array<bool, 2> has_rejected_and_cells{};
    CsvReader table(file_, layouts);
    DataRows rows;
    for (CsvRow row; rows.next(table, row);) {
      const double type = parse_number(row[column]).value_or(0);
      if (type != 1 && type != 2 && type != -1) return;
      has_rejected_and_cells[type == 2 ? 1 : 0] = true;
    }
    Index indices = 0;
    while (header()[indices].empty() || header()[indices].starts_with("Unnamed: ")) ++indices;
    if (indices > 0 && columns_ == Index3{indices + 2, indices + 1, indices} && column == indices + 3) {
      type_column_ = column;
    } else {
      may_be_cellfinders_ = has_rejected_and_cells[0] && has_rejected_and_cells[1];
    }
  }

  std::filesystem::path file_;
  CsvReader table_;
  DataRows rows_;
  bool may_be_cellfinders_ = false;
  Index3 columns_{};
  Index type_column_ = -1;
  Index rejected_ = 0;
};

/// Null for a table.
std::unique_ptr<PointSource> open_by_contents(const std::filesystem::path& file,
                                              const std::optional<VolumeInfo>& stack) {
  std::string start(kNpyMagic.size(), '\0');
  std::ifstream(file, std::ios::binary).read(start.data(), std::ssize(start));
  if (start == kNpyMagic) return open_npy_records(file);
  if (start == "ARROW1") {
    throw InputError(
        "'{}' is in Feather's format, which cannot be read. Have ClearMap export its cells as CSV, or "
        "convert them with pandas.",
        file.string());
  }
  start.clear();
  TextReader(file).append_to(start);
  if (trim(start).starts_with('<')) return open_cell_counter(file, stack);
  if (is_clearmap_csv(start)) return open_clearmap_csv(file);
  return is_cellfinder_yaml(start) ? open_cellfinder_yaml(file) : nullptr;
}

/// Empty unless the file has one of those headers.
std::optional<CsvReader::Names> layout_among(const std::filesystem::path& file,
                                             const std::vector<CsvReader::Names>& layouts) {
  try {
    return layouts[CsvReader(file, layouts).layout()];
  } catch (const InputError&) {
    return std::nullopt;
  }
}

}  // namespace

CsvReader::Names axis_names(Space space) {
  if (space == Space::kAtlas) return {"ap", "dv", "ml"};
  return {"z", "y", "x"};
}

std::vector<std::string> PointSource::column_names() const {
  std::vector<std::string> names;
  names.reserve(header().size());
  for (Index column = 0; column < header().size(); ++column) names.emplace_back(header()[column]);
  return names;
}

std::unique_ptr<PointSource> PointSource::open(const std::filesystem::path& file, Space space,
                                               const std::optional<VolumeInfo>& stack) {
  // The file is read more than once, which would silently lose the start of a pipe.
  if (const auto status = std::filesystem::status(file); is_fifo(status) || is_character_file(status)) {
    throw InputError("'{}' is not an ordinary file. Save the points in one.", file.string());
  }
  std::unique_ptr<PointSource> cells = open_by_contents(file, stack);
  if (cells && space == Space::kAtlas) {
    throw InputError(
        "'{}' is XML or another program's table of cells, which holds specimen voxels. To map to the "
        "specimen, give a CSV file with the columns "
        "ap,dv,ml in µm.",
        file.string());
  }
  if (cells) return cells;
  if (space == Space::kSpecimen && stack && !layout_among(file, layouts_for(space))) {
    if (const auto layout = layout_among(file, measured_layouts()))
      return open_measured_table(file, *layout, *stack);
  }
  return std::make_unique<CsvPoints>(file, layouts_for(space));
}

}  // namespace pellucid
