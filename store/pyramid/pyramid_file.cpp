#include "store/pyramid/pyramid_file.hpp"

#include <fcntl.h>
#include <unistd.h>

#include <cmath>
#include <utility>

#include "core/files/atomic_file.hpp"
#include "core/runtime/error.hpp"
#include "store/hdf5/hdf5_file.hpp"
#include "store/pyramid/compression.hpp"
#include "store/pyramid/shards.hpp"
#include "store/pyramid/viewer_xml.hpp"

namespace pellucid {
namespace {

namespace fs = std::filesystem;

constexpr std::array kKindNames{"volume", "shard", "atlas", "segment"};
constexpr Index kLargestChunkVoxels = Index{1} << 27;
constexpr std::size_t kMostUnsavedBytes = std::size_t{16} << 20;
constexpr std::size_t kMostWaitingChunks = 16;

std::string setup_path(int setup) { return fmt::format("s{:02}", setup); }
std::string cells_path(int setup, int level) { return fmt::format("t00000/s{:02}/{}/cells", setup, level); }
/// A checksum for each chunk, or zero for one that holds zeros and takes no space.
std::string checksums_path(int setup, int level) { return fmt::format("checksums/s{:02}/{}", setup, level); }

/// Every version of BigDataViewer reads uint16 only as the bits of an int16.
hid_t cell_type(VoxelType type) {
  return hdf5::native_type(type == VoxelType::kUint16 ? VoxelType::kInt16 : type);
}

/// Where in a shard each chunk's bytes are likely to start. With that, threads read at once and ahead of
/// time; HDF5 reads for one at a time, and finds an address only by walking through all before it.
std::string addresses_path(int level) { return fmt::format("addresses/{}", level); }

struct ChunkPlace {
  off_t address = 0;
  Index bytes = 0;
};

struct StoredLevel {
  hdf5::Handle cells;
  std::vector<std::uint32_t> checksums;
  std::vector<double> addresses;  ///< if it has any
};

hdf5::Handle create_cells(const hdf5::File& file, const std::string& name, VoxelType type,
                          const PyramidLevel& level) {
  const hdf5::Extent shape = hdf5::to_extent(level.shape);
  const hdf5::Extent chunk = hdf5::to_extent(level.chunk_shape);
  // HDF5 takes a chunk that is larger than its dataset only if the dataset could grow.
  hdf5::Extent largest = shape;
  for (int axis = 0; axis < 3; ++axis) largest[axis] = std::max(shape[axis], chunk[axis]);
  const hdf5::Handle creation = file.own(H5Pcreate(H5P_DATASET_CREATE));
  file.check(H5Pset_chunk(creation, 3, chunk.data()));
  if (level.shuffled) file.check(H5Pset_shuffle(creation));
  file.check(H5Pset_deflate(creation, 1));
  const hdf5::Handle space = file.own(H5Screate_simple(3, shape.data(), largest.data()));
  return file.create_dataset(name, cell_type(type), space, creation);
}

/// In the name of a virtual dataset's source, % starts a pattern.
std::string escape_percent(const std::string& name) {
  std::string escaped;
  for (const char letter : name) escaped.append(letter == '%' ? 2 : 1, letter);
  return escaped;
}

void create_virtual_cells(const hdf5::File& file, int setup, int number, VoxelType type,
                          const ShardGrid& grid, const std::string& folder) {
  const hdf5::Handle space = file.space(hdf5::to_extent(grid.levels[number].shape));
  const hdf5::Handle creation = file.own(H5Pcreate(H5P_DATASET_CREATE));
  for (Index shard = 0; shard < grid.count(); ++shard) {
    const Box box = grid.box(shard, number);
    const hdf5::Extent begin = hdf5::to_extent(box.begin);
    const hdf5::Extent shape = hdf5::to_extent(box.shape());
    file.check(H5Sselect_hyperslab(space, H5S_SELECT_SET, begin.data(), nullptr, shape.data(), nullptr));
    const std::string source = escape_percent(folder + "/" + grid.file_name(shard));
    file.check(
        H5Pset_virtual(creation, space, source.c_str(), cells_path(0, number).c_str(), file.space(shape)));
  }
  file.check(H5Sselect_all(space));
  file.check(file.create_dataset(cells_path(setup, number), cell_type(type), space, creation).close());
}

/// Three rows of four, and then `extras`.
std::vector<double> numbers_of(const Affine& map, std::initializer_list<double> extras = {}) {
  std::vector<double> numbers;
  for (int i = 0; i < 3; ++i)
    numbers.insert(numbers.end(), {map.linear[i][0], map.linear[i][1], map.linear[i][2], map.offset[i]});
  numbers.insert(numbers.end(), extras);
  return numbers;
}

Affine affine_of(const std::vector<double>& numbers) {
  Affine map;
  for (int i = 0; i < 3; ++i) {
    map.linear[i] = {numbers[4 * i], numbers[4 * i + 1], numbers[4 * i + 2]};
    map.offset[i] = numbers[4 * i + 3];
  }
  return map;
}

void describe_volume(const hdf5::File& file, int setup, const VolumeInfo& info,
                     const std::vector<PyramidLevel>& levels, const Sharding& sharding) {
  std::vector<double> resolutions;
  std::vector<std::int32_t> subdivisions;
  for (const PyramidLevel& level : levels) {
    resolutions.insert(resolutions.end(), level.factors.rbegin(), level.factors.rend());
    subdivisions.insert(subdivisions.end(), level.chunk_shape.rbegin(), level.chunk_shape.rend());
  }
  const std::string group = setup_path(setup);
  file.write_array(group + "/resolutions", H5T_NATIVE_DOUBLE, {levels.size(), 3}, resolutions.data());
  file.write_array(group + "/subdivisions", H5T_NATIVE_INT32, {levels.size(), 3}, subdivisions.data());
  const std::string type(voxel_type_name(info.type));
  if (info.type != VoxelType::kUint16) file.set_text_attribute(group, "dataType", type);
  file.set_number_attribute(group, "shape", to_real(info.shape));
  if (info.voxel_size_um) file.set_number_attribute(group, "voxel_size_um", *info.voxel_size_um);
  if (info.orientation) file.set_text_attribute(group, "orientation", info.orientation->code());
  if (const auto& place = info.placement)
    file.set_number_attribute(group, "placement",
                              numbers_of(place->ras_mm, {place->unit_um, 1.0 * place->space_code}));
  if (info.imaris_um_from_index)
    file.set_number_attribute(group, "imaris_um_from_index", numbers_of(*info.imaris_um_from_index));
  if (sharding.levels == 0) return;
  const auto sharded_levels = static_cast<double>(sharding.levels);
  file.set_text_attribute(group, "shard_folder", sharding.folder);
  file.set_number_attribute(group, "shard_shape", to_real(sharding.shard_shape));
  file.set_number_attribute(group, "sharded_levels", {&sharded_levels, 1});
}

Index3 to_lengths(const hdf5::File& file, const Real3& numbers) {
  Index3 lengths{};
  for (int axis = 0; axis < 3; ++axis) {
    if (!(numbers[axis] >= 1 && numbers[axis] < 1e12)) file.damaged("it states an impossible size");
    lengths[axis] = static_cast<Index>(numbers[axis]);
  }
  return lengths;
}

VolumeInfo read_info(const hdf5::File& file, const std::string& group) {
  VolumeInfo info{to_lengths(file, file.triple_attribute(group, "shape"))};
  const std::string type = file.text_attribute(group, "dataType").value_or("uint16");
  info.type = VoxelType::kUint8;
  while (voxel_type_name(info.type) != type) {
    if (info.type == VoxelType::kFloat64) file.damaged(fmt::format("'{}' is not a type", type));
    info.type = static_cast<VoxelType>(static_cast<int>(info.type) + 1);
  }
  if (!file.number_attribute(group, "voxel_size_um").empty()) {
    info.voxel_size_um = file.triple_attribute(group, "voxel_size_um");
  }
  if (const auto code = file.text_attribute(group, "orientation")) info.orientation = Orientation(*code);
  if (const std::vector<double> place = file.number_attribute(group, "placement"); place.size() == 14)
    info.placement = {affine_of(place), place[12], static_cast<int>(place[13])};
  if (const std::vector<double> map = file.number_attribute(group, "imaris_um_from_index"); map.size() == 12)
    info.imaris_um_from_index = affine_of(map);
  return info;
}

std::vector<PyramidLevel> read_levels(const hdf5::File& file, int setup, const Index3& raw_shape) {
  const auto factors = file.read_array<double>(setup_path(setup) + "/resolutions", VoxelType::kFloat64);
  const auto chunks = file.read_array<double>(setup_path(setup) + "/subdivisions", VoxelType::kFloat64);
  if (factors.empty() || factors.size() % 3 != 0 || chunks.size() != factors.size()) {
    file.damaged("its levels are not described");
  }
  std::vector<PyramidLevel> levels;
  for (std::size_t at = 0; at < factors.size(); at += 3) {
    PyramidLevel level;
    level.factors = to_lengths(file, {factors[at + 2], factors[at + 1], factors[at]});
    level.chunk_shape = to_lengths(file, {chunks[at + 2], chunks[at + 1], chunks[at]});
    const hdf5::Handle cells = file.open_dataset(cells_path(setup, static_cast<int>(levels.size())));
    const std::vector<Index> shape = file.shape_of(cells);
    const std::vector<Index> chunk_shape = file.chunk_shape_of(cells);
    // HDF5 has no checksum on the two tables, so they are held against the dataset.
    bool agrees = shape.size() == 3 && chunks[at] * chunks[at + 1] * chunks[at + 2] <= kLargestChunkVoxels &&
                  (chunk_shape.empty() || std::ranges::equal(chunk_shape, level.chunk_shape));
    for (int axis = 0; agrees && axis < 3; ++axis) {
      level.shape[axis] = shape[axis];
      agrees = shape[axis] == ceil_div(raw_shape[axis], level.factors[axis]);
    }
    if (!agrees) file.damaged(fmt::format("level {} differs from its description", levels.size()));
    {
      // A level with deflate alone has one filter. A virtual one has none, and its shards are shuffled.
      const auto guard = hdf5::lock();
      level.shuffled = file.check(H5Pget_nfilters(file.own(H5Dget_create_plist(cells)))) != 1;
    }
    levels.push_back(level);
  }
  return levels;
}

Sharding read_sharding(const hdf5::File& file, const std::string& group) {
  const std::vector<double> levels = file.number_attribute(group, "sharded_levels");
  if (levels.empty()) return {};
  return {file.text_attribute(group, "shard_folder").value_or(""),
          to_lengths(file, file.triple_attribute(group, "shard_shape")), static_cast<int>(levels[0])};
}

}  // namespace

struct PyramidFileWriter::State {
  State(const fs::path& path, PyramidKind what, const Provenance& provenance)
      : kind(what),
        target(path),
        file(hdf5::File::create(target.path(), path, kKindNames[static_cast<int>(what)], provenance)) {}

