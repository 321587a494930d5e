#include "ingest/tiles/fusion.hpp"

#include <limits>

#include "core/runtime/spares.hpp"
#include "core/runtime/vector_clones.hpp"
#include "ingest/tiles/blocks.hpp"
#include "store/pyramid/pyramid_layout.hpp"

namespace pellucid::tiles {
namespace {

/// Zeros were never imaged, and stay so.
PELLUCID_FOR_EACH_VECTOR_WIDTH void even_row(float* values, const float* brightening, float per_gain,
                                             float dark, Index count) {
  for (Index x = 0; x < count; ++x) {
    const float evened = dark + (values[x] - dark) * (brightening[x] * per_gain);
    values[x] = values[x] == 0 ? 0 : evened;
  }
}

/// How deep a row's pixels lie within a tile: the product of their distances from its nearest row and column.
struct Depths {
  float rows;               ///< from the nearer of the top and the bottom
  float to_left, to_right;  ///< of the first pixel

  float at(int x) const {
    return rows * std::min(to_left + static_cast<float>(x), to_right - static_cast<float>(x));
  }
};

PELLUCID_FOR_EACH_VECTOR_WIDTH void keep_deepest(Depths depths, int count, float* deepest) {
  for (int x = 0; x < count; ++x) deepest[x] = std::max(deepest[x], depths.at(x));
}

/// A weight is the 16th power of the depth, over the deepest tile's. So two tiles hand over within a
/// fourteenth of their overlap, about its middle: few cells are in both, and none is blurred by more than a
/// voxel.
PELLUCID_FOR_EACH_VECTOR_WIDTH void add_weighted(Depths depths, int count, const float* deepest,
                                                 const float* values, float* __restrict sums,
                                                 float* __restrict weights) {
  constexpr float kLeastDepthShare = 0.7F;  // where the weight is 0.003
  for (int x = 0; x < count; ++x) {
    const float share = depths.at(x) / deepest[x];
    float weight = share > kLeastDepthShare ? share : 0;
    for (int squarings = 0; squarings < 4; ++squarings) weight *= weight;
    const float weighted = weight * values[x];
    sums[x] += weight > 0 ? weighted : 0;
    weights[x] += weight;
  }
}

PELLUCID_FOR_EACH_VECTOR_WIDTH void divide_row(float* sums, const float* weights, Index count) {
  for (Index x = 0; x < count; ++x) sums[x] /= weights[x];
}

/// Rounds, and clips to what the type holds.
template <class T>
[[gnu::always_inline]] inline void narrow_row(const float* values, Index count, T* voxels) {
  for (Index x = 0; x < count; ++x) {
    if constexpr (std::is_floating_point_v<T>) {
      voxels[x] = values[x];
    } else {
      using Wide = std::conditional_t<sizeof(T) < 4, float, double>;
      const Wide value = std::min<Wide>(std::max<Wide>(values[x], std::numeric_limits<T>::lowest()),
                                        std::numeric_limits<T>::max());
      voxels[x] = static_cast<T>(value + (value < 0 ? Wide{-0.5} : Wide{0.5}));
    }
  }
}

/// What cameras write.
PELLUCID_FOR_EACH_VECTOR_WIDTH void narrow_words(const float* values, Index count, std::uint16_t* voxels) {
  narrow_row(values, count, voxels);
}

struct FusionBuffers {
  std::vector<std::vector<std::byte>> bands;  ///< of the tiles in the rows at hand
  std::vector<float> row, values, deepest, weights;
};

class FusedSource final : public VolumeSource, public std::enable_shared_from_this<FusedSource> {
 public:
  FusedSource(Mosaic mosaic, ChannelTiles tiles, Evening evening)
      : mosaic(std::move(mosaic)),
        tiles(std::move(tiles)),
        evening(std::move(evening)),
        info_(this->tiles.info) {
    info_.shape = this->mosaic.shape;
  }

