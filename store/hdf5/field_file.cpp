#include "store/hdf5/field_file.hpp"

#include <fcntl.h>
#include <unistd.h>

#include <map>
#include <sstream>

#include "core/files/atomic_file.hpp"
#include "core/runtime/error.hpp"
#include "store/hdf5/hdf5_file.hpp"
#include "store/pyramid/compression.hpp"

namespace pellucid {
namespace {

namespace fs = std::filesystem;

constexpr Index kMetadataBytes = 1 << 20;

hdf5::File::Selection select(const hdf5::File& file, hid_t field, Index component, const Box& box,
                             std::size_t values) {
  if (static_cast<Index>(values) < box.count()) {
    throw Error("{} values cannot fill a box of {} in '{}'.", values, box.count(), file.path().string());
  }
  const Index3 shape = box.shape();
  return file.select(field, hdf5::to_extent(std::array{component, box.begin[0], box.begin[1], box.begin[2]}),
                     hdf5::to_extent(std::array{Index{1}, shape[0], shape[1], shape[2]}));
}

hdf5::Handle transfer_list(const hdf5::File& file, [[maybe_unused]] const Ranks& ranks) {
  hdf5::Handle transfer = file.own(H5Pcreate(H5P_DATASET_XFER));
#ifdef H5_HAVE_PARALLEL
  if (ranks.size() > 1) file.check(H5Pset_dxpl_mpio(transfer, H5FD_MPIO_COLLECTIVE));
#endif
  return transfer;
}

/// A CRC-32C for each plane of each component, or zero for one that was not written in one piece.
std::string plane_checksums(const std::string& field) { return "checksums/" + field; }
/// Text: the names of the fields, the tables and the texts, each on a line after its kind's letter.
constexpr const char* kContents = "checksums_cover";
constexpr const char* kChecksumAttribute = "crc32c";

bool has_whole_planes(const Box& box, const Index3& shape) {
  return box.shape()[1] == shape[1] && box.shape()[2] == shape[2];
}

double checksum_of_plane(std::span<const std::byte> planes, Index plane_bytes, Index plane) {
  return checksum(planes.subspan(plane * plane_bytes, plane_bytes));
}

constexpr const char* kStepAttribute = "step";

/// How a field's values lie in the file: as floats, or as 16-bit counts of a step.
struct Storage {
  double step = 0;

  static Storage of(const hdf5::File& file, const std::string& name) {
    const std::vector<double> step = file.number_attribute(name, kStepAttribute);
    return {step.empty() ? 0 : step[0]};
  }
  bool rounds() const { return step != 0; }
  hid_t type() const { return rounds() ? H5T_NATIVE_UINT16 : H5T_NATIVE_FLOAT; }
  Index bytes() const { return rounds() ? sizeof(std::uint16_t) : sizeof(float); }

