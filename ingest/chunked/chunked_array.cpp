#include "ingest/chunked/chunked_array.hpp"

#include <cmath>
#include <cstring>

#include "core/runtime/error.hpp"
#include "core/text/text.hpp"
#include "ingest/bytes/input_file.hpp"
#include "ingest/reader/header_values.hpp"
#include "ingest/reader/limits.hpp"
#include "ingest/reader/shared_cache.hpp"
#include "store/pyramid/pyramid_layout.hpp"

namespace pellucid {
namespace {

namespace fs = std::filesystem;

Index3 along_space(const std::vector<Index>& values, const AxisRoles& roles) {
  return {values[roles.space[0]], values[roles.space[1]], values[roles.space[2]]};
}

/// One channel's chunks as voxels in the order z, y, x.
class ChunkCache {
 public:
  ChunkCache(ChunkedArray array, const AxisRoles& roles, Index channel)
      : array_(std::move(array)),
        roles_(roles),
        channel_(channel),
        tiling_{Box::of(along_space(array_.shape, roles)), along_space(array_.chunk_shape, roles)},
        voxel_bytes_(voxel_bytes(array_.format.voxel_type())),
        chunks_(capacity()) {}

  Index bytes() const { return capacity() * tiling_.tile(0).count() * voxel_bytes_; }

  void read(Index z, Range rows, std::span<std::byte> values) {
    const auto [depth, height, across] = tiling_.tile_shape;
    const Index width = tiling_.whole.end[2];
    for (Index top = rows.begin - rows.begin % height; top < rows.end; top += height) {
      for (Index left = 0; left < width; left += across) {
        const Index3 place{z / depth, top / height, left / across};
        const Box box = tiling_.tile(Box::of(tiling_.tiles()).offset(place));
        const auto chunk = chunks_.at(place, [&] { return voxels_of(place, box); });
        const Range shared = intersect(rows, box.along(1));
        for (Index row = shared.begin; row < shared.end; ++row) {
          std::memcpy(&values[((row - rows.begin) * width + left) * voxel_bytes_],
                      &(*chunk)[box.offset({z, row, left}) * voxel_bytes_], box.shape()[2] * voxel_bytes_);
        }
      }
    }
  }

 private:
  /// Two rows of chunks for a slab read in bands; whole layers, for planes read in turn, where they fit.
  Index capacity() const {
    constexpr Index kLayerBytes = Index{64} << 20;
    const Index3 tiles = tiling_.tiles();
    const Index depth = tiling_.tile_shape[0];
    const bool aligned = depth % kSlabPlanes == 0 || kSlabPlanes % depth == 0;
    const Index layers = std::min(tiles[0], ceil_div(kSlabPlanes, depth) + (aligned ? 0 : 1));
    return std::min(layers * tiles[1] * tiles[2],
                    std::max(2 * layers * tiles[2], kLayerBytes / (tiling_.tile(0).count() * voxel_bytes_)));
  }

  std::vector<std::byte> voxels_of(const Index3& at, const Box& box) const {
    const std::vector<Index> strides = strides_of(array_.chunk_shape);
    std::vector<Index> place(strides.size(), 0);
    for (int axis = 0; axis < 3; ++axis) place[roles_.space[axis]] = at[axis];
    Index first = 0;
    if (roles_.channel >= 0) {
      place[roles_.channel] = channel_ / array_.chunk_shape[roles_.channel];
      first = channel_ % array_.chunk_shape[roles_.channel] * strides[roles_.channel];
    }
    const std::vector<std::byte> samples = array_.read_chunk(place);
    const Index3 shape = box.shape(), step = along_space(strides, roles_);
    const Index row_bytes = shape[2] * voxel_bytes_;
    std::vector<std::byte> voxels(box.count() * voxel_bytes_);
    for (Index row = 0; row < shape[0] * shape[1]; ++row) {
      convert_samples(array_.format, samples.data(),
                      {first + row / shape[1] * step[0] + row % shape[1] * step[1], step[2]},
                      std::span(voxels).subspan(row * row_bytes, row_bytes), array_.folder);
    }
    return voxels;
  }

