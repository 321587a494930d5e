#include "export/points/point_source.hpp"

namespace pellucid {
namespace {

std::vector<CsvReader::Names> layouts_for(Space space) {
  if (space == Space::kAtlas) return {axis_names(space)};
  return {axis_names(space), {"axis-0", "axis-1", "axis-2"}};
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
  }

  const CsvRow& header() const override { return table_.header(); }
  Index3 coordinate_columns() const override { return columns_; }
  bool next(CsvRow& row) override { return table_.next(row); }
  Real3 position(const CsvRow& row) const override {
    return {table_.number(row, columns_[0]), table_.number(row, columns_[1]),
            table_.number(row, columns_[2])};
  }
  bool is_counted(const CsvRow& /*row*/) const override { return true; }
  void log_assumptions(const Log& log) const override {
    if (!table_.guessed_code_page()) return;
    log.warn(
        "'{}' is not UTF-8, so it was read as Windows-1252. If its letters come out wrong, save it as UTF-8.",
        file_.string());
  }

 private:
  std::filesystem::path file_;
  CsvReader table_;
  Index3 columns_{};
};

bool is_xml(const std::filesystem::path& file) {
  std::string start;
  TextReader(file).append_to(start);
  return trim(start).starts_with('<');
}

}  // namespace

CsvReader::Names axis_names(Space space) {
  if (space == Space::kAtlas) return {"ap", "dv", "ml"};
  return {"z", "y", "x"};
}

std::unique_ptr<PointSource> PointSource::open(const std::filesystem::path& file, Space space) {
  // The file is read more than once, which would silently lose the start of a pipe.
  if (const auto status = std::filesystem::status(file); is_fifo(status) || is_character_file(status)) {
    throw InputError("'{}' is not an ordinary file. Save the points in one.", file.string());
  }
  if (!is_xml(file)) return std::make_unique<CsvPoints>(file, layouts_for(space));
  if (space == Space::kAtlas) {
    throw InputError(
        "'{}' is XML, which holds specimen voxels. To map to the specimen, give a CSV file with the columns "
        "ap,dv,ml in µm.",
        file.string());
  }
  return open_cell_counter(file);
}

}  // namespace pellucid
