#include "ingest/pyramid/pyramid_builder.hpp"

#include <cstring>

#include "core/runtime/error.hpp"
#include "core/runtime/parallel.hpp"
#include "ingest/pyramid/downsample.hpp"

namespace pellucid {
namespace {

constexpr Index kCacheLine = 64;
/// A thread's copies of a chunk: gathered, padded, shuffled and compressed.
constexpr Index kChunksPerWorker = 4;

/// Narrow planes get taller bands, so that threads seldom wait for a band's last chunk.
Index band_rows(const PyramidLevel& raw, int threads) {
  const Index across = raw.chunks().tiles()[2];
  constexpr Index kChunksPerThread = 4, kFewestSharedChunks = 24;
  const Index wanted = std::max(kChunksPerThread * threads, threads > 1 ? kFewestSharedChunks : 0);
  Index chunk_rows = 1;
  while (chunk_rows * across < wanted) chunk_rows *= 2;
  return chunk_rows * raw.chunk_shape[1];
}

Index3 band_capacity(const PyramidLevel& level, Index rows) {
  return {level.chunk_shape[0], std::min(rows, level.shape[1]), level.shape[2]};
}

Index3 ratios_between(const PyramidLevel& fine, const PyramidLevel& coarse) {
  return {coarse.factors[0] / fine.factors[0], coarse.factors[1] / fine.factors[1],
          coarse.factors[2] / fine.factors[2]};
}

}  // namespace

Index PyramidBuilder::memory_needed(VoxelType type, const std::vector<PyramidLevel>& levels,
                                    Index bytes_per_open_plane, int threads) {
  const PyramidLevel& raw = levels[0];
  Index voxels = threads * kChunksPerWorker * voxel_count(raw.chunk_shape);
  for (const PyramidLevel& level : levels)
    voxels += voxel_count(band_capacity(level, band_rows(raw, threads)));
  return voxels * voxel_bytes(type) + raw.chunk_shape[0] * bytes_per_open_plane;
}

PyramidBuilder::PyramidBuilder(const VolumeSource& source, const std::vector<PyramidLevel>& levels,
                               const Context& context, const std::string& name)
    : source_(source),
      context_(context),
      item_bytes_(voxel_bytes(source.info().type)),
      bands_(levels.size()),
      workers_(context.threads, {ChunkPacker(source.info().type), {}}) {
  const Index needed =
      memory_needed(source.info().type, levels, source.bytes_per_open_plane(), context.threads);
  if (context.memory_bytes > 0 && needed > context.memory_bytes) {
    throw InputError(
        "Ingesting {} needs {} of memory for each rank, which has {}. Raise resources.memory_gb, or start "
        "fewer ranks on each node.",
        name, format_bytes(static_cast<double>(needed)),
        format_bytes(static_cast<double>(context.memory_bytes)));
  }
  for (std::size_t level = 0; level < levels.size(); ++level) {
    bands_[level].capacity = band_capacity(levels[level], band_rows(levels[0], context.threads));
    // A chunk's rows lie far apart in a band. With small pages, nearly each would miss the TLB.
    bands_[level].values = ZeroedPages(voxel_count(bands_[level].capacity) * item_bytes_);
  }
}

std::byte* PyramidBuilder::address(const Band& band, const Index3& voxel) const {
  const Index3 within{voxel[0] - band.box.begin[0], voxel[1] - band.box.begin[1], voxel[2]};
  return band.values.as<std::byte>() + Box::of(band.capacity).offset(within) * item_bytes_;
}

void PyramidBuilder::build(const Box& part, const std::vector<PyramidLevel>& levels, PyramidFileWriter& file,
                           int setup, Progress& progress) {
  const Target target{levels, file, setup};
  const Tiling raw_bands{Box::of(part.shape()), bands_[0].capacity};
  for (Index number = 0; number < raw_bands.count(); ++number) {
    if (context_.stop_requested()) throw Interrupted("Stopped while ingesting. Run again to carry on.");
    const Box box = raw_bands.tile(number);
    bands_[0].box = box;
    read_band(part.begin);
    write_band(target, 0);
    progress.advance(static_cast<double>(box.count()));
  }
}

void PyramidBuilder::read_band(const Index3& part_origin) {
  const Band& band = bands_[0];
  const Range planes{part_origin[0] + band.box.begin[0], part_origin[0] + band.box.end[0]};
  const Range rows{part_origin[1] + band.box.begin[1], part_origin[1] + band.box.end[1]};
  if (planes != open_planes_) {
    open_planes_ = planes;
    streams_.clear();
    streams_.resize(planes.size());
  }
  const auto bytes = static_cast<std::size_t>(rows.size() * band.capacity[2] * item_bytes_);
  parallel_for(planes.size(), context_.threads, [&](Index plane, int) {
    if (!streams_[plane]) streams_[plane] = source_.open_plane(planes.begin + plane);
    streams_[plane]->read(rows, {address(band, {band.box.begin[0] + plane, band.box.begin[1], 0}), bytes});
  });
}

void PyramidBuilder::write_band(const Target& target, int level) {
  const Box box = bands_[level].box;
  const bool has_next = level + 1 < std::ssize(bands_);
  if (has_next) {
    const Index3 ratios = ratios_between(target.levels[level], target.levels[level + 1]);
    Box& next = bands_[level + 1].box;
    if (next.empty()) next.begin = {box.begin[0] / ratios[0], box.begin[1] / ratios[1], 0};
    for (int axis = 0; axis < 3; ++axis) next.end[axis] = ceil_div(box.end[axis], ratios[axis]);
  }
  const Tiling chunks{box, target.levels[level].chunk_shape};
  parallel_for(chunks.count(), context_.threads, [&](Index chunk, int thread) {
    write_chunk(target, level, chunks.tile(chunk), workers_[thread]);
  });
  bands_[level].box = {};
  if (!has_next) return;
  const Band& next = bands_[level + 1];
  if (next.box.shape()[1] == next.capacity[1] || next.box.end[1] == target.levels[level + 1].shape[1]) {
    write_band(target, level + 1);
  }
}

void PyramidBuilder::write_chunk(const Target& target, int level, const Box& box, Worker& worker) {
  const Band& band = bands_[level];
  const Index3 shape = box.shape();
  const Index row_bytes = shape[2] * item_bytes_;
  const Index row_step = band.capacity[2] * item_bytes_;
  const Index plane_step = band.capacity[1] * row_step;
  worker.chunk.resize(std::max<std::size_t>(worker.chunk.size(), box.count() * item_bytes_));
  const std::span values(worker.chunk.data(), box.count() * item_bytes_);
  std::byte* gathered = values.data();
  for (Index z = 0; z < shape[0]; ++z) {
    const std::byte* row = address(band, box.begin) + z * plane_step;
    const Index ahead = z + 1 < shape[0] ? plane_step : 0;
    for (Index y = 0; y < shape[1]; ++y, row += row_step, gathered += row_bytes) {
      // The rows are too short and too far apart for the processor to foresee.
      for (Index at = 0; at < row_bytes; at += kCacheLine) __builtin_prefetch(row + ahead + at, 0, 2);
      std::memcpy(gathered, row, row_bytes);
    }
  }

  const PyramidLevel& own = target.levels[level];
  const bool constant = is_constant(values, item_bytes_);
  target.file.write(target.setup, level, tile_at(own.chunks(), box.begin),
                    constant ? worker.packer.pack_constant(values, own.chunk_shape)
                             : worker.packer.pack(values, shape, own.chunk_shape));
  if (level + 1 == std::ssize(bands_)) return;
  const Band& next = bands_[level + 1];
  const Index3 ratios = ratios_between(own, target.levels[level + 1]);
  const Index3 first{box.begin[0] / ratios[0], box.begin[1] / ratios[1], box.begin[2] / ratios[2]};
  if (!constant) {
    return downsample(source_.info().type, values.data(), shape, ratios, address(next, first),
                      next.capacity[1] * next.capacity[2], next.capacity[2]);
  }
  const Index halved_row_bytes = ceil_div(shape[2], ratios[2]) * item_bytes_;
  for (Index z = 0; z < ceil_div(shape[0], ratios[0]); ++z) {
    for (Index y = 0; y < ceil_div(shape[1], ratios[1]); ++y) {
      std::memcpy(address(next, {first[0] + z, first[1] + y, first[2]}), values.data(), halved_row_bytes);
    }
  }
}

}  // namespace pellucid
