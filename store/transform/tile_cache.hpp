#pragma once

#include <functional>
#include <list>
#include <memory>
#include <mutex>
#include <numeric>
#include <span>
#include <vector>

#include "store/transform/trilinear.hpp"

namespace pellucid {

/// Random access to a volume of any size within a memory budget: it is loaded in cubic tiles, and those
/// used longest ago are dropped. Any thread may read. The volume goes on for ever beyond its edges,
/// with the nearest edge's value.
template <class T>
class TileCache {
  /// A tile of one value holds it once.
  struct Tile : Window<T> {
    bool constant() const { return this->values.size() == 1; }
    const T& at(const Index3& i) const { return constant() ? this->values[0] : Window<T>::at(i); }
  };

 public:
  using Loader = std::function<void(const Box&, std::span<T>)>;

  TileCache(const Index3& shape, Index tile_edge, Index budget_bytes, Loader load)
      : tiling_{Box::of(shape), {tile_edge, tile_edge, tile_edge}},
        tiles_(tiling_.tiles()),
        budget_bytes_(budget_bytes),
        load_(std::move(load)),
        slots_(tiling_.count()) {}

  const Index3& shape() const { return tiling_.whole.end; }

  /// Reads cells for one thread, quickly while they stay in one tile.
  class Cursor {
   public:
    explicit Cursor(const TileCache& cache) : cache_(cache) {}

    /// A cell's 8 voxels, in C order.
    std::array<T, 8> corners(const Index3& first) {
      if (!first_corners_.contains(first)) return corners_across_tiles(first);
      if (!tile_->constant()) return tile_->corners(first);
      std::array<T, 8> values;
      values.fill(tile_->values[0]);
      return values;
    }

   private:
    std::array<T, 8> corners_across_tiles(const Index3& first) {
      // Backwards, so as to end in the first corner's tile, where the next cell probably lies.
      std::array<T, 8> values;
      for (int i = 7; i >= 0; --i) values[i] = at({first[0] + i / 4, first[1] + i / 2 % 2, first[2] + i % 2});
      first_corners_ = tile_->box;
      for (Index& end : first_corners_.end) --end;
      return values;
    }

    T at(const Index3& anywhere) {
      const Index3 i = cache_.nearest_voxel(anywhere);
      if (!tile_ || !tile_->box.contains(i)) tile_ = cache_.tile(cache_.tile_number(i));
      return tile_->at(i);
    }

    const TileCache& cache_;
    std::shared_ptr<const Tile> tile_;
    Box first_corners_;  ///< of the cells that lie wholly in that tile
  };

  /// Copies a box, which may reach beyond the edges.
  void read(const Box& box, Window<T>& window) const {
    window.box = box;
    window.values.resize(box.count());
    const Index edge = tiling_.tile_shape[0];
    const Index3 first = nearest_voxel(box.begin);
    const Index3 last = nearest_voxel({box.end[0] - 1, box.end[1] - 1, box.end[2] - 1});
    for (Index z = first[0] / edge; z <= last[0] / edge; ++z) {
      for (Index y = first[1] / edge; y <= last[1] / edge; ++y) {
        for (Index x = first[2] / edge; x <= last[2] / edge; ++x) {
          copy(*tile((z * tiles_[1] + y) * tiles_[2] + x), box, window.values);
        }
      }
    }
  }

  /// An order in which to visit points that finishes one tile before the next.
  std::vector<Index> order_by_tile(std::span<const Real3> points, const GridLookup& index_from_point) const {
    std::vector<Index> order(points.size());
    std::iota(order.begin(), order.end(), 0);
    if (points.size() < 2 || slots_.size() == 1) return order;
    std::vector<Index> numbers(points.size());
    std::vector<Index> starts(slots_.size() + 1);
    for (std::size_t i = 0; i < points.size(); ++i) {
      const Real3 position = index_from_point(points[i]);
      Index3 voxel{};
      for (int axis = 0; axis < 3; ++axis) {
        const auto last = static_cast<double>(shape()[axis] - 1);
        if (position[axis] > 0) voxel[axis] = static_cast<Index>(std::min(position[axis], last));
      }
      numbers[i] = tile_number(voxel);
      ++starts[numbers[i] + 1];
    }
    std::partial_sum(starts.begin(), starts.end(), starts.begin());
    for (std::size_t i = 0; i < points.size(); ++i) order[starts[numbers[i]]++] = static_cast<Index>(i);
    return order;
  }

