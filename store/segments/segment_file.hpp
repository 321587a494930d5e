#pragma once

#include <filesystem>

#include "core/geometry/set_bytes.hpp"
#include "store/pyramid/pyramid_file.hpp"
#include "store/pyramid/volume_reader.hpp"
#include "store/segments/segment_shape.hpp"

/// A segment's mask, as a pyramid of bytes in which chunks without signal take no space. A voxel is 0 without
/// signal. With it, it is 1 plus the length of the fibres' centre line that it holds, in the header's unit.
/// Coarser levels hold the share of their voxels that is signal, from 1 for any to 255 for all.
namespace pellucid {

/// Masks are written in whole tiles of this lattice.
inline constexpr Index3 kSegmentTile{64, 256, 256};

struct SegmentHeader {
  Grid raw;
  Index3 factors{1, 1, 1};  ///< the raw voxels along each of the mask's
  SegmentShape shape = SegmentShape::kAny;
  double width_um = 0;

  Grid grid() const { return coarsened(raw, factors); }
  /// A byte then holds eight diagonals of a voxel.
  double length_unit_um() const { return distance_between(grid().spacing_um, {}) / 32; }
};

struct SegmentTotals {
  Index voxels = 0, length_units = 0;
  /// The places that looked like signal, and those of them that shone in the background channel too.
  Index finds = 0, shared_finds = 0;
  /// The voxels at the edges of what was too wide to stand out of its own background.
  Index swallowed = 0;

  SegmentTotals& operator+=(const SegmentTotals& other);
};

/// What a mask's file says of itself, as JSON.
struct SegmentRecord {
  SegmentHeader header;
  SegmentTotals totals;
};
std::string to_text(const SegmentRecord& record);
SegmentRecord segment_record_from_text(const std::string& text);

/// Some of a mask's voxels.
struct MaskBox {
  explicit MaskBox(const Box& of) : box(of), values(of.count()) {}

  std::uint8_t& operator[](const Index3& voxel) { return values[box.offset(voxel)]; }
  std::uint8_t operator[](const Index3& voxel) const { return values[box.offset(voxel)]; }
  /// From this voxel on.
  std::span<std::uint8_t> row(const Index3& first, Index count) {
    return {&(*this)[first], std::size_t(count)};
  }
  std::span<const std::uint8_t> row(const Index3& first, Index count) const {
    return {&values[box.offset(first)], std::size_t(count)};
  }
  bool is_blank() const;
  /// Of the voxels that both have, those within `part`.
  void copy_from(const MaskBox& other, const Box& part);
  /// Those of another box, which are zero beyond this one.
  MaskBox part(const Box& wanted) const;

  Box box;
  std::vector<std::uint8_t> values;
};

/// Writes a mask, or a block of one. It appears under its name on `publish()`. Not collective.
class SegmentFileWriter {
 public:
  /// `block` starts at a corner of the tiles.
  SegmentFileWriter(const std::filesystem::path& file, const SegmentHeader& header, const Box& block,
                    const Provenance& provenance);

  /// The tile is cut short at the mask's end.
  void add_tile(const MaskBox& tile);
  /// Copies what another writer wrote for `block`.
  void add_block(const std::filesystem::path& file, const Box& block);
  /// What no tile shows.
  void add_totals(const SegmentTotals& found) { totals_ += found; }
  void publish();

 private:
  SegmentHeader header_;
  Box block_;
  std::vector<PyramidLevel> levels_;
  PyramidFileWriter file_;
  SegmentTotals totals_;
};

/// Any thread may read. Throws if the file is damaged.
class SegmentReader {
 public:
  explicit SegmentReader(const std::filesystem::path& file);

  const SegmentHeader& header() const { return record_.header; }
  const SegmentTotals& totals() const { return record_.totals; }
  const Provenance& provenance() const { return stored_.provenance(); }

  Grid grid(int level) const { return coarsened(header().grid(), stored_.levels()[level].factors); }
  /// Of all its signal, with or without a label.
  double volume_mm3() const {
    return static_cast<double>(totals().voxels) * grid(0).voxel_volume_um3() / 1e9;
  }
  /// The coarsest that is as fine as such voxels, or else the first.
  int level_for(const Real3& spacing_um) const;
  MaskBox read(const Box& box, int level = 0) const;
  /// How much of a level's voxel with this value is signal.
  static float share_of(std::uint8_t value, int level);
  /// A box of any grid in the channel's space: each voxel gets the value at its centre, in the level that
  /// suits it.
  MaskBox sample(const Grid& other, const Box& box) const;

 private:
  VolumeReader stored_;
  SegmentRecord record_;
};

/// Reads every chunk, and throws if one is damaged.
Provenance check_segment_file(const std::filesystem::path& file);

}  // namespace pellucid
