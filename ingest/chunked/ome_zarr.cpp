#include <cmath>
#include <deque>
#include <mutex>

#include "core/text/text.hpp"
#include "ingest/bytes/input_file.hpp"
#include "ingest/chunked/zarr_array.hpp"
#include "ingest/reader/json_file.hpp"
#include "ingest/reader/readers.hpp"
#include "store/pyramid/pyramid_layout.hpp"

namespace pellucid {
namespace {

namespace fs = std::filesystem;

template <class T>
std::array<T, 3> last_three(const std::vector<T>& values) {
  return {values[values.size() - 3], values[values.size() - 2], values.back()};
}

/// Keeps decoded chunks for the other planes that pass through them.
class ChunkCache {
 public:
  using Samples = std::shared_ptr<const std::vector<std::byte>>;

  /// `channel` is an index along the axis before z, if there is one.
  ChunkCache(ZarrArray array, Index channel)
      : array_(std::move(array)),
        tiling_{Box::of(last_three(array_.shape())), last_three(array_.chunk_shape())},
        channel_(channel) {
    // Two rows of chunks for a slab read in bands; whole layers, for planes read in turn, where they fit.
    constexpr Index kLayerBytes = Index{256} << 20;
    const Index3 tiles = tiling_.tiles();
    const Index layers = std::min(tiles[0], ceil_div(kSlabPlanes, tiling_.tile_shape[0]) + 1);
    capacity_ = std::min(layers * tiles[1] * tiles[2],
                         std::max(2 * layers * tiles[2], kLayerBytes / array_.chunk_bytes()));
  }

  const ZarrArray& array() const { return array_; }
  const Tiling& tiling() const { return tiling_; }
  Index bytes() const { return capacity_ * array_.chunk_bytes(); }
  /// Where the channel's samples start within a chunk.
  Index first_sample() const { return channel_ % channels_per_chunk() * voxel_count(tiling_.tile_shape); }

  Samples chunk(const Index3& at) {
    const std::shared_ptr<Entry> entry = entry_for(at);
    const std::scoped_lock lock(entry->mutex);
    if (!entry->samples) {
      std::vector<Index> place(array_.shape().size() - 3, 0);
      if (!place.empty()) place.back() = channel_ / channels_per_chunk();
      place.insert(place.end(), at.begin(), at.end());
      entry->samples = std::make_shared<std::vector<std::byte>>(array_.read_chunk(place));
    }
    return entry->samples;
  }

 private:
  struct Entry {
    std::mutex mutex;
    Samples samples;
  };

  Index channels_per_chunk() const { return array_.shape().size() > 3 ? array_.chunk_shape().end()[-4] : 1; }

  std::shared_ptr<Entry> entry_for(const Index3& at) {
    const std::scoped_lock lock(mutex_);
    if (const auto found = entries_.find(at); found != entries_.end()) return found->second;
    if (std::ssize(arrivals_) == capacity_) {
      entries_.erase(arrivals_.front());
      arrivals_.pop_front();
    }
    arrivals_.push_back(at);
    return entries_[at] = std::make_shared<Entry>();
  }

  ZarrArray array_;
  Tiling tiling_;
  Index channel_;
  Index capacity_ = 0;
  std::mutex mutex_;
  std::map<Index3, std::shared_ptr<Entry>> entries_;
  std::deque<Index3> arrivals_;
};

class ZarrPlane final : public PlaneStream {
 public:
  ZarrPlane(std::shared_ptr<ChunkCache> cache, Index z) : cache_(std::move(cache)), z_(z) {}

  void read(Range rows, std::span<std::byte> values) override {
    const SampleFormat& format = cache_->array().format();
    const Index size = voxel_bytes(format.voxel_type());
    const Index width = cache_->tiling().whole.end[2];
    const auto [depth, height, across] = cache_->tiling().tile_shape;
    for (Index top = rows.begin - rows.begin % height; top < rows.end; top += height) {
      for (Index left = 0; left < width; left += across) {
        const ChunkCache::Samples chunk = cache_->chunk({z_ / depth, top / height, left / across});
        const Range shared = intersect(rows, {top, top + height});
        for (Index row = shared.begin; row < shared.end; ++row) {
          const Index first = cache_->first_sample() + (z_ % depth * height + row - top) * across;
          convert_samples(format, chunk->data(), {first, 1},
                          values.subspan(((row - rows.begin) * width + left) * size,
                                         std::min(across, width - left) * size),
                          cache_->array().folder());
        }
      }
    }
  }

