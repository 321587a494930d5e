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

double checksum_of_plane(std::span<const float> planes, Index area, Index plane) {
  return checksum(std::as_bytes(planes.subspan(plane * area, area)));
}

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
  };
  std::map<std::string, Written> fields;
  std::string contents;

  /// Collective.
  void note_checksums(const std::string& name, Index component, const Box& box,
                      std::span<const float> values) {
    auto& [shape, checksums] = fields.at(name);
    // Each plane's writers, and then its checksum.
    std::vector<double> planes(2 * shape[0]);
    for (Index z = box.begin[0]; z < box.end[0] && !box.empty(); ++z) {
      planes[z] = 1;
      if (has_whole_planes(box, shape))
        planes[shape[0] + z] = checksum_of_plane(values, shape[1] * shape[2], z - box.begin[0]);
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
  const auto guard = hdf5::lock();
  const hdf5::File& file = state_->file;
  const hdf5::Extent shape =
      hdf5::to_extent(std::array{components, grid.shape[0], grid.shape[1], grid.shape[2]});
  const hdf5::Extent plane{1, 1, shape[2], shape[3]};
  const hdf5::Handle creation = file.own(H5Pcreate(H5P_DATASET_CREATE));
  file.check(H5Pset_chunk(creation, 4, plane.data()));
  file.check(H5Pset_alloc_time(creation, H5D_ALLOC_TIME_EARLY));
  file.check(H5Pset_fill_time(creation, H5D_FILL_TIME_NEVER));
  file.check(file.create_dataset(name, H5T_NATIVE_FLOAT, file.space(shape), creation).close());
  file.set_number_attribute(name, "spacing_um", grid.spacing_um);
  file.set_number_attribute(name, "origin_um", grid.origin_um);
  file.set_text_attribute(name, "unit", unit);
  state_->fields[name] = {grid.shape, std::vector<double>(components * grid.shape[0])};
  state_->contents += "f" + name + "\n";
  state_->field_bytes += components * voxel_count(grid.shape) * Index{sizeof(float)};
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
  const float nothing = 0;
  file.check(H5Dwrite(field, H5T_NATIVE_FLOAT, block.in_memory, block.in_file,
                      transfer_list(file, state_->ranks), values.empty() ? &nothing : values.data()));
  file.check(field.close());
  if (state_->ranks.size() == 1) file.start_saving();
  state_->note_checksums(name, component, box, values);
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
  const auto guard = hdf5::lock();
  const hdf5::File& file = state_->file;
  const hdf5::Handle field = file.open_dataset(name);
  const auto block = select(file, field, component, box, values.size());
  float nothing = 0;
  file.check(H5Dread(field, H5T_NATIVE_FLOAT, block.in_memory, block.in_file,
                     transfer_list(file, state_->ranks), values.empty() ? &nothing : values.data()));
  test_planes(name, component, box, values);
}

void FieldReader::test_planes(const std::string& name, Index component, const Box& box,
                              std::span<const float> values) const {
  const hdf5::File& file = state_->file;
  // The first release wrote none.
  if (!state_->untested.contains(name))
    state_->untested[name] = has(kContents) ? read_numbers(plane_checksums(name)) : std::vector<double>();
  std::vector<double>& expected = state_->untested[name];
  if (expected.empty()) return;
  // Metadata is read collectively, so all of it comes before the ranks part ways.
  const Index3 shape = grid(name).shape;
  const hdf5::Handle field = file.open_dataset(name);
  if (box.empty()) return;
  const Index area = shape[1] * shape[2];
  const bool at_hand = has_whole_planes(box, shape) && !values.empty();
  std::vector<float> plane;
  for (Index z = box.begin[0]; z < box.end[0]; ++z) {
    double& stored = expected.at(component * shape[0] + z);
    if (stored == 0) continue;
    if (!at_hand) {
      plane.resize(area);
      const auto block =
          select(file, field, component, {{z, 0, 0}, {z + 1, shape[1], shape[2]}}, plane.size());
      file.check(H5Dread(field, H5T_NATIVE_FLOAT, block.in_memory, block.in_file, H5P_DEFAULT, plane.data()));
    }
    if (stored !=
        (at_hand ? checksum_of_plane(values, area, z - box.begin[0]) : checksum_of_plane(plane, area, 0)))
      file.damaged(fmt::format("plane {} of '{}' fails its checksum", z, name));
    stored = 0;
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
