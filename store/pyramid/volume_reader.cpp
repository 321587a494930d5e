#include "store/pyramid/volume_reader.hpp"

#include <atomic>
#include <cmath>
#include <cstring>
#include <deque>
#include <map>

#include "core/geometry/boxes.hpp"
#include "core/runtime/error.hpp"
#include "core/runtime/parallel.hpp"
#include "core/runtime/spares.hpp"
#include "store/codec/noise_codec.hpp"
#include "store/hdf5/hdf5_file.hpp"
#include "store/pyramid/compression.hpp"
#include "store/pyramid/shards.hpp"
#include "store/transform/trilinear.hpp"

namespace pellucid {
namespace {

constexpr Index kMostOpenShards = 64;
constexpr Index kCachedChunkBytes = Index{32} << 20;

/// Keeps the newest values up to a total cost. Any thread may use it.
template <class Key, class Value>
class RecentValues {
 public:
  explicit RecentValues(Index budget) : budget_(budget) {}

  std::shared_ptr<const Value> find(const Key& key) {
    const std::scoped_lock guard(mutex_);
    const auto found = values_.find(key);
    return found == values_.end() ? nullptr : found->second;
  }
  /// Returns a value that has made room for it, if any.
  std::shared_ptr<const Value> add(const Key& key, std::shared_ptr<const Value> value, Index cost) {
    const std::scoped_lock guard(mutex_);
    std::shared_ptr<const Value> dropped;
    if (!values_.emplace(key, std::move(value)).second) return dropped;
    order_.emplace_back(key, cost);
    for (held_ += cost; held_ > budget_; order_.pop_front()) {
      dropped = std::move(values_.extract(order_.front().first).mapped());
      held_ -= order_.front().second;
    }
    return dropped;
  }
  void reset(Index budget) {
    const std::scoped_lock guard(mutex_);
    values_.clear();
    order_.clear();
    budget_ = budget;
    held_ = 0;
  }
  void raise_budget(Index budget) {
    const std::scoped_lock guard(mutex_);
    budget_ = std::max(budget_, budget);
  }

 private:
  std::mutex mutex_;
  Index budget_, held_ = 0;
  std::map<Key, std::shared_ptr<const Value>> values_;
  std::deque<std::pair<Key, Index>> order_;
};

template <class To, class From>
To convert(From value) {
  if constexpr (std::is_same_v<To, std::uint32_t> && std::is_signed_v<From>) {
    return value > 0 ? static_cast<To>(std::min<double>(value, std::numeric_limits<To>::max())) : 0;
  } else {
    return static_cast<To>(value);
  }
}

/// Copies a block between two arrays, with steps given for each axis of the source. The source's last axis
/// has step 1.
template <class From, class To>
void copy_block(const Index3& shape, const From* from, const Index3& from_steps, To* to,
                const Index3& to_steps) {
  if (std::abs(to_steps[2]) == 1) {
    for (Index z = 0; z < shape[0]; ++z) {
      for (Index y = 0; y < shape[1]; ++y) {
        const From* source = from + z * from_steps[0] + y * from_steps[1];
        To* row = to + z * to_steps[0] + y * to_steps[1];
        if (std::is_same_v<From, To> && to_steps[2] == 1) {
          std::memcpy(row, source, shape[2] * sizeof(To));
        } else if (to_steps[2] == 1) {
#pragma omp simd
          for (Index x = 0; x < shape[2]; ++x) row[x] = convert<To>(source[x]);
        } else {
          for (Index x = 0; x < shape[2]; ++x) row[-x] = convert<To>(source[x]);
        }
      }
    }
    return;
  }
  // A transposition. A chunk's rows lie a power of two apart and so compete for one set of the cache: take
  // no more of them at a time than a set holds.
  constexpr Index kRowsAtOnce = 8;
  const int across = std::abs(to_steps[1]) == 1 ? 1 : 0;
  const int outer = 1 - across;
  for (Index layer = 0; layer < shape[outer]; ++layer) {
    for (Index first = 0; first < shape[across]; first += kRowsAtOnce) {
      const Index rows = std::min(kRowsAtOnce, shape[across] - first);
      const From* source = from + layer * from_steps[outer] + first * from_steps[across];
      To* target = to + layer * to_steps[outer] + first * to_steps[across];
      for (Index x = 0; x < shape[2]; ++x) {
        for (Index row = 0; row < rows; ++row) {
          target[x * to_steps[2] + row * to_steps[across]] =
              convert<To>(source[x + row * from_steps[across]]);
        }
      }
    }
  }
}

/// A box of the turned volume, seen from the stored one.
struct TurnedBox {
  TurnedBox(const Index3& stored_shape, const Orientation& orientation, const Box& box) {
    const Index3 shape = box.shape();
    const Index3 turned_steps{shape[1] * shape[2], shape[2], 1};
    for (int axis = 0; axis < 3; ++axis) {
      const int turned = orientation.anatomical_axis(axis);
      const bool flipped = orientation.flipped(axis);
      stored.begin[axis] = flipped ? stored_shape[axis] - box.end[turned] : box.begin[turned];
      stored.end[axis] = stored.begin[axis] + shape[turned];
      steps[axis] = flipped ? -turned_steps[turned] : turned_steps[turned];
      if (flipped) first += (shape[turned] - 1) * turned_steps[turned];
    }
  }
  /// Where a stored voxel lies among the box's values.
  Index offset(const Index3& voxel) const {
    Index at = first;
    for (int axis = 0; axis < 3; ++axis) at += (voxel[axis] - stored.begin[axis]) * steps[axis];
    return at;
  }