  struct Volume {
    VolumeInfo info;
    std::vector<PyramidLevel> levels;
    std::vector<StoredLevel> stored;
  };
  struct Waiting {
    int setup, level;
    Index chunk;
    std::vector<std::byte> packed;
  };

  /// False if too many wait already.
  bool leave(Waiting chunk) {
    const std::scoped_lock guard(mutex);
    if (waiting.size() >= kMostWaitingChunks) return false;
    waiting.push_back(std::move(chunk));
    return true;
  }
  /// These two are for the thread that holds `writer`.
  void store_waiting() {
    std::unique_lock guard(mutex);
    const std::vector<Waiting> chunks = std::exchange(waiting, {});
    guard.unlock();
    for (const Waiting& each : chunks) store(each.setup, each.level, each.chunk, each.packed);
  }
  void store(int setup, int level, Index chunk, std::span<const std::byte> packed) {
    Volume& volume = volumes[setup];
    const hdf5::Extent begin = hdf5::to_extent(volume.levels[level].chunks().tile(chunk).begin);
    auto guard = hdf5::lock();
    if (std::vector<double>& addresses = volume.stored[level].addresses; !addresses.empty()) {
      haddr_t end_of_file = 0;
      file.check(H5Fget_eoa(file.id(), &end_of_file));
      addresses[chunk] = static_cast<double>(end_of_file);
    }
    file.check(H5Dwrite_chunk(volume.stored[level].cells, H5P_DEFAULT, 0, begin.data(), packed.size(),
                              packed.data()));
    guard.unlock();
    unsaved_bytes += packed.size();
    if (unsaved_bytes < kMostUnsavedBytes) return;
    unsaved_bytes = 0;
    file.start_saving();
  }