  std::vector<std::uint16_t> counts(std::span<const float> values) const {
    constexpr float kMost = std::numeric_limits<std::uint16_t>::max();
    const auto per_step = static_cast<float>(1 / step);
    std::vector<std::uint16_t> rounded(values.size());
#pragma omp simd
    for (std::size_t i = 0; i < values.size(); ++i) {
      const float count = values[i] * per_step + 0.5F, above = count > 0 ? count : 0;
      rounded[i] = static_cast<std::uint16_t>(static_cast<int>(above < kMost ? above : kMost));
    }
    return rounded;
  }
  void expand(std::span<const std::uint16_t> counts, float* values) const {
    const auto unit = static_cast<float>(step);
#pragma omp simd
    for (std::size_t i = 0; i < counts.size(); ++i) values[i] = unit * static_cast<float>(counts[i]);
  }
};

/// HDF5's own filter cannot serve several ranks. Attributes lie in metadata, which it does check.
void attach_checksum(const hdf5::File& file, const std::string& name, std::span<const std::byte> bytes) {
  file.set_number_attribute(name, kChecksumAttribute, std::array<double, 1>{1.0 * checksum(bytes)});
}

void test_checksum(const hdf5::File& file, const std::string& name, std::span<const std::byte> bytes) {
  const std::vector<double> stored = file.number_attribute(name, kChecksumAttribute);
  if (!stored.empty() && stored[0] != checksum(bytes))
    file.damaged(fmt::format("'{}' fails its checksum", name));
}

/// Open MPI can lose a write to a full disk without a word, so the space is claimed first.
void reserve_space(const hdf5::File& file, const fs::path& partial, Index field_bytes) {
  const Index size = field_bytes + field_bytes / 64 + kMetadataBytes;
  const int descriptor = open(partial.c_str(), O_WRONLY | O_CLOEXEC);
  if (descriptor < 0) throw system_failure("write", file.path());
  const int code = fallocate(descriptor, FALLOC_FL_KEEP_SIZE, 0, size) == 0 ? 0 : errno;
  close(descriptor);
  if (code == ENOSPC || code == EDQUOT || code == EFBIG) throw system_failure("write", file.path(), code);
}

}  // namespace

struct FieldWriter::State {
  State(const fs::path& path, const std::string& kind, const Provenance& provenance, const Ranks& all)
      : ranks(all), target(path, all), file(hdf5::File::create(target.path(), path, kind, provenance, all)) {}

  Ranks ranks;
  AtomicFile target;
  hdf5::File file;
  Index field_bytes = 0;
  struct Written {
    Index3 shape;
    std::vector<double> checksums;
    Storage storage;
  };
  std::map<std::string, Written> fields;
  std::string contents;

