#include "store/segments/segment_file.hpp"

#include <cmath>
#include <cstring>

#include "store/hdf5/hdf5_file.hpp"
#include "store/pyramid/chunk_packer.hpp"
#include "store/transform/trilinear.hpp"

namespace pellucid {
namespace {

constexpr const char* kSegmentRecord = "segment";

/// A coarse voxel that is full of signal.
constexpr int kFullShare = 255;

/// No chunk spans two tiles.
std::vector<PyramidLevel> mask_levels(const Index3& shape) {
  std::vector<PyramidLevel> levels{{{1, 1, 1}, {}, {32, 64, 128}, false},
                                   {{1, 4, 4}, {}, {32, 64, 64}, false},
                                   {{4, 16, 16}, {}, {16, 16, 16}, false}};
  for (PyramidLevel& level : levels) level.shape = coarsened({shape}, level.factors).shape;
  return levels;
}

/// Where a voxel of the mask lies in a level of the file that starts at `first`.
Index3 in_level(const Index3& voxel, const Index3& first, const PyramidLevel& level) {
  return {(voxel[0] - first[0]) / level.factors[0], (voxel[1] - first[1]) / level.factors[1],
          (voxel[2] - first[2]) / level.factors[2]};
}

Index3 sum_of(const Index3& a, const Index3& b) { return {a[0] + b[0], a[1] + b[1], a[2] + b[2]}; }

/// A coarse level over a tile, from the tile's corner.
MaskBox shares_in(const MaskBox& tile, const Index3& factors) {
  const Index3 shape = tile.box.shape();
  MaskBox shares(Box::of(coarsened({shape}, factors).shape));
  std::vector<std::uint16_t> counts(shares.values.size());
  for_each_set(tile.values, [&](Index offset) {
    const Index3 voxel = voxel_at(offset, shape);
    ++counts[shares.box.offset({voxel[0] / factors[0], voxel[1] / factors[1], voxel[2] / factors[2]})];
  });
  std::ranges::transform(counts, shares.values.begin(),
                         [all = static_cast<int>(voxel_count(factors))](int count) {
                           return count == 0 ? 0 : std::max<int>((kFullShare * count + all / 2) / all, 1);
                         });
  return shares;
}

}  // namespace

SegmentTotals& SegmentTotals::operator+=(const SegmentTotals& other) {
  voxels += other.voxels;
  length_units += other.length_units;
  finds += other.finds;
  shared_finds += other.shared_finds;
  swallowed += other.swallowed;
  return *this;
}

void MaskBox::copy_from(const MaskBox& other, const Box& part) {
  const Box shared = intersect(intersect(box, other.box), part);
  if (shared.empty()) return;
  for_each_voxel({shared.begin, {shared.end[0], shared.end[1], shared.begin[2] + 1}},
                 [&](const Index3& first) {
                   std::memcpy(&(*this)[first], other.row(first, 0).data(), shared.shape()[2]);
                 });
}

bool MaskBox::is_blank() const {
  return values.empty() || (values[0] == 0 && is_constant(std::as_bytes(std::span(values)), 1));
}

MaskBox MaskBox::part(const Box& wanted) const {
  MaskBox copy(wanted);
  copy.copy_from(*this, wanted);
  return copy;
}

SegmentFileWriter::SegmentFileWriter(const std::filesystem::path& file, const SegmentHeader& header,
                                     const Box& block, const Provenance& provenance)
    : header_(header),
      block_(block),
      levels_(mask_levels(block.shape())),
      file_(file, PyramidKind::kSegment, provenance) {
  file_.add_volume({block.shape(), VoxelType::kUint8, header.grid().spacing_um}, levels_);
}

void SegmentFileWriter::add_tile(const MaskBox& tile) {
  // A tile is small enough for 32 bits, which are quicker.
  std::uint32_t voxels = 0, sum = 0;
#pragma omp simd reduction(+ : voxels, sum)
  for (std::size_t i = 0; i < tile.values.size(); ++i) {
    voxels += static_cast<std::uint32_t>(tile.values[i] != 0);
    sum += tile.values[i];
  }
  if (voxels == 0) return;
  totals_ += {voxels, sum - voxels};

  ChunkPacker packer(VoxelType::kUint8, false);
  const auto write_level = [&](int number, const MaskBox& values) {
    const PyramidLevel& level = levels_[number];
    const Tiling chunks{values.box, level.chunk_shape};
    for (Index i = 0; i < chunks.count(); ++i) {
      const MaskBox chunk = values.part(chunks.tile(i));
      const Index3 corner = sum_of(in_level(tile.box.begin, block_.begin, level),
                                   in_level(chunk.box.begin, values.box.begin, levels_[0]));
      file_.write(0, number, tile_at(level.chunks(), corner),
                  packer.pack(std::as_bytes(std::span(chunk.values)), chunk.box.shape(), level.chunk_shape));
    }
  };
  write_level(0, tile);
  for (int number = 1; number < std::ssize(levels_); ++number)
    write_level(number, shares_in(tile, levels_[number].factors));
}

void SegmentFileWriter::add_block(const std::filesystem::path& file, const Box& block) {
  const PyramidFileReader stored(file);
  if (stored.levels() != mask_levels(block.shape()))
    stored.file().damaged("it is not the block that its name says");
  totals_ += segment_record_from_text(stored.file().read_text(kSegmentRecord)).totals;
  std::vector<std::byte> packed;
  for (int number = 0; number < std::ssize(levels_); ++number) {
    const Tiling chunks = stored.levels()[number].chunks();
    const Index3 corner = in_level(block.begin, block_.begin, levels_[number]);
    for (Index chunk = 0; chunk < chunks.count(); ++chunk) {
      stored.read(number, chunk, packed);
      file_.write(0, number, tile_at(levels_[number].chunks(), sum_of(corner, chunks.tile(chunk).begin)),
                  packed);
    }
  }
}

void SegmentFileWriter::publish() {
  file_.write_text(kSegmentRecord, to_text(SegmentRecord{header_, totals_}));
  file_.publish();
}

Provenance check_segment_file(const std::filesystem::path& file) {
  const PyramidFileReader stored(file);
  segment_record_from_text(stored.file().read_text(kSegmentRecord));
  std::vector<std::byte> packed;
  for (int level = 0; level < std::ssize(stored.levels()); ++level) {
    for (Index chunk = 0; chunk < stored.levels()[level].chunks().count(); ++chunk)
      stored.read(level, chunk, packed);
  }
  return stored.provenance();
}

SegmentReader::SegmentReader(const std::filesystem::path& file)
    : stored_(file),
      record_(segment_record_from_text(hdf5::File::open(file, "segment").read_text(kSegmentRecord))) {}

int SegmentReader::level_for(const Real3& spacing_um) const {
  int level = 0;
  for (int coarser = 1; coarser < std::ssize(stored_.levels()); ++coarser) {
    const auto suits = [&](int axis) {
      return stored_.levels()[coarser].factors[axis] == 1 ||
             grid(coarser).spacing_um[axis] <= spacing_um[axis];
    };
    if (suits(0) && suits(1) && suits(2)) level = coarser;
  }
  return level;
}

MaskBox SegmentReader::read(const Box& box, int level) const {
  MaskBox mask(box);
  stored_.read(level, box, std::as_writable_bytes(std::span(mask.values)));
  return mask;
}

float SegmentReader::share_of(std::uint8_t value, int level) {
  return level == 0 ? static_cast<float>(value != 0) : static_cast<float>(value) / kFullShare;
}

MaskBox SegmentReader::sample(const Grid& other, const Box& box) const {
  if (box.empty()) return MaskBox(box);
  if (other == grid(0)) return read(box);
  const int level = level_for(other.spacing_um);
  const Grid stored = grid(level);
  std::array<std::vector<Index>, 3> nearest;
  Box needed;
  for (int axis = 0; axis < 3; ++axis) {
    for (Index i = box.begin[axis]; i < box.end[axis]; ++i) {
      const double um = other.origin_um[axis] + static_cast<double>(i) * other.spacing_um[axis];
      nearest[axis].push_back(std::clamp<Index>(
          std::llround((um - stored.origin_um[axis]) / stored.spacing_um[axis]), 0, stored.shape[axis] - 1));
    }
    needed.begin[axis] = nearest[axis].front();
    needed.end[axis] = nearest[axis].back() + 1;
  }
  const MaskBox held = read(needed, level);
  MaskBox mask(box);
  if (held.is_blank()) return mask;
  auto out = mask.values.begin();
  for (const Index z : nearest[0]) {
    for (const Index y : nearest[1]) {
      const Index start = needed.offset({z, y, 0});
      out = std::ranges::transform(nearest[2], out, [&](Index x) { return held.values[start + x]; }).out;
    }
  }
  return mask;
}

}  // namespace pellucid