  PyramidKind kind;
  AtomicFile target;
  hdf5::File file;
  std::vector<Volume> volumes;
  std::size_t unsaved_bytes = 0;
  std::mutex writer, mutex;
  std::vector<Waiting> waiting;
};

PyramidFileWriter::PyramidFileWriter(const fs::path& file, PyramidKind kind, const Provenance& provenance) {
  if (viewer_xml_path(file) == file) {
    throw InputError("'{}' is the name of a volume's XML. Choose a name that ends in .h5.", file.string());
  }
  state_ = std::make_unique<State>(file, kind, provenance);
}

PyramidFileWriter::~PyramidFileWriter() = default;

int PyramidFileWriter::add_volume(const VolumeInfo& info, const std::vector<PyramidLevel>& levels,
                                  const Sharding& sharding) {
  const auto guard = hdf5::lock();
  const hdf5::File& file = state_->file;
  const int setup = static_cast<int>(state_->volumes.size());
  describe_volume(file, setup, info, levels, sharding);
  std::vector<StoredLevel> stored(levels.size());
  for (int level = 0; level < std::ssize(levels); ++level) {
    if (level < sharding.levels) {
      create_virtual_cells(file, setup, level, info.type, {levels, sharding.shard_shape}, sharding.folder);
    } else {
      stored[level].cells = create_cells(file, cells_path(setup, level), info.type, levels[level]);
      stored[level].checksums.resize(levels[level].chunks().count());
      if (state_->kind == PyramidKind::kShard) stored[level].addresses.resize(stored[level].checksums.size());
    }
  }
  state_->volumes.push_back({info, levels, std::move(stored)});
  return setup;
}

void PyramidFileWriter::write(int setup, int level, Index chunk, std::span<const std::byte> packed) {
  if (packed.empty()) return;
  State& state = *state_;
  state.volumes.at(setup).stored.at(level).checksums.at(chunk) = checksum(packed);
  // One thread writes at a time. Another leaves its chunk for that one, and gets on with the next.
  std::unique_lock writing(state.writer, std::try_to_lock);
  if (!writing) {
    if (state.leave({setup, level, chunk, {packed.begin(), packed.end()}})) return;
    writing.lock();
  }
  state.store(setup, level, chunk, packed);
  state.store_waiting();
}

void PyramidFileWriter::write_text(const std::string& name, const std::string& text) {
  state_->file.write_text(name, text);
}

void PyramidFileWriter::publish(const FileInspection& inspect) {
  state_->store_waiting();
  hdf5::File& file = state_->file;
  for (int setup = 0; setup < std::ssize(state_->volumes); ++setup) {
    for (int level = 0; level < std::ssize(state_->volumes[setup].stored); ++level) {
      StoredLevel& stored = state_->volumes[setup].stored[level];
      if (!stored.cells.is_open()) continue;
      const auto guard = hdf5::lock();
      file.check(stored.cells.close());
      file.write_array(checksums_path(setup, level), H5T_NATIVE_UINT32, {stored.checksums.size()},
                       stored.checksums.data());
      if (!stored.addresses.empty())
        file.write_array(addresses_path(level), H5T_NATIVE_DOUBLE, {stored.addresses.size()},
                         stored.addresses.data());
    }
  }
  file.close();
  if (inspect) inspect(state_->target.path());
  if (state_->kind == PyramidKind::kVolume) write_viewer_xml(file.path(), state_->volumes.at(0).info);
  state_->target.publish();
}

struct PyramidFileReader::State {
  State(const fs::path& path, int number)
      : file(hdf5::File::open(path, "")),
        setup(number),
        provenance(file.provenance()),
        info(read_info(file, setup_path(setup))),
        levels(read_levels(file, setup, info.shape)),
        sharding(read_sharding(file, setup_path(setup))),
        stored(levels.size()) {}