 private:
  /// Held whatever the budget: one cell can lie across this many.
  static constexpr std::size_t kFewestTiles = 8;

  struct Slot {
    std::mutex loading;
    std::shared_ptr<const Tile> tile;
    std::list<Index>::iterator use;
  };

  Index3 nearest_voxel(Index3 i) const {
    for (int axis = 0; axis < 3; ++axis) i[axis] = std::clamp<Index>(i[axis], 0, shape()[axis] - 1);
    return i;
  }

  Index tile_number(const Index3& i) const {
    const Index edge = tiling_.tile_shape[0];
    return (i[0] / edge * tiles_[1] + i[1] / edge) * tiles_[2] + i[2] / edge;
  }

  /// Copies the part of `box` that this tile answers for: itself, and what lies beyond it at an edge.
  void copy(const Tile& tile, const Box& box, std::span<T> values) const {
    Box part = box;
    for (int axis = 0; axis < 3; ++axis) {
      if (tile.box.begin[axis] > 0) part.begin[axis] = std::max(box.begin[axis], tile.box.begin[axis]);
      if (tile.box.end[axis] < shape()[axis]) part.end[axis] = std::min(box.end[axis], tile.box.end[axis]);
    }
    const Index width = part.along(2).size();
    const Index before = std::clamp<Index>(tile.box.begin[2] - part.begin[2], 0, width);
    const Index inside = intersect(part.along(2), tile.box.along(2)).size();
    for (Index z = part.begin[0]; z < part.end[0]; ++z) {
      for (Index y = part.begin[1]; y < part.end[1]; ++y) {
        T* to = &values[box.offset({z, y, part.begin[2]})];
        const T* from = &tile.at(nearest_voxel({z, y, part.begin[2]}));
        if (tile.constant() || inside == 0) {
          std::fill_n(to, width, *from);
        } else {
          to = std::copy_n(from, inside, std::fill_n(to, before, *from));
          std::fill_n(to, width - before - inside, from[inside - 1]);
        }
      }
    }
  }

  std::shared_ptr<const Tile> held(Slot& slot) const {
    const std::scoped_lock lock(mutex_);
    if (slot.tile) recent_.splice(recent_.begin(), recent_, slot.use);
    return slot.tile;
  }

  std::shared_ptr<const Tile> tile(Index number) const {
    Slot& slot = slots_[number];
    if (auto found = held(slot)) return found;
    const std::scoped_lock loading(slot.loading);
    if (auto found = held(slot)) return found;

    auto fresh = std::make_shared<Tile>();
    fresh->box = tiling_.tile(number);
    std::vector<T>& values = fresh->values;
    values.resize(fresh->box.count());
    load_(fresh->box, values);
    if (std::equal(values.begin() + 1, values.end(), values.begin())) values = std::vector<T>{values[0]};

    const std::scoped_lock lock(mutex_);
    held_bytes_ += static_cast<Index>(values.size() * sizeof(T));
    for (; held_bytes_ > budget_bytes_ && recent_.size() >= kFewestTiles; recent_.pop_back()) {
      std::shared_ptr<const Tile>& oldest = slots_[recent_.back()].tile;
      held_bytes_ -= static_cast<Index>(oldest->values.size() * sizeof(T));
      oldest.reset();
    }
    slot.use = recent_.insert(recent_.begin(), number);
    slot.tile = fresh;
    return fresh;
  }

  Tiling tiling_;
  Index3 tiles_;
  Index budget_bytes_;
  Loader load_;
  mutable std::mutex mutex_;
  mutable std::vector<Slot> slots_;
  mutable std::list<Index> recent_;  ///< the tiles held, last used first
  mutable Index held_bytes_ = 0;
};

}  // namespace pellucid