  const VolumeInfo& info() const override { return info_; }
  std::unique_ptr<PlaneStream> open_plane(Index z) const override;
  Index bytes_per_open_plane() const override {
    const Index3& shape = mosaic.tile_shape;
    Index most_open = 0, each = 0;
    for (std::size_t i = 0; i < mosaic.tiles.size(); ++i) {
      if (tiles.stacks[i]) each = std::max(each, tiles.stacks[i]->bytes_per_open_plane());
      const double top = mosaic.tiles[i].position[1];
      most_open = std::max<Index>(
          most_open, std::ranges::count_if(mosaic.tiles, [&](const PlacedTile& other) {
            return other.position[1] < top + band_rows_of(tiles.info) && other.position[1] + shape[1] > top;
          }));
    }
    // The flat fields are shared by a slab's planes.
    const Index flats =
        (std::ranges::max(tiles.sides) + 1) * shape[1] * shape[2] * Index{sizeof(float)} / kSlabPlanes;
    return most_open * (each + band_rows_of(tiles.info) * shape[2] * voxel_bytes(info_.type)) + flats;
  }

  const Mosaic mosaic;
  const ChannelTiles tiles;
  const Evening evening;
  mutable Spares<FusionBuffers> buffers;

 private:
  VolumeInfo info_;
};

class FusedPlane final : public PlaneStream {
 public:
  FusedPlane(std::shared_ptr<const FusedSource> source, Index z) : source_(std::move(source)), z_(z) {
    for (Index tile = 0; tile < std::ssize(source_->mosaic.tiles); ++tile) {
      const Box cover = source_->mosaic.cover(tile, z);
      if (!cover.empty() && source_->tiles.stacks[tile])
        parts_.push_back({tile, source_->mosaic.origin(tile, z), cover.along(1), cover.along(2), nullptr});
    }
  }

  void read(Range rows, std::span<std::byte> values) override {
    const VolumeInfo& info = source_->info();
    const Index row_bytes = info.shape[2] * voxel_bytes(info.type);
    FusionBuffers buffers = source_->buffers.take().value_or(FusionBuffers{});
    for (std::vector<float>* line : {&buffers.row, &buffers.values, &buffers.deepest, &buffers.weights})
      line->resize(info.shape[2]);
    for (Index top = rows.begin; top < rows.end;) {
      // A run of rows that the same tiles cover.
      Range run{top, std::min(top + band_rows_of(source_->tiles.info), rows.end)};
      for (const Part& part : parts_) {
        for (const Index edge : {part.rows.begin, part.rows.end})
          run.end = edge > top ? std::min(run.end, edge) : run.end;
      }
      const std::vector<Stretch> stretches = stretches_of(read_parts(run, buffers));
      for (Index y = run.begin; y < run.end; ++y) {
        for (const Stretch& stretch : stretches) fuse_stretch(stretch, y, run.begin, buffers);
        store_row(buffers.row, &values[(y - rows.begin) * row_bytes]);
      }
      top = run.end;
    }
    source_->buffers.give_back(std::move(buffers));
  }

 private:
  /// One tile's share of the plane.
  struct Part {
    Index tile;
    Index3 origin;
    Range rows, columns;
    std::unique_ptr<PlaneStream> stream;
    const std::byte* band = nullptr;  ///< its rows of the run at hand
  };
  /// Columns that the same tiles cover.
  struct Stretch {
    Range columns;
    std::vector<const Part*> parts{};
  };

  Index tile_row_bytes() const { return source_->mosaic.tile_shape[2] * voxel_bytes(source_->info().type); }

  /// A tile's plane is open only from its first row to its last.
  std::vector<const Part*> read_parts(const Range& run, FusionBuffers& buffers) {
    std::vector<const Part*> read;
    for (Part& part : parts_) {
      if (part.rows.contains(run.begin)) {
        if (!part.stream) part.stream = source_->tiles.stacks[part.tile]->open_plane(z_ - part.origin[0]);
        if (buffers.bands.size() == read.size())
          buffers.bands.emplace_back(band_rows_of(source_->tiles.info) * tile_row_bytes());
        const std::span band = std::span(buffers.bands[read.size()]).first(run.size() * tile_row_bytes());
        part.stream->read({run.begin - part.origin[1], run.end - part.origin[1]}, band);
        part.band = band.data();
        read.push_back(&part);
      }
      if (part.rows.end <= run.end) part.stream.reset();
    }
    return read;
  }

