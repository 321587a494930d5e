#include "ingest/lent_array.hpp"

#include <fmt/ranges.h>

#include "core/runtime/progress.hpp"
#include "ingest/chunked/chunked_array.hpp"
#include "ingest/reader/readers.hpp"
#include "store/pyramid/compression.hpp"
#include "store/pyramid/pyramid_layout.hpp"

namespace pellucid {
namespace {

/// Whole rows of one slab of the store, in the order in which ingest asks for them.
Tiling blocks_of(const LentArray& array, Index sample_bytes, Index memory_bytes) {
  // Smaller blocks would spend their time in the owner's bookkeeping.
  constexpr Index kWorthwhileBytes = Index{16} << 20;
  // Two blocks are kept, and a third is copied twice on its way in.
  constexpr Index kBlocksInBudget = 10;
  constexpr Index kLargestBytes = Index{1} << 30;
  const Index depth = std::min(kSlabPlanes, array.shape[0]);
  const Index row_bytes = depth * array.shape[2] * sample_bytes;
  const Index fewest = plan_pyramid({array.shape}).front().chunk_shape[1];
  const Index wanted =
      ceil_div(std::max(fewest, kWorthwhileBytes / row_bytes), array.chunk_rows) * array.chunk_rows;
  const Index affordable = std::min(memory_bytes / kBlocksInBudget, kLargestBytes) / row_bytes;
  const Index rows = std::min({wanted, std::max(affordable, fewest), array.shape[1]});
  return {Box::of(array.shape), {depth, rows, array.shape[2]}};
}

std::vector<std::byte> read_block(const LentArray& array, const Box& box, Index sample_bytes) {
  std::vector<std::byte> samples(box.count() * sample_bytes);
  array.read(box, samples);
  return samples;
}

std::vector<Index> as_list(const Index3& triple) { return {triple.begin(), triple.end()}; }

/// The finaliser of SplitMix64.
std::uint64_t scrambled(std::uint64_t bits) {
  bits = (bits ^ (bits >> 30)) * 0xbf58476d1ce4e5b9;
  bits = (bits ^ (bits >> 27)) * 0x94d049bb133111eb;
  return bits ^ (bits >> 31);
}

}  // namespace

OpenedVolume open_array(const LentArray& array, const VolumeRequest& request, Index memory_bytes,
                        const Log& log) {
  check_shape(array.shape, request.path);
  const SampleFormat format = sample_format_named(array.type, request.path);
  const Index sample_bytes = format.bytes(1);
  const Tiling blocks = blocks_of(array, sample_bytes, memory_bytes);
  const auto read_chunk = [array, blocks, sample_bytes](const std::vector<Index>& place) {
    const Box box = blocks.tile(Box::of(blocks.tiles()).offset({place[0], place[1], place[2]}));
    std::vector<std::byte> samples = read_block(array, box, sample_bytes);
    if (box.shape() == blocks.tile_shape) return samples;
    const std::vector<Index> shape = as_list(box.shape());
    return as_full_chunk(samples, shape, strides_of(shape), as_list(blocks.tile_shape), sample_bytes);
  };
  FoundVolume found =
      open_chunks({request.path, as_list(array.shape), as_list(blocks.tile_shape), format, read_chunk},
                  {.space = {0, 1, 2}}, {request.channel, log});
  found.format = "array";
  return to_opened_volume(std::move(found), request, log);
}

VoxelType voxel_type_of(const LentArray& array, const std::filesystem::path& name) {
  return sample_format_named(array.type, name).voxel_type();
}

void read_voxels(const LentArray& array, const std::filesystem::path& name, const Box& box,
                 std::span<std::byte> voxels) {
  const SampleFormat format = sample_format_named(array.type, name);
  if (format.is_voxel_type()) return array.read(box, voxels);
  convert_samples(format, read_block(array, box, format.bytes(1)).data(), {}, voxels, name);
}

std::string digest_array(const LentArray& array, const std::filesystem::path& name, const Context& context) {
  check_shape(array.shape, name);
  const Index sample_bytes = sample_format_named(array.type, name).bytes(1);
  const Index row_bytes = array.shape[2] * sample_bytes;
  const Tiling blocks = blocks_of(array, sample_bytes, context.memory_bytes);
  Progress progress(context.log, "Checking " + name.string(), static_cast<double>(blocks.count()));
  // A sum over rows does not depend on the blocks, and so not on the memory.
  std::uint64_t sum = 0;
  for (Index block = 0; block < blocks.count(); ++block) {
    if (context.stop_requested()) throw Interrupted("Stopped while checking '{}'.", name.string());
    const Box box = blocks.tile(block);
    const std::vector<std::byte> samples = read_block(array, box, sample_bytes);
    for (Index z = box.begin[0]; z < box.end[0]; ++z) {
      for (Index y = box.begin[1]; y < box.end[1]; ++y) {
        const auto row = std::span(samples).subspan(box.offset({z, y, 0}) * sample_bytes, row_bytes);
        sum += scrambled(scrambled(z * array.shape[1] + y) ^ checksum(row));
      }
    }
    progress.advance();
  }
  return fmt::format("{:016x} ({} of {})", sum, fmt::join(array.shape, " × "), array.type);
}

}  // namespace pellucid