  Box stored;
  Index3 steps{};
  Index first = 0;
};

}  // namespace

struct VolumeReader::State {
  using Bytes = std::vector<std::byte>;
  struct Buffers {
    Bytes packed;
    Bytes shuffled;
    std::shared_ptr<Bytes> values;
  };

  State(const std::filesystem::path& path, int thread_count, int setup)
      : file(path, setup), threads(std::max(thread_count, 1)) {
    if (file.sharding().levels > 0) shards = std::make_unique<ShardSet>(file);
  }

  /// The file that has a chunk, and the chunk's number in that.
  std::pair<PyramidFileReader, Index> locate(int level, Index chunk) {
    if (level >= file.sharding().levels) return {file, chunk};
    const ShardGrid::Place place = shards->grid().locate(level, chunk);
    auto shard = open_shards.find(place.shard);
    if (!shard) {
      shard = std::make_shared<PyramidFileReader>(shards->open(place.shard));
      open_shards.add(place.shard, shard, 1);
    }
    return {*shard, place.chunk};
  }

  /// Calls `use` with a whole chunk's values, or null for zeros. `keep` them if a later read is likely to
  /// want them.
  void with_chunk(int level, Index chunk, bool keep, const auto& use) {
    if (const auto cached = chunks.find({level, chunk})) return use(cached->data());
    Buffers buffers = spare_buffers.take().value_or(Buffers{});
    const auto [holder, number] = locate(level, chunk);
    holder.read(level, number, buffers.packed);
    if (buffers.packed.empty()) {
      use(nullptr);
    } else {
      decode(level, chunk, buffers);
      use(buffers.values->data());
      if (keep) buffers.values = exchange_in_cache(level, chunk, std::move(buffers.values));
    }
    spare_buffers.give_back(std::move(buffers));
  }

  /// Returns a buffer that has left the cache and that no thread still reads, if there is one.
  std::shared_ptr<Bytes> exchange_in_cache(int level, Index chunk, std::shared_ptr<Bytes> values) {
    const Index bytes = std::ssize(*values);
    const std::shared_ptr<const Bytes> dropped = chunks.add({level, chunk}, std::move(values), bytes);
    if (dropped.use_count() != 1) return nullptr;
    std::atomic_thread_fence(std::memory_order_acquire);
    return std::const_pointer_cast<Bytes>(dropped);
  }

  void decode(int level, Index chunk, Buffers& buffers) const {
    const Index item_bytes = voxel_bytes(file.info().type);
    const Index bytes = voxel_count(file.levels()[level].chunk_shape) * item_bytes;
    const bool shuffled = file.levels()[level].shuffled;
    if (shuffled) buffers.shuffled.resize(bytes);
    if (!buffers.values) buffers.values = std::make_shared<Bytes>();
    buffers.values->resize(bytes);
    if (!inflate_chunk(buffers.packed, bytes / item_bytes, shuffled ? buffers.shuffled : *buffers.values)) {
      file.file().damaged(fmt::format("chunk {} of level {} does not decompress", chunk, level));
    }
    if (shuffled) unshuffle_bytes(buffers.shuffled, item_bytes, *buffers.values);
  }

  /// Copies the part of one chunk that a box wants: shape, source and its steps, offset in the target.
  using Copy = std::function<void(const Index3&, const std::byte*, const Index3&, Index)>;