  std::vector<Stretch> stretches_of(const std::vector<const Part*>& parts) const {
    std::vector<Index> edges{0, source_->info().shape[2]};
    for (const Part* part : parts) edges.insert(edges.end(), {part->columns.begin, part->columns.end});
    std::ranges::sort(edges);
    std::vector<Stretch> stretches;
    for (std::size_t i = 1; i < edges.size(); ++i) {
      if (edges[i - 1] == edges[i]) continue;
      Stretch& stretch = stretches.emplace_back(Stretch{{edges[i - 1], edges[i]}});
      std::ranges::copy_if(parts, std::back_inserter(stretch.parts),
                           [&](const Part* part) { return part->columns.contains(edges[i - 1]); });
    }
    return stretches;
  }

  void evened_values(const Part& part, const Range& columns, Index y, Index first_row, float* values) const {
    const Index x = columns.begin - part.origin[2];
    const VoxelType type = source_->info().type;
    widen(type, part.band + (y - first_row) * tile_row_bytes() + x * voxel_bytes(type),
          {values, values + columns.size()});
    const Evening& evening = source_->evening;
    if (evening.record.gains.empty()) return;
    const std::vector<float>& brightening = evening.brightening[source_->tiles.sides[part.tile]];
    even_row(values, &brightening[(y - part.origin[1]) * source_->mosaic.tile_shape[2] + x],
             static_cast<float>(1 / evening.record.gains[part.tile]), static_cast<float>(evening.record.dark),
             columns.size());
  }

  void fuse_stretch(const Stretch& stretch, Index y, Index first_row, FusionBuffers& buffers) const {
    const Range& columns = stretch.columns;
    float* fused = &buffers.row[columns.begin];
    if (stretch.parts.size() == 1) return evened_values(*stretch.parts[0], columns, y, first_row, fused);
    const auto count = static_cast<int>(columns.size());
    std::fill_n(fused, count, 0.0F);
    if (stretch.parts.empty()) return;
    const auto depths_in = [&](const Part* part) {
      return Depths{static_cast<float>(std::min(y - part->rows.begin + 1, part->rows.end - y)),
                    static_cast<float>(columns.begin - part->columns.begin + 1),
                    static_cast<float>(part->columns.end - columns.begin)};
    };
    std::fill_n(buffers.deepest.begin(), count, 0.0F);
    std::fill_n(buffers.weights.begin(), count, 0.0F);
    for (const Part* part : stretch.parts) keep_deepest(depths_in(part), count, buffers.deepest.data());
    for (const Part* part : stretch.parts) {
      evened_values(*part, columns, y, first_row, buffers.values.data());
      add_weighted(depths_in(part), count, buffers.deepest.data(), buffers.values.data(), fused,
                   buffers.weights.data());
    }
    divide_row(fused, buffers.weights.data(), count);
  }

  void store_row(const std::vector<float>& row, std::byte* voxels) const {
    visit_voxel_type(source_->info().type, [&]<class T>(T /*zero*/) {
      if constexpr (std::is_same_v<T, std::uint16_t>) {
        narrow_words(row.data(), std::ssize(row), reinterpret_cast<T*>(voxels));
      } else {
        narrow_row(row.data(), std::ssize(row), reinterpret_cast<T*>(voxels));
      }
    });
  }

  std::shared_ptr<const FusedSource> source_;
  Index z_;
  std::vector<Part> parts_;
};

std::unique_ptr<PlaneStream> FusedSource::open_plane(Index z) const {
  return std::make_unique<FusedPlane>(shared_from_this(), z);
}

}  // namespace

std::shared_ptr<const VolumeSource> fuse(Mosaic mosaic, ChannelTiles tiles, Evening evening) {
  return std::make_shared<FusedSource>(std::move(mosaic), std::move(tiles), std::move(evening));
}

}  // namespace pellucid::tiles