  /// Opens the level on its first use. The caller holds the lock.
  const StoredLevel& level(int number) {
    StoredLevel& found = stored.at(number);
    if (found.cells.is_open()) return found;
    found.checksums = file.read_array<std::uint32_t>(checksums_path(setup, number), VoxelType::kUint32);
    if (std::ssize(found.checksums) != levels[number].chunks().count()) file.damaged("checksums are missing");
    if (file.has(addresses_path(number)))
      found.addresses = file.read_array<double>(addresses_path(number), VoxelType::kFloat64);
    found.cells = file.open_dataset(cells_path(setup, number));
    return found;
  }

  hdf5::Extent first_voxel(int number, Index chunk) const {
    return hdf5::to_extent(levels[number].chunks().tile(chunk).begin);
  }

  /// The caller holds the lock.
  Index stored_bytes(int number, Index chunk) {
    hsize_t bytes = 0;
    file.check(H5Dget_chunk_storage_size(level(number).cells, first_voxel(number, chunk).data(), &bytes));
    return static_cast<Index>(bytes);
  }

  /// No bytes for a chunk of zeros, or where the file does not say.
  ChunkPlace likely_place(int number, Index chunk) {
    const auto guard = hdf5::lock();
    const StoredLevel& found = level(number);
    constexpr double kLargestFile = 1e15;
    if (chunk >= std::ssize(found.addresses) || found.checksums.at(chunk) == 0 ||
        !(std::abs(found.addresses[chunk]) < kLargestFile))
      return {};
    return {static_cast<off_t>(found.addresses[chunk]), stored_bytes(number, chunk)};
  }