  /// Collective.
  void note_checksums(const std::string& name, Index component, const Box& box,
                      std::span<const std::byte> stored) {
    auto& [shape, checksums, storage] = fields.at(name);
    // Each plane's writers, and then its checksum.
    std::vector<double> planes(2 * shape[0]);
    for (Index z = box.begin[0]; z < box.end[0] && !box.empty(); ++z) {
      planes[z] = 1;
      if (has_whole_planes(box, shape))
        planes[shape[0] + z] =
            checksum_of_plane(stored, shape[1] * shape[2] * storage.bytes(), z - box.begin[0]);
    }
    if (ranks.size() > 1) ranks.sum(planes);
    for (Index z = 0; z < shape[0]; ++z) {
      if (planes[z] > 0) checksums.at(component * shape[0] + z) = planes[z] == 1 ? planes[shape[0] + z] : 0;
    }
  }
};

FieldWriter::FieldWriter(const fs::path& file, const std::string& kind, const Provenance& provenance,
                         const Ranks& ranks)
    : state_(std::make_unique<State>(file, kind, provenance, ranks)) {}

FieldWriter::~FieldWriter() = default;

void FieldWriter::create(const std::string& name, const Grid& grid, Index components,
                         const std::string& unit) {
  create_dataset(name, grid, components, unit, 0);
}

void FieldWriter::create_rounded(const std::string& name, const Grid& grid, double step,
                                 const std::string& unit) {
  create_dataset(name, grid, 1, unit, step);
}

void FieldWriter::create_dataset(const std::string& name, const Grid& grid, Index components,
                                 const std::string& unit, double step) {
  const Storage storage{step};
  const auto guard = hdf5::lock();
  const hdf5::File& file = state_->file;
  const hdf5::Extent shape =
      hdf5::to_extent(std::array{components, grid.shape[0], grid.shape[1], grid.shape[2]});
  const hdf5::Extent plane{1, 1, shape[2], shape[3]};
  const hdf5::Handle creation = file.own(H5Pcreate(H5P_DATASET_CREATE));
  file.check(H5Pset_chunk(creation, 4, plane.data()));
  file.check(H5Pset_alloc_time(creation, H5D_ALLOC_TIME_EARLY));
  file.check(H5Pset_fill_time(creation, H5D_FILL_TIME_NEVER));
  file.check(file.create_dataset(name, storage.type(), file.space(shape), creation).close());
  file.set_number_attribute(name, "spacing_um", grid.spacing_um);
  file.set_number_attribute(name, "origin_um", grid.origin_um);
  file.set_text_attribute(name, "unit", unit);
  if (storage.rounds()) file.set_number_attribute(name, kStepAttribute, std::array{step});
  state_->fields[name] = {grid.shape, std::vector<double>(components * grid.shape[0]), storage};
  state_->contents += "f" + name + "\n";
  state_->field_bytes += components * voxel_count(grid.shape) * storage.bytes();
  if (state_->ranks.size() > 1 && state_->ranks.is_root()) {
    reserve_space(file, state_->target.path(), state_->field_bytes);
  }
}

void FieldWriter::write(const std::string& name, Index component, const Box& box,
                        std::span<const float> values) {
  const auto guard = hdf5::lock();
  const hdf5::File& file = state_->file;
  hdf5::Handle field = file.open_dataset(name);
  const auto block = select(file, field, component, box, values.size());
  const Storage storage = state_->fields.at(name).storage;
  const std::vector<std::uint16_t> counts =
      storage.rounds() ? storage.counts(values) : std::vector<std::uint16_t>();
  const std::span<const std::byte> stored =
      storage.rounds() ? std::as_bytes(std::span(counts)) : std::as_bytes(values);
  const std::byte nothing{};
  file.check(H5Dwrite(field, storage.type(), block.in_memory, block.in_file,
                      transfer_list(file, state_->ranks), stored.empty() ? &nothing : stored.data()));
  file.check(field.close());
  if (state_->ranks.size() == 1) file.start_saving();
  state_->note_checksums(name, component, box, stored);
}

void FieldWriter::write_numbers(const std::string& name, std::span<const double> values) {
  state_->file.write_array(name, hdf5::native_type(VoxelType::kFloat64), {values.size()}, values.data());
  attach_checksum(state_->file, name, std::as_bytes(values));
  state_->contents += "n" + name + "\n";
}

void FieldWriter::write_text(const std::string& name, const std::string& text) {
  state_->file.write_text(name, text);
  attach_checksum(state_->file, name, std::as_bytes(std::span(std::string_view(text.c_str()))));
  state_->contents += "t" + name + "\n";
}

void FieldWriter::publish() {
  for (const auto& [name, field] : state_->fields) write_numbers(plane_checksums(name), field.checksums);
  write_text(kContents, std::string(state_->contents));
  state_->file.close();
  state_->target.publish();
}

struct FieldReader::State {
  Ranks ranks;
  hdf5::File file;
  /// By field. A plane's is set to zero once it has passed. HDF5's lock guards them.
  std::map<std::string, std::vector<double>> untested{};
};

FieldReader::FieldReader(const fs::path& file, const std::string& kind, const Ranks& ranks)
    : state_(std::make_shared<State>(State{ranks, hdf5::File::open(file, kind, ranks)})) {}

Provenance FieldReader::provenance() const { return state_->file.provenance(); }

bool FieldReader::has(const std::string& name) const { return state_->file.has(name); }

Grid FieldReader::grid(const std::string& name) const {
  const hdf5::File& file = state_->file;
  const std::vector<Index> shape = file.shape_of(file.open_dataset(name));
  if (shape.size() != 4) file.damaged(fmt::format("'{}' is not a field", name));
  return {{shape[1], shape[2], shape[3]},
          file.triple_attribute(name, "spacing_um"),
          file.triple_attribute(name, "origin_um")};
}

void FieldReader::read(const std::string& name, Index component, const Box& box,
                       std::span<float> values) const {
  // HDF5 reads each part of a row with a system call of its own, which takes as long as a few thousand
  // values.
  constexpr Index kLongestRowReadWhole = 2048;
  const Index columns = state_->ranks.size() > 1 || box.empty() ? 0 : grid(name).shape[2],
              width = box.shape()[2];
  if (width < columns && columns <= kLongestRowReadWhole && box.begin[2] >= 0 && box.end[2] <= columns &&
      std::ssize(values) >= box.count()) {
    const Box rows{{box.begin[0], box.begin[1], 0}, {box.end[0], box.end[1], columns}};
    std::vector<float> whole(rows.count());
    read(name, component, rows, whole);
    for (Index row = 0; row < rows.count() / columns; ++row)
      std::copy_n(&whole[row * columns + box.begin[2]], width, &values[row * width]);
    return;
  }
  const auto guard = hdf5::lock();
  const hdf5::File& file = state_->file;
  const hdf5::Handle field = file.open_dataset(name);
  const auto block = select(file, field, component, box, values.size());
  const Storage storage = Storage::of(file, name);
  std::vector<std::uint16_t> counts(storage.rounds() ? box.count() : 0);
  const std::span<std::byte> stored =
      storage.rounds() ? std::as_writable_bytes(std::span(counts)) : std::as_writable_bytes(values);
  std::byte nothing{};
  file.check(H5Dread(field, storage.type(), block.in_memory, block.in_file,
                     transfer_list(file, state_->ranks), stored.empty() ? &nothing : stored.data()));
  test_planes(name, component, box, stored);
  storage.expand(counts, values.data());
}

void FieldReader::test_planes(const std::string& name, Index component, const Box& box,
                              std::span<const std::byte> stored) const {
  const hdf5::File& file = state_->file;
  // The first release wrote none.
  if (!state_->untested.contains(name))
    state_->untested[name] = has(kContents) ? read_numbers(plane_checksums(name)) : std::vector<double>();
  std::vector<double>& expected = state_->untested[name];
  if (expected.empty()) return;
  // Metadata is read collectively, so all of it comes before the ranks part ways.
  const Index3 shape = grid(name).shape;
  const hdf5::Handle field = file.open_dataset(name);
  const Storage storage = Storage::of(file, name);
  if (box.empty()) return;
  const Index area = shape[1] * shape[2], plane_bytes = area * storage.bytes();
  const bool at_hand = has_whole_planes(box, shape) && !stored.empty();
  std::vector<std::byte> plane;
  for (Index z = box.begin[0]; z < box.end[0]; ++z) {
    double& wanted = expected.at(component * shape[0] + z);
    if (wanted == 0) continue;
    if (!at_hand) {
      plane.resize(plane_bytes);
      const auto block = select(file, field, component, {{z, 0, 0}, {z + 1, shape[1], shape[2]}}, area);
      file.check(H5Dread(field, storage.type(), block.in_memory, block.in_file, H5P_DEFAULT, plane.data()));
    }
    if (wanted != (at_hand ? checksum_of_plane(stored, plane_bytes, z - box.begin[0])
                           : checksum_of_plane(plane, plane_bytes, 0)))
      file.damaged(fmt::format("plane {} of '{}' fails its checksum", z, name));
    wanted = 0;
  }
}

void FieldReader::verify() const {
  const auto guard = hdf5::lock();
  if (!has(kContents)) return;
  std::istringstream lines(read_text(kContents));
  for (std::string line; std::getline(lines, line);) {
    const std::string name = line.substr(1);
    if (line[0] == 't') read_text(name);
    if (line[0] == 'n') read_numbers(name);
    if (line[0] != 'f') continue;
    const Index components = state_->file.shape_of(state_->file.open_dataset(name)).at(0);
    for (Index component = 0; component < components; ++component)
      test_planes(name, component, Box::of(grid(name).shape), {});
  }
}

std::vector<double> FieldReader::read_numbers(const std::string& name) const {
  std::vector<double> values = state_->file.read_array<double>(name, VoxelType::kFloat64);
  test_checksum(state_->file, name, std::as_bytes(std::span(values)));
  return values;
}

std::string FieldReader::read_text(const std::string& name) const {
  std::string text = state_->file.read_text(name);
  test_checksum(state_->file, name, std::as_bytes(std::span(text)));
  return text;
}

}  // namespace pellucid
