#pragma once

#include <filesystem>
#include <string_view>

#include "store/pyramid/pyramid_file.hpp"
#include "store/pyramid/volume_reader.hpp"

/// A segment's mask, as a pyramid of bytes in which chunks without signal take no space. A voxel is 0 without
/// signal. With it, it is 1 plus the length of the fibres' centre line that it holds, in the header's unit.
namespace pellucid {

/// kAny is measured by its volume alone.
enum class SegmentShape { kAny, kFibres, kBlobs };
inline constexpr std::array<std::string_view, 3> kSegmentShapeNames{"any", "fibres", "blobs"};

/// kAny for what is not one of those names.
inline SegmentShape segment_shape_named(std::string_view name) {
  const auto* const found = std::ranges::find(kSegmentShapeNames, name);
  return found == kSegmentShapeNames.end() ? SegmentShape::kAny
                                           : static_cast<SegmentShape>(found - kSegmentShapeNames.begin());
}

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
  void add_finds(Index finds, Index shared_finds) { totals_ += {0, 0, finds, shared_finds}; }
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

  /// A box of the mask's own grid.
  MaskBox read(const Box& box) const;
  /// A box of any grid in the channel's space: each voxel gets the mask's value at its centre.
  MaskBox sample(const Grid& grid, const Box& box) const;

 private:
  VolumeReader stored_;
  SegmentRecord record_;
};

/// Reads every chunk, and throws if one is damaged.
Provenance check_segment_file(const std::filesystem::path& file);

}  // namespace pellucid
