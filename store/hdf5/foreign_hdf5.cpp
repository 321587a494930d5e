#include "store/hdf5/foreign_hdf5.hpp"

#include "core/runtime/error.hpp"
#include "store/hdf5/hdf5_file.hpp"
#include "store/hdf5/lz4_filter.hpp"
#include "store/pyramid/pyramid_layout.hpp"

namespace pellucid {
namespace {

namespace fs = std::filesystem;

constexpr double kLargestCache = 1 << 30;

std::optional<VoxelType> voxel_type_of(const hdf5::File& file, hid_t dataset) {
  const hdf5::Handle stored = file.own(H5Dget_type(dataset));
  const H5T_class_t kind = H5Tget_class(stored);
  const std::size_t bytes = H5Tget_size(stored);
  if (kind == H5T_FLOAT && bytes <= 8) return bytes == 8 ? VoxelType::kFloat64 : VoxelType::kFloat32;
  if (kind != H5T_INTEGER) return std::nullopt;
  const bool is_signed = H5Tget_sign(stored) != H5T_SGN_NONE;
  if (bytes == 1) return is_signed ? VoxelType::kInt8 : VoxelType::kUint8;
  if (bytes == 2) return is_signed ? VoxelType::kInt16 : VoxelType::kUint16;
  if (bytes <= 4) return is_signed ? VoxelType::kInt32 : VoxelType::kUint32;
  // NumPy's default integer. Reading refuses the values that this type would round.
  if (bytes == 8) return VoxelType::kFloat64;
  return std::nullopt;
}

void require_filters(const hdf5::File& file, hid_t creation, const std::string& dataset) {
  for (int i = 0; i < file.check(H5Pget_nfilters(creation)); ++i) {
    std::array<char, 64> name{};
    const H5Z_filter_t filter =
        file.check(H5Pget_filter2(creation, i, nullptr, nullptr, nullptr, name.size(), name.data(), nullptr));
    if (H5Zfilter_avail(filter) > 0) continue;
    throw InputError(
        "'{}' in '{}' is compressed with the filter {} ({}), which this HDF5 lacks. Point HDF5_PLUGIN_PATH "
        "at a folder with its plugin, or save the volume with gzip.",
        dataset, file.path().string(), filter, name.data());
  }
}

std::string source_name(const hdf5::File& file, decltype(H5Pget_virtual_filename) get, hid_t creation,
                        std::size_t source) {
  std::string name(file.check(get(creation, source, nullptr, 0)), '\0');
  file.check(get(creation, source, name.data(), name.size() + 1));
  return name;
}

/// HDF5 reads zeros in place of a source that it cannot open.
void require_sources(const hdf5::File& file, hid_t creation, const std::string& dataset) {
  std::size_t count = 0;
  file.check(H5Pget_virtual_count(creation, &count));
  for (std::size_t i = 0; i < count; ++i) {
    std::array names{source_name(file, H5Pget_virtual_filename, creation, i),
                     source_name(file, H5Pget_virtual_dsetname, creation, i)};
    // A pattern stands for as many sources as there are.
    if ((names[0] + names[1]).find("%b") != std::string::npos) continue;
    for (std::string& name : names) {
      for (std::size_t at = 0; (at = name.find("%%", at)) != std::string::npos; ++at) name.erase(at, 1);
    }
    const fs::path folder = file.path().parent_path();
    fs::path source = names[0] == "." ? file.path() : folder / names[0];
    if (!fs::exists(source) && fs::path(names[0]).is_absolute()) source = folder / source.filename();
    if (fs::exists(source) && hdf5::File::open_foreign(source).has(names[1])) continue;
    throw InputError("'{}' in '{}' takes its values from '{}' in '{}', which is missing. Put that file back.",
                     dataset, file.path().string(), names[1], names[0]);
  }
}

/// The chunks that a band of a slab touches. The last axes are taken for z, y and x.
double band_of_chunks(const std::vector<Index>& shape, const std::vector<Index>& chunk, Index item_bytes) {
  if (chunk.empty()) return 0;
  const Index3 band{kSlabPlanes, 256, std::numeric_limits<Index>::max()};
  auto bytes = static_cast<double>(item_bytes);
  for (Index axis = 0; axis < std::ssize(chunk); ++axis) {
    const Index spatial = axis + 3 - std::ssize(chunk);
    const Index wanted = std::min(shape[axis], spatial < 0 ? 1 : band[spatial]);
    const Index chunks = std::min(ceil_div(wanted - 1, chunk[axis]) + 1, ceil_div(shape[axis], chunk[axis]));
    bytes *= static_cast<double>(chunks) * static_cast<double>(chunk[axis]);
  }
  return bytes;
}

}  // namespace

struct ForeignHdf5::State {
  hdf5::File file;
};

struct ForeignDataset::State {
  void read(const std::vector<Index>& begin, const std::vector<Index>& count,
            std::span<std::byte> values) const;
  void read_through_slab(Index z, Range rows, std::span<std::byte> values);