  ChunkedArray array_;
  AxisRoles roles_;
  Index channel_;
  Tiling tiling_;
  Index voxel_bytes_;
  SharedCache<std::vector<std::byte>> chunks_;
};

class ChunkedPlane final : public PlaneStream {
 public:
  ChunkedPlane(std::shared_ptr<ChunkCache> cache, Index z) : cache_(std::move(cache)), z_(z) {}
  void read(Range rows, std::span<std::byte> values) override { cache_->read(z_, rows, values); }

 private:
  std::shared_ptr<ChunkCache> cache_;
  Index z_;
};

/// These formats leave out chunks that are blank, and so a copy that was cut short looks sound.
std::vector<fs::path> list_files(const ChunkedArray& array, const Log& log) {
  std::vector<fs::path> files;
  double chunks = 0;
  for (const fs::directory_entry& entry : fs::recursive_directory_iterator(array.folder)) {
    if (entry.is_directory()) continue;
    const std::string name = files.emplace_back(entry.path()).filename();
    chunks += name.starts_with('.') || name.ends_with(".json") ? 0 : 1;
  }
  if (chunks == 0)
    throw InputError("'{}' has no chunks. Copy it again from its source.", array.folder.string());
  if (chunks < array.expected_files) {
    log.warn(
        "'{}' has {:.0f} of its {:.0f} chunks, and the others are read as blank. That is right unless the "
        "copy is incomplete.",
        array.folder.string(), chunks, array.expected_files);
  }
  std::ranges::sort(files);
  return files;
}

}  // namespace

AxisRoles AxisRoles::of(const ChunkedArray& array, const std::vector<std::string>& names) {
  const Index rank = std::ssize(array.shape);
  if (rank < 3)
    throw InputError("'{}' has {} axes, but a volume needs z, y and x.", array.folder.string(), rank);
  const auto named = [&](std::initializer_list<std::string_view> spellings) {
    for (Index axis = 0; axis < rank && std::ssize(names) == rank; ++axis) {
      if (std::ranges::count(spellings, to_lower(names[axis])) > 0) return axis;
    }
    return Index{-1};
  };
  const AxisRoles by_name{{named({"z"}), named({"y"}), named({"x"})},
                          named({"c", "channel", "channels", "c^", "channel^"})};
  if (std::ranges::min(by_name.space) >= 0) return by_name;
  constexpr Index kMostUnnamedChannels = 8;
  const AxisRoles usual{{rank - 3, rank - 2, rank - 1}, rank - 4};
  if (rank > 3 &&
      array.shape[usual.channel] > std::clamp(array.shape.back() - 1, Index{1}, kMostUnnamedChannels)) {
    throw InputError(
        "'{}' has {} axes and does not say which is the channel or time. Name its axes, or save one volume "
        "on its own.",
        array.folder.string(), rank);
  }
  return usual;
}

FoundVolume open_chunked(const ChunkedArray& array, const AxisRoles& roles, const ReadOptions& options,
                         const std::vector<std::string>& channel_names) {
  FoundVolume volume = open_chunks(array, roles, options, channel_names);
  volume.files = list_files(array, options.log);
  volume.arrangement = arrangement_of_chunks(volume.files, array.folder);
  return volume;
}

FoundVolume open_chunks(const ChunkedArray& array, const AxisRoles& roles, const ReadOptions& options,
                        const std::vector<std::string>& channel_names) {
  for (Index axis = 0; axis < std::ssize(array.shape); ++axis) {
    const bool has_role = axis == roles.channel || std::ranges::count(roles.space, axis) > 0;
    if (!has_role && array.shape[axis] != 1) refuse_time_series(array.folder, array.shape[axis]);
  }
  FoundVolume volume;
  volume.info = {along_space(array.shape, roles), array.format.voxel_type()};
  check_shape(volume.info.shape, array.folder);
  volume.channels = numbered_channels(roles.channel < 0 ? 1 : array.shape[roles.channel], array.folder);
  if (channel_names.size() == volume.channels.size()) volume.channels = channel_names;
  volume.channel = options.choose_channel(volume.channels, array.folder);
  const auto cache = std::make_shared<ChunkCache>(array, roles, volume.channel);
  volume.bytes_per_open_plane = ceil_div(cache->bytes(), kSlabPlanes);
  volume.open_plane = [cache](Index z) { return std::make_unique<ChunkedPlane>(cache, z); };
  return volume;
}

void check_chunks(const ChunkedArray& array) {
  constexpr std::size_t kMostAxes = 5;
  const std::vector<Index>& chunk = array.chunk_shape;
  if (chunk.size() != array.shape.size() || chunk.size() < 2 || chunk.size() > kMostAxes ||
      std::ranges::min(chunk) < 1 || std::ranges::min(array.shape) < 1) {
    throw_damaged(array.folder, "it needs 2 to 5 axes, each with a positive length and chunk size");
  }
  double bytes = array.format.bits / 8.0;
  for (const Index length : chunk) bytes *= static_cast<double>(length);
  if (bytes > limits::kBlockBytes)
    throw InputError("'{}' has chunks beyond the limit of 2 GiB. Save it with smaller ones.",
                     array.folder.string());
}

double count_chunks(const std::vector<Index>& shape, const std::vector<Index>& chunk_shape) {
  double count = 1;
  for (std::size_t axis = 0; axis < shape.size(); ++axis)
    count *= std::ceil(static_cast<double>(shape[axis]) / static_cast<double>(chunk_shape[axis]));
  return count;
}

Index count_samples(const std::vector<Index>& shape) { return shape[0] * strides_of(shape)[0]; }

SampleFormat sample_format_named(std::string_view name, const fs::path& folder) {
  using Kind = SampleFormat::Kind;
  if (name.starts_with("complex")) refuse_complex(folder);
  if (name == "bool") return {};
  for (const auto& [prefix, kind] :
       {std::pair{"uint", Kind::kUnsigned}, {"int", Kind::kSigned}, {"float", Kind::kFloat}}) {
    for (const int bits : {8, 16, 32, 64}) {
      const SampleFormat format{kind, bits};
      if (name == prefix + std::to_string(bits) && format.readable()) return format;
    }
  }
  throw InputError("'{}' has the data type '{:.40}', which cannot be read. Save it as integers or floats.",
                   folder.string(), name);
}

std::vector<std::byte> as_full_chunk(std::span<const std::byte> block, const std::vector<Index>& shape,
                                     const std::vector<Index>& strides, const std::vector<Index>& chunk_shape,
                                     Index sample_bytes) {
  std::vector<std::byte> chunk(count_samples(chunk_shape) * sample_bytes);
  const std::vector<Index> chunk_strides = strides_of(chunk_shape);
  // Whole rows at once, where they are rows in both.
  const Index run = strides.back() == 1 ? shape.back() : 1;
  for (Index first = 0, count = count_samples(shape); first < count; first += run) {
    Index from = 0, to = 0;
    for (Index axis = std::ssize(shape) - 1, rest = first; axis >= 0; rest /= shape[axis--]) {
      from += rest % shape[axis] * strides[axis];
      to += rest % shape[axis] * chunk_strides[axis];
    }
    std::memcpy(&chunk[to * sample_bytes], &block[from * sample_bytes], run * sample_bytes);
  }
  return chunk;
}

std::vector<Index> strides_of(const std::vector<Index>& shape) {
  std::vector<Index> strides(shape.size(), 1);
  for (std::size_t axis = shape.size() - 1; axis > 0; --axis) strides[axis - 1] = strides[axis] * shape[axis];
  return strides;
}

}  // namespace pellucid
