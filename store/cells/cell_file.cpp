#include "store/cells/cell_file.hpp"

#include <fmt/format.h>
#include <fmt/ranges.h>

#include "core/files/atomic_file.hpp"
#include "store/hdf5/hdf5_file.hpp"

namespace pellucid {
namespace {

constexpr const char* kCells = "cells";
constexpr hsize_t kCellWidth = kCellColumns.size();
constexpr hsize_t kCellsPerChunk = 1024;
constexpr Index kCellsPerRead = 64 * kCellsPerChunk;
static_assert(sizeof(DetectedCell) == kCellWidth * sizeof(float));

hdf5::Handle create_cell_table(const hdf5::File& file) {
  const auto guard = hdf5::lock();
  const hdf5::Extent empty{0, kCellWidth}, most{H5S_UNLIMITED, kCellWidth}, chunk{kCellsPerChunk, kCellWidth};
  const hdf5::Handle creation = file.own(H5Pcreate(H5P_DATASET_CREATE));
  file.check(H5Pset_chunk(creation, 2, chunk.data()));
  file.check(H5Pset_fletcher32(creation));
  hdf5::Handle table = file.create_dataset(
      kCells, H5T_NATIVE_FLOAT, file.own(H5Screate_simple(2, empty.data(), most.data())), creation);
  file.set_text_attribute(kCells, "columns", fmt::format("{}", fmt::join(kCellColumns, ",")));
  return table;
}

}  // namespace

struct CellFileWriter::State {
  State(const std::filesystem::path& name, const Provenance& provenance)
      : output(name),
        file(hdf5::File::create(output.path(), name, kCells, provenance)),
        table(create_cell_table(file)) {}

  AtomicFile output;
  hdf5::File file;
  hdf5::Handle table;
  hsize_t rows = 0;
};

CellFileWriter::CellFileWriter(const std::filesystem::path& file, const CellSize& size,
                               const Provenance& provenance)
    : state_(std::make_unique<State>(file, provenance)) {
  state_->file.set_number_attribute(kCells, "size_um", size.along_axes());
}

CellFileWriter::~CellFileWriter() = default;

void CellFileWriter::append(std::span<const DetectedCell> cells) {
  if (cells.empty()) return;
  auto& [output, file, table, rows] = *state_;
  const auto guard = hdf5::lock();
  const hdf5::Extent longer{rows + cells.size(), kCellWidth};
  file.check(H5Dset_extent(table, longer.data()));
  const auto [in_memory, in_file] = file.select(table, {rows, 0}, {cells.size(), kCellWidth});
  file.check(H5Dwrite(table, H5T_NATIVE_FLOAT, in_memory, in_file, H5P_DEFAULT, cells.data()));
  rows = longer[0];
}

void CellFileWriter::publish() {
  state_->file.check(state_->table.close());
  state_->file.close();
  state_->output.publish();
}

CellFileHeader read_cell_file(const std::filesystem::path& name, const CellVisit& visit) {
  const hdf5::File file = hdf5::File::open(name, kCells);
  const hdf5::Handle table = file.open_dataset(kCells);
  const std::vector<Index> shape = file.shape_of(table);
  if (shape.size() != 2 || shape[1] != kCellWidth) file.damaged("its cells have other columns");
  std::vector<DetectedCell> cells;
  for (Index first = 0; visit && first < shape[0]; first += kCellsPerRead) {
    cells.resize(std::min(kCellsPerRead, shape[0] - first));
    auto guard = hdf5::lock();
    const auto [in_memory, in_file] =
        file.select(table, {static_cast<hsize_t>(first), 0}, {cells.size(), kCellWidth});
    file.check(H5Dread(table, H5T_NATIVE_FLOAT, in_memory, in_file, H5P_DEFAULT, cells.data()));
    guard.unlock();
    visit(cells);
  }
  const Real3 size_um = file.triple_attribute(kCells, "size_um");
  return {{size_um[1], size_um[0]}, file.provenance()};
}

}  // namespace pellucid