  std::shared_ptr<const hdf5::File> owner;
  hdf5::Handle dataset;
  std::vector<Index> shape;
  VoxelType type = VoxelType::kUint16;
  Index cache_bytes = 0;
  /// HDF5 would give each source of a virtual volume a chunk cache of its own. In their place, a band is
  /// read for a whole slab of planes at once.
  bool reads_slabs = false;
  Box slab;
  std::vector<std::byte> slab_values;
};

void ForeignDataset::State::read(const std::vector<Index>& begin, const std::vector<Index>& count,
                                 std::span<std::byte> values) const {
  const hdf5::File& file = *owner;
  const auto block = file.select(dataset, hdf5::to_extent(begin), hdf5::to_extent(count));
  if (H5Sget_select_npoints(block.in_memory) * voxel_bytes(type) > std::ssize(values)) {
    throw Error("A block of '{}' does not fit its buffer.", file.path().string());
  }
  bool rounded = false;
  const auto on_loss = [](H5T_conv_except_t loss, hid_t, hid_t, void*, void*, void* flag) {
    if (loss == H5T_CONV_EXCEPT_PRECISION) *static_cast<bool*>(flag) = true;
    return H5T_CONV_UNHANDLED;
  };
  const hdf5::Handle transfer = file.own(H5Pcreate(H5P_DATASET_XFER));
  file.check(H5Pset_type_conv_cb(transfer, on_loss, &rounded));
  file.check(
      H5Dread(dataset, hdf5::native_type(type), block.in_memory, block.in_file, transfer, values.data()));
  if (rounded) {
    throw InputError("'{}' holds integers beyond 2^53, which cannot be kept. Save it with 32 bits.",
                     file.path().string());
  }
}

void ForeignDataset::State::read_through_slab(Index z, Range rows, std::span<std::byte> values) {
  const Index first = z - z % kSlabPlanes;
  const Box wanted{{first, rows.begin, 0}, {std::min(first + kSlabPlanes, shape[0]), rows.end, shape[2]}};
  if (wanted != slab) {
    slab = {};
    slab_values.resize(wanted.count() * voxel_bytes(type));
    read({first, rows.begin, 0}, {wanted.shape()[0], rows.size(), shape[2]}, slab_values);
    slab = wanted;
  }
  std::copy_n(slab_values.begin() + slab.offset({z, rows.begin, 0}) * voxel_bytes(type), values.size(),
              values.begin());
}

const std::vector<Index>& ForeignDataset::shape() const { return state_->shape; }
VoxelType ForeignDataset::type() const { return state_->type; }
Index ForeignDataset::cache_bytes() const { return state_->cache_bytes; }

void ForeignDataset::read(const std::vector<Index>& begin, const std::vector<Index>& count,
                          std::span<std::byte> values) const {
  const auto guard = hdf5::lock();
  const bool band = state_->reads_slabs && count.at(0) == 1 && count.at(2) == shape()[2] &&
                    Range{0, shape()[0]}.contains(begin.at(0)) &&
                    std::ssize(values) == count[1] * count[2] * voxel_bytes(type());
  if (!band) return state_->read(begin, count, values);
  state_->read_through_slab(begin[0], {begin.at(1), begin[1] + count[1]}, values);
}

ForeignHdf5::ForeignHdf5(const fs::path& file)
    : state_(std::make_shared<State>(State{hdf5::File::open_foreign(file)})) {
  hdf5::offer_lz4_filter();
}

bool ForeignHdf5::has(const std::string& object) const { return state_->file.has(object); }

std::vector<std::string> ForeignHdf5::children(const std::string& group) const {
  const auto guard = hdf5::lock();
  const hdf5::File& file = state_->file;
  std::vector<std::string> names;
  if (!has(group)) return names;
  const hdf5::Handle object = file.own(H5Oopen(file.id(), group.c_str(), H5P_DEFAULT));
  if (H5Iget_type(object) != H5I_GROUP) return names;
  const auto add = [](hid_t, const char* name, const H5L_info_t*, void* list) -> herr_t {
    static_cast<std::vector<std::string>*>(list)->emplace_back(name);
    return 0;
  };
  file.check(H5Literate(object, H5_INDEX_NAME, H5_ITER_INC, nullptr, add, &names));
  return names;
}

std::vector<ForeignHdf5::Entry> ForeignHdf5::datasets() const {
  const auto guard = hdf5::lock();
  const hdf5::File& file = state_->file;
  std::vector<std::string> paths;
  // A soft link is another name for what is listed anyway.
  const auto add = [](hid_t, const char* path, const H5L_info_t* link, void* list) -> herr_t {
    if (link->type != H5L_TYPE_SOFT) static_cast<std::vector<std::string>*>(list)->emplace_back(path);
    return 0;
  };
  file.check(H5Lvisit(file.id(), H5_INDEX_NAME, H5_ITER_INC, add, &paths));
  std::vector<Entry> entries;
  for (const std::string& path : paths) {
    const hdf5::Handle object = file.own(H5Oopen(file.id(), path.c_str(), H5P_DEFAULT));
    if (H5Iget_type(object) == H5I_DATASET && voxel_type_of(file, object)) {
      entries.push_back({path, file.shape_of(object)});
    }
  }
  return entries;
}

ForeignDataset ForeignHdf5::open(const std::string& dataset) const {
  const auto guard = hdf5::lock();
  const hdf5::File& file = state_->file;
  auto state = std::make_shared<ForeignDataset::State>();
  state->owner = {state_, &file};
  {
    const hdf5::Handle probe = file.open_dataset(dataset);
    const std::optional<VoxelType> type = voxel_type_of(file, probe);
    if (!type) {
      throw InputError("'{}' in '{}' does not hold plain numbers. Choose another dataset.", dataset,
                       file.path().string());
    }
    state->type = *type;
    state->shape = file.shape_of(probe);
    if (std::ranges::any_of(state->shape,
                            [](Index length) { return length < 0 || length > Index{1} << 48; })) {
      file.damaged(fmt::format("'{}' has an impossible shape", dataset));
    }
    const hdf5::Handle creation = file.own(H5Dget_create_plist(probe));
    require_filters(file, creation, dataset);
    const bool is_virtual = H5Pget_layout(creation) == H5D_VIRTUAL;
    if (is_virtual) require_sources(file, creation, dataset);
    state->reads_slabs = is_virtual && state->shape.size() == 3;
    const std::vector<Index> chunk =
        state->reads_slabs ? std::vector<Index>{1, 1, 1} : file.chunk_shape_of(probe);
    state->cache_bytes =
        static_cast<Index>(std::min(band_of_chunks(state->shape, chunk, voxel_bytes(*type)), kLargestCache));
  }
  // The cache is sized on opening, and only once the first handle is closed.
  constexpr std::size_t kPrimeSlotCount = 65521;
  const hdf5::Handle access = file.own(H5Pcreate(H5P_DATASET_ACCESS));
  file.check(H5Pset_chunk_cache(access, kPrimeSlotCount, state->reads_slabs ? 0 : state->cache_bytes, 0));
  state->dataset = file.open_dataset(dataset, access);
  ForeignDataset opened;
  opened.state_ = std::move(state);
  return opened;
}

std::vector<double> ForeignHdf5::read_numbers(const std::string& dataset) const {
  return state_->file.read_array<double>(dataset, VoxelType::kFloat64);
}

std::optional<std::string> ForeignHdf5::text_attribute(const std::string& object,
                                                       const std::string& name) const {
  return state_->file.text_attribute(object, name);
}

std::vector<double> ForeignHdf5::number_attribute(const std::string& object, const std::string& name) const {
  return state_->file.number_attribute(object, name);
}

}  // namespace pellucid
