#include "store/segments/segment_file.hpp"

#include <cmath>
#include <cstring>

#include "store/hdf5/hdf5_file.hpp"
#include "store/pyramid/chunk_packer.hpp"
#include "store/transform/trilinear.hpp"

namespace pellucid {
namespace {

constexpr const char* kSegmentRecord = "segment";

/// The coarse levels are for viewers, and hold samples of the first. No chunk spans two tiles.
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

/// For each axis, an index for each of a box's voxels.
using Picks = std::array<std::vector<Index>, 3>;

void pick_voxels(const MaskBox& from, const Picks& picks, MaskBox& to) {
  auto out = to.values.begin();
  for (const Index z : picks[0]) {
    for (const Index y : picks[1]) {
      const Index start = from.box.offset({z, y, 0});
      out = std::ranges::transform(picks[2], out, [&](Index x) { return from.values[start + x]; }).out;
    }
  }
}

/// The voxels at the middles of a level's, which are counted from the tile's corner.
MaskBox thinned(const MaskBox& tile, const Index3& factors) {
  MaskBox few(Box::of(coarsened({tile.box.shape()}, factors).shape));
  Picks picks;
  for (int axis = 0; axis < 3; ++axis) {
    for (Index i = tile.box.begin[axis]; i < tile.box.end[axis]; i += factors[axis])
      picks[axis].push_back(std::min(i + factors[axis] / 2, tile.box.end[axis] - 1));
  }
  pick_voxels(tile, picks, few);
  return few;
}

}  // namespace

SegmentTotals& SegmentTotals::operator+=(const SegmentTotals& other) {
  voxels += other.voxels;
  length_units += other.length_units;
  finds += other.finds;
  shared_finds += other.shared_finds;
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
    write_level(number, thinned(tile, levels_[number].factors));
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

MaskBox SegmentReader::read(const Box& box) const {
  MaskBox mask(box);
  stored_.read(0, box, std::as_writable_bytes(std::span(mask.values)));
  return mask;
}

MaskBox SegmentReader::sample(const Grid& grid, const Box& box) const {
  const Grid own = header().grid();
  if (box.empty()) return MaskBox(box);
  if (grid == own) return read(box);
  int level = 0;
  for (int coarser = 1; coarser < std::ssize(stored_.levels()); ++coarser) {
    const Index3& factors = stored_.levels()[coarser].factors;
    const auto suits = [&](int axis) {
      return factors[axis] == 1 || coarsened(own, factors).spacing_um[axis] <= grid.spacing_um[axis];
    };
    if (suits(0) && suits(1) && suits(2)) level = coarser;
  }
  const Grid stored = coarsened(own, stored_.levels()[level].factors);
  Picks picks;
  Box needed;
  for (int axis = 0; axis < 3; ++axis) {
    for (Index i = box.begin[axis]; i < box.end[axis]; ++i) {
      const double um = grid.origin_um[axis] + static_cast<double>(i) * grid.spacing_um[axis];
      const Index nearest = std::llround((um - stored.origin_um[axis]) / stored.spacing_um[axis]);
      picks[axis].push_back(std::clamp<Index>(nearest, 0, stored.shape[axis] - 1));
    }
    needed.begin[axis] = picks[axis].front();
    needed.end[axis] = picks[axis].back() + 1;
  }
  MaskBox held(needed), mask(box);
  stored_.read(level, needed, std::as_writable_bytes(std::span(held.values)));
  pick_voxels(held, picks, mask);
  return mask;
}

}  // namespace pellucid
