#include "store/cells/cell_file.hpp"

#include <fmt/format.h>
#include <fmt/ranges.h>

#include "core/files/atomic_file.hpp"
#include "core/runtime/error.hpp"
#include "store/cells/candidate.hpp"
#include "store/hdf5/hdf5_file.hpp"

namespace pellucid {
namespace {

constexpr const char *kCells = "cells", *kFeatures = "features";
constexpr hsize_t kCellsPerChunk = 1024;
constexpr Index kCellsPerRead = 64 * kCellsPerChunk;
static_assert(sizeof(DetectedCell) == kCellColumns.size() * sizeof(float));

/// A dataset that grows by rows, each of which is some floats.
template <class Row>
class RowTable {
 public:
  /// Makes it.
  RowTable(const hdf5::File& file, const char* name, std::span<const std::string_view> columns)
      : file_(file) {
    const auto guard = hdf5::lock();
    const hdf5::Extent empty{0, kWidth}, most{H5S_UNLIMITED, kWidth}, chunk{kCellsPerChunk, kWidth};
    const hdf5::Handle creation = file.own(H5Pcreate(H5P_DATASET_CREATE));
    file.check(H5Pset_chunk(creation, 2, chunk.data()));
    file.check(H5Pset_fletcher32(creation));
    dataset_ = file.create_dataset(name, H5T_NATIVE_FLOAT,
                                   file.own(H5Screate_simple(2, empty.data(), most.data())), creation);
    file.set_text_attribute(name, "columns", fmt::format("{}", fmt::join(columns, ",")));
  }
  /// Opens it.
  RowTable(const hdf5::File& file, const char* name) : file_(file), dataset_(file.open_dataset(name)) {
    const std::vector<Index> shape = file.shape_of(dataset_);
    if (shape.size() != 2 || shape[1] != kWidth) file.damaged(fmt::format("its {} have other columns", name));
    rows_ = shape[0];
  }

  Index rows() const { return rows_; }
  void append(std::span<const Row> more) {
    if (more.empty()) return;
    const auto guard = hdf5::lock();
    const hdf5::Extent longer{rows_ + more.size(), kWidth};
    file_.check(H5Dset_extent(dataset_, longer.data()));
    const auto [in_memory, in_file] = select(rows_, more.size());
    file_.check(H5Dwrite(dataset_, H5T_NATIVE_FLOAT, in_memory, in_file, H5P_DEFAULT, more.data()));
    rows_ += std::ssize(more);
  }
  std::vector<Row> read(Index first, std::size_t count) const {
    std::vector<Row> values(count);
    const auto guard = hdf5::lock();
    const auto [in_memory, in_file] = select(first, count);
    file_.check(H5Dread(dataset_, H5T_NATIVE_FLOAT, in_memory, in_file, H5P_DEFAULT, values.data()));
    return values;
  }
  void close() { file_.check(dataset_.close()); }

 private:
  static constexpr hsize_t kWidth = sizeof(Row) / sizeof(float);

  hdf5::File::Selection select(Index first, std::size_t count) const {
    return file_.select(dataset_, {static_cast<hsize_t>(first), 0}, {count, kWidth});
  }

  const hdf5::File& file_;
  hdf5::Handle dataset_;
  Index rows_ = 0;
};

}  // namespace

struct CellFileWriter::State {
  State(const std::filesystem::path& name, const Provenance& provenance)
      : output(name),
        file(hdf5::File::create(output.path(), name, kCells, provenance)),
        cells(file, kCells, kCellColumns) {}

  AtomicFile output;
  hdf5::File file;
  RowTable<DetectedCell> cells;
  std::optional<RowTable<CellFeatures>> features;
};

CellFileWriter::CellFileWriter(const std::filesystem::path& file, const CellSize& size,
                               const Provenance& provenance)
    : state_(std::make_unique<State>(file, provenance)) {
  state_->file.set_number_attribute(kCells, "size_um", size.along_axes());
}

CellFileWriter::~CellFileWriter() = default;

void CellFileWriter::append(std::span<const DetectedCell> cells) { state_->cells.append(cells); }

void CellFileWriter::append_candidates(std::span<const CellCandidate> candidates) {
  std::vector<DetectedCell> cells;
  std::vector<CellFeatures> features;
  for (const CellCandidate& candidate : candidates) {
    cells.push_back(candidate.cell);
    features.push_back(candidate.features);
  }
  append(cells);
  if (!state_->features) state_->features.emplace(state_->file, kFeatures, kFeatureNames);
  state_->features->append(features);
}

void CellFileWriter::publish() {
  state_->cells.close();
  if (state_->features) state_->features->close();
  state_->file.close();
  state_->output.publish();
}

bool has_features(const std::filesystem::path& file) { return hdf5::File::open(file, kCells).has(kFeatures); }

void require_features(const std::filesystem::path& file) {
  if (has_features(file)) return;
  throw InputError(
      "The cells in '{}' were found by release 0.2, which kept nothing for a model to judge them by. Find "
      "them again with `run --from export`.",
      file.string());
}

CellFileHeader read_candidates(const std::filesystem::path& name, const CandidateVisit& visit) {
  const hdf5::File file = hdf5::File::open(name, kCells);
  const RowTable<DetectedCell> cells(file, kCells);
  std::optional<RowTable<CellFeatures>> features;
  if (file.has(kFeatures) && features.emplace(file, kFeatures).rows() != cells.rows())
    file.damaged("its cells and their features differ in number");
  for (Index first = 0; visit && first < cells.rows(); first += kCellsPerRead) {
    const std::size_t count = std::min(kCellsPerRead, cells.rows() - first);
    std::vector<CellCandidate> candidates(count);
    std::ranges::transform(cells.read(first, count),
                           features ? features->read(first, count) : std::vector<CellFeatures>(count),
                           candidates.begin(), [](const DetectedCell& cell, const CellFeatures& own) {
                             return CellCandidate{cell, own};
                           });
    visit(candidates);
  }
  const Real3 size_um = file.triple_attribute(kCells, "size_um");
  return {{size_um[1], size_um[0]}, file.provenance()};
}

CellFileHeader read_cell_file(const std::filesystem::path& name, const CellVisit& visit) {
  if (!visit) return read_candidates(name, {});
  return read_candidates(name, [&](std::span<const CellCandidate> candidates) {
    std::vector<DetectedCell> cells(candidates.size());
    std::ranges::transform(candidates, cells.begin(), &CellCandidate::cell);
    visit(cells);
  });
}

}  // namespace pellucid