  void for_each_chunk(int level, const TurnedBox& box, Index capacity, const Copy& copy) {
    if (box.stored.empty()) return;
    const Tiling tiling = file.levels().at(level).chunks();
    if (intersect(box.stored, tiling.whole) != box.stored || capacity < box.stored.count()) {
      throw Error("A box lies outside level {} of '{}', or exceeds its buffer.", level,
                  file.file().path().string());
    }
    const Index3& shape = tiling.tile_shape;
    const Tiling touched{tiles_over(box.stored, shape), {1, 1, 1}};
    const Index item_bytes = voxel_bytes(file.info().type);
    parallel_for(touched.count(), threads, [&](Index item, int /*thread*/) {
      const Index chunk = Box::of(tiling.tiles()).offset(touched.tile(item).begin);
      const Box tile = tiling.tile(chunk);
      const Box part = intersect(tile, box.stored);
      with_chunk(level, chunk, keeps_all || part != tile, [&](const std::byte* values) {
        if (values == nullptr)
          return copy(part.shape(), Bytes(shape[2] * item_bytes).data(), {0, 0, 1}, box.offset(part.begin));
        const Index3 steps{shape[1] * shape[2], shape[2], 1};
        Index first = 0;
        for (int axis = 0; axis < 3; ++axis) first += (part.begin[axis] - tile.begin[axis]) * steps[axis];
        copy(part.shape(), values + first * item_bytes, steps, box.offset(part.begin));
      });
    });
  }

  template <class From, class To>
  void read_as(int level, const Orientation& orientation, const Box& box, std::span<To> values) {
    const TurnedBox turned(file.levels().at(level).shape, orientation, box);
    for_each_chunk(level, turned, std::ssize(values),
                   [&](const Index3& shape, const std::byte* from, const Index3& steps, Index offset) {
                     copy_block(shape, reinterpret_cast<const From*>(from), steps, &values[offset],
                                turned.steps);
                   });
  }

  template <class To>
  void read(int level, const Orientation& orientation, const Box& box, std::span<To> values) {
    visit_voxel_type(file.info().type,
                     [&](auto zero) { read_as<decltype(zero)>(level, orientation, box, values); });
  }

  PyramidFileReader file;
  int threads;
  std::unique_ptr<ShardSet> shards;
  RecentValues<Index, PyramidFileReader> open_shards{kMostOpenShards};
  RecentValues<std::pair<int, Index>, Bytes> chunks{kCachedChunkBytes};
  std::atomic<bool> keeps_all = false;
  /// Fresh ones would have to be cleared, which takes as long as decoding into them.
  Spares<Buffers> spare_buffers;
};

VolumeReader::VolumeReader(const std::filesystem::path& file, int threads, int setup)
    : state_(std::make_shared<State>(file, threads, setup)) {}

const Provenance& VolumeReader::provenance() const { return state_->file.provenance(); }
const VolumeInfo& VolumeReader::info() const { return state_->file.info(); }
const std::vector<PyramidLevel>& VolumeReader::levels() const { return state_->file.levels(); }

Grid VolumeReader::grid(int level) const {
  return coarsened({info().shape, info().voxel_size_um.value_or(Real3{1, 1, 1})}, levels().at(level).factors);
}

int VolumeReader::level_for(double spacing_um) const {
  constexpr double kRounding = 1 + 1e-6;
  for (int level = static_cast<int>(levels().size()) - 1; level > 0; --level) {
    bool fine_enough = true;
    for (int axis = 0; axis < 3; ++axis) {
      fine_enough &=
          levels()[level].factors[axis] == 1 || grid(level).spacing_um[axis] <= spacing_um * kRounding;
    }
    if (fine_enough) return level;
  }
  return 0;
}

void VolumeReader::read_ahead(int level, const Box& box) const {
  const Tiling chunks = levels().at(level).chunks();
  const Box within = intersect(box, chunks.whole);
  if (within.empty()) return;
  for_each_voxel(tiles_over(within, chunks.tile_shape), [&](const Index3& tile) {
    const auto [holder, number] = state_->locate(level, Box::of(chunks.tiles()).offset(tile));
    holder.read_ahead(level, number);
  });
}

void VolumeReader::forget() const {
  state_->chunks.reset(kCachedChunkBytes);
  state_->keeps_all = false;
}

void VolumeReader::keep(Index bytes) const {
  state_->chunks.raise_budget(bytes);
  state_->keeps_all = true;
}

void VolumeReader::read(int level, const Box& box, std::span<std::byte> values) const {
  visit_voxel_type(info().type, [&]<class T>(T) {
    state_->read_as<T>(level, {}, box,
                       std::span(reinterpret_cast<T*>(values.data()), values.size() / sizeof(T)));
  });
}

void VolumeReader::read(int level, const Box& box, std::span<float> values) const {
  state_->read(level, {}, box, values);
}

void VolumeReader::read(int level, const Box& box, std::span<std::uint32_t> values) const {
  state_->read(level, {}, box, values);
}

void VolumeReader::read_turned(int level, const Orientation& orientation, const Box& box,
                               std::span<float> values) const {
  state_->read(level, orientation, box, values);
}

void VolumeReader::read_turned(int level, const Orientation& orientation, const Box& box,
                               std::span<std::uint32_t> values) const {
  state_->read(level, orientation, box, values);
}

}  // namespace pellucid