  /// This holds up every other thread's use of HDF5 while it waits for the disk.
  void read_through_hdf5(int number, Index chunk, std::vector<std::byte>& packed) {
    const auto guard = hdf5::lock();
    const hdf5::Handle& cells = level(number).cells;
    const hdf5::Extent begin = first_voxel(number, chunk);
    packed.resize(stored_bytes(number, chunk));
    std::uint32_t skipped_filters = 0;
#if H5_VERSION_GE(2, 0, 0)
    std::size_t room = packed.size();
    file.check(H5Dread_chunk2(cells, H5P_DEFAULT, begin.data(), &skipped_filters, packed.data(), &room));
#else
    file.check(H5Dread_chunk(cells, H5P_DEFAULT, begin.data(), &skipped_filters, packed.data()));
#endif
  }

  hdf5::File file;
  int setup;
  Provenance provenance;
  VolumeInfo info;
  std::vector<PyramidLevel> levels;
  Sharding sharding;
  std::vector<StoredLevel> stored;
};

PyramidFileReader::PyramidFileReader(const fs::path& file, int setup)
    : state_(std::make_shared<State>(file, setup)) {}

const VolumeInfo& PyramidFileReader::info() const { return state_->info; }
const std::vector<PyramidLevel>& PyramidFileReader::levels() const { return state_->levels; }
const Provenance& PyramidFileReader::provenance() const { return state_->provenance; }
const Sharding& PyramidFileReader::sharding() const { return state_->sharding; }
const hdf5::File& PyramidFileReader::file() const { return state_->file; }

void PyramidFileReader::read(int level, Index chunk, std::vector<std::byte>& packed) const {
  const hdf5::File& file = state_->file;
  auto guard = hdf5::lock();
  const std::uint32_t expected = state_->level(level).checksums.at(chunk);
  guard.unlock();
  if (expected == 0) return packed.clear();
  if (const auto [address, bytes] = state_->likely_place(level, chunk); bytes > 0) {
    packed.resize(bytes);
    if (pread(file.descriptor(), packed.data(), bytes, address) == bytes && checksum(packed) == expected)
      return;
  }
  state_->read_through_hdf5(level, chunk, packed);
  if (checksum(packed) != expected) {
    file.damaged(fmt::format("chunk {} of level {} fails its checksum", chunk, level));
  }
}

void PyramidFileReader::read_ahead(int level, Index chunk) const {
  if (const auto [address, bytes] = state_->likely_place(level, chunk); bytes > 0)
    posix_fadvise(file().descriptor(), address, bytes, POSIX_FADV_WILLNEED);
}

}  // namespace pellucid
