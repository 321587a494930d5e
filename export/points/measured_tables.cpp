// The tables of Fiji and Imaris. They get new columns z, y and x in front of their own.
#include <cmath>

#include "core/text/summary_rows.hpp"
#include "export/points/cell_tables.hpp"

namespace pellucid {
namespace {

namespace fs = std::filesystem;

class MeasuredTable final : public CellTable {
 public:
  /// `voxel_from_stated` converts a row's three numbers.
  MeasuredTable(const fs::path& path, const CsvReader::Names& layout, const Affine& voxel_from_stated,
                std::string assumption)
      : CellTable(path),
        table_(path, {layout}),
        voxel_from_stated_(voxel_from_stated),
        assumption_(std::move(assumption)) {
    std::vector<std::string> names = axis_names(Space::kSpecimen);
    for (Index column = 0; column < table_.header().size(); ++column)
      names.emplace_back(table_.header()[column]);
    name_columns(names);
    for (int axis = 0; axis < 3; ++axis) stated_columns_[axis] = table_.column(layout[axis]);
  }

  bool next(CsvRow& row) override {
    if (!rows_.next(table_, stated_)) return false;
    row.reset(stated_.line());
    Real3 stated{};
    for (int axis = 0; axis < 3; ++axis) stated[axis] = table_.number(stated_, stated_columns_[axis]);
    for (const double voxel : voxel_from_stated_(stated))
      row.add(std::isfinite(voxel) ? fmt::format("{:.10g}", voxel) : "");
    for (Index column = 0; column < stated_.size(); ++column) row.add(stated_[column]);
    return true;
  }
  Real3 position(const CsvRow& row) const override {
    return row[0].empty() ? Real3{NAN, NAN, NAN} : CellTable::position(row);
  }
  void log_assumptions(const Log& log) const override {
    log.info("'{}' {}", file().string(), assumption_);
    rows_.tell(file(), log);
  }

 private:
  CsvReader table_;
  DataRows rows_;
  Index3 stated_columns_{};
  CsvRow stated_;
  Affine voxel_from_stated_;
  std::string assumption_;
};

Real3 voxel_size_for(const fs::path& file, const VolumeInfo& stack) {
  if (stack.voxel_size_um) return *stack.voxel_size_um;
  throw InputError("'{}' needs the specimen's voxel size to be read. Set specimen.voxel_size_um.",
                   file.string());
}

/// Imaris measures from the outer corner of the image, which an Imaris file may place anywhere.
std::unique_ptr<PointSource> open_imaris(const fs::path& file, const CsvReader::Names& layout,
                                         const VolumeInfo& stack) {
  CsvReader table(file, {layout});
  CsvRow first;
  const double unit_um = table.next(first) ? micrometres_per(first[table.column("unit")]) : 1;
  if (unit_um == 0)
    throw table.error(
        first, "these positions from Imaris have no unit of length. Export them with the column Unit.");
  const Real3 size = voxel_size_for(file, stack);
  const Affine um_from_index =
      stack.imaris_um_from_index.value_or(Affine::scaling(size, {size[0] / 2, size[1] / 2, size[2] / 2}));
  return std::make_unique<MeasuredTable>(
      file, layout, um_from_index.inverse() * Affine::scaling({unit_um, unit_um, unit_um}),
      stack.imaris_um_from_index
          ? "is read in the coordinates of the specimen's Imaris file."
          : "is read as Imaris's positions from an image whose corner is at 0, 0, 0. If Imaris shows another "
            "minimum under Image Properties, subtract it.");
}

/// Whether every X and Y is a whole number of these steps, to the three decimals that Fiji prints.
bool lies_on_lattice(const fs::path& file, const CsvReader::Names& layout, const Real3& step) {
  constexpr double kRounding = 0.00051;
  CsvReader table(file, {layout});
  const Index3 columns{-1, table.column(layout[1]), table.column(layout[2])};
  DataRows rows;
  for (CsvRow row; rows.next(table, row);) {
    for (const int axis : {1, 2}) {
      if (std::abs(std::remainder(table.number(row, columns[axis]), step[axis])) > kRounding) return false;
    }
  }
  return true;
}

/// Fiji gives X and Y in the image's unit without naming it. Marked points lie on whole or half pixels, which
/// tells pixels from µm.
std::unique_ptr<PointSource> open_fiji(const fs::path& file, const CsvReader::Names& layout,
                                       const VolumeInfo& stack) {
  const Real3 pixel{1, 1, 1}, size = voxel_size_for(file, stack);
  const auto half = [](const Real3& step) { return Real3{1, step[1] / 2, step[2] / 2}; };
  bool in_um = layout[2].ends_with("(um)");
  // The Cell Counter's own table is in pixels.
  if (layout[0] == "slice" && layout[2] == "x") {
    in_um = lies_on_lattice(file, layout, half(size));
    const bool same = size[1] == 1 && size[2] == 1;
    if (!same && in_um == lies_on_lattice(file, layout, half(pixel))) {
      throw InputError(
          "'{}' is a table of Fiji's, which does not say whether X and Y are pixels or µm. Rename those "
          "columns "
          "'X (px)' and 'Y (px)', or 'X (um)' and 'Y (um)'.",
          file.string());
    }
  }
  const Real3 step = in_um ? size : pixel;
  // Whole numbers name pixels. Other positions count from the first pixel's corner.
  const double shift = lies_on_lattice(file, layout, step) ? 0 : -0.5;
  return std::make_unique<MeasuredTable>(
      file, layout, Affine::scaling({1, 1 / step[1], 1 / step[2]}, {-1, shift, shift}),
      fmt::format("is read as Fiji's table: X and Y in {}, and slices from 1.", in_um ? "µm" : "pixels"));
}

}  // namespace

std::vector<CsvReader::Names> measured_layouts() {
  return {{"position z", "position y", "position x"},
          {"z-pos", "y", "x"},
          {"slice", "y", "x"},
          {"slice", "y (px)", "x (px)"},
          {"slice", "y (um)", "x (um)"}};
}

std::unique_ptr<PointSource> open_measured_table(const fs::path& file, const CsvReader::Names& layout,
                                                 const VolumeInfo& stack) {
  return layout[0] == "position z" ? open_imaris(file, layout, stack) : open_fiji(file, layout, stack);
}

}  // namespace pellucid