 private:
  std::shared_ptr<ChunkCache> cache_;
  Index z_;
};

struct Level {
  std::string path;
  std::optional<Real3> voxel_size_um;
};

struct Multiscale {
  std::vector<Level> levels;
  bool time_before_z = false;  ///< whether the axis before z is time, and not the channel
};

/// Multiplies by the scale among an object's transformations. False if there is none.
bool apply_scale(const Json& owner, Real3& size) {
  if (!owner.contains("coordinateTransformations")) return false;
  for (const Json& step : owner["coordinateTransformations"]) {
    if (step.at("type") != "scale" || step.at("scale").size() < 3) continue;
    const Real3 scale = last_three(step["scale"].get<std::vector<double>>());
    for (int axis = 0; axis < 3; ++axis) size[axis] *= scale[axis];
    return true;
  }
  return false;
}

Multiscale parse_multiscale(const Json& json, const fs::path& folder) {
  const Json& image =
      (json.contains("attributes") ? json["attributes"].at("ome") : json).at("multiscales").at(0);
  std::vector<std::string> types;
  std::vector<double> units;
  for (const Json& axis : image.at("axes")) {
    types.push_back(axis.value("type", "space"));
    units.push_back(axis.contains("unit") && axis["unit"].is_string()
                        ? micrometres_per(axis["unit"].get<std::string>())
                        : 0);
  }
  if (types.size() < 3 || last_three(types) != std::array<std::string, 3>{"space", "space", "space"}) {
    throw InputError("The last three axes of '{}' are not z, y and x. Give an image of a volume.",
                     folder.string());
  }
  Multiscale multiscale{{}, types.size() > 3 && types.end()[-4] == "time"};
  for (const Json& dataset : image.at("datasets")) {
    Real3 size = last_three(units);
    apply_scale(image, size);
    const bool scaled = apply_scale(dataset, size);
    multiscale.levels.push_back({dataset.at("path"), scaled ? stated_voxel_size(size) : std::nullopt});
  }
  if (multiscale.levels.empty()) throw_damaged(folder, "it lists no levels");
  return multiscale;
}

const Level& level_with(const Multiscale& multiscale, const Real3& voxel_size_um, const fs::path& folder) {
  for (const Level& level : multiscale.levels) {
    const Real3 size = level.voxel_size_um.value_or(Real3{});
    const auto close = [](double a, double b) { return std::abs(a - b) < 1e-3 * b; };
    if (std::ranges::equal(size, voxel_size_um, close)) return level;
  }
  throw InputError("'{}' has no level with voxels of {:g} x {:g} x {:g} µm. Copy it again from its source.",
                   folder.string(), voxel_size_um[0], voxel_size_um[1], voxel_size_um[2]);
}

}  // namespace

bool is_zarr(const fs::path& folder) {
  return fs::exists(folder / "zarr.json") || fs::exists(folder / ".zattrs");
}

FoundVolume read_ome_zarr(const fs::path& folder, const ReadOptions& options,
                          const std::optional<Real3>& voxel_size_um) {
  const fs::path metadata = folder / (fs::exists(folder / ".zattrs") ? ".zattrs" : "zarr.json");
  const Multiscale multiscale =
      interpret_json_file(metadata, "the description of an OME-Zarr image",
                          [&](const Json& json) { return parse_multiscale(json, folder); });
  const Level& level = voxel_size_um ? level_with(multiscale, *voxel_size_um, folder) : multiscale.levels[0];
  ZarrArray array(folder / level.path);
  const std::vector<Index> shape = array.shape();
  if (shape.size() < 3) throw_damaged(array.folder(), "it has fewer axes than its image");
  if (shape.size() > (multiscale.time_before_z ? 3 : 4) && shape[0] != 1)
    refuse_time_series(folder, shape[0]);

  FoundVolume volume;
  volume.format = "OME-Zarr";
  volume.info = {last_three(shape), array.format().voxel_type(), level.voxel_size_um};
  check_shape(volume.info.shape, folder);
  volume.channels = numbered_channels(shape.size() > 3 ? shape.end()[-4] : 1, folder);
  volume.channel = options.choose_channel(volume.channels, folder);
  for (const fs::directory_entry& entry : fs::recursive_directory_iterator(array.folder())) {
    if (!entry.is_directory()) volume.files.push_back(entry.path());
  }
  std::ranges::sort(volume.files);
  volume.files.push_back(metadata);
  const auto cache = std::make_shared<ChunkCache>(std::move(array), volume.channel);
  volume.bytes_per_open_plane = ceil_div(cache->bytes(), kSlabPlanes);
  volume.open_plane = [cache](Index z) { return std::make_unique<ZarrPlane>(cache, z); };
  return volume;
}

}  // namespace pellucid
