#pragma once

#include <functional>
#include <span>

#include "core/geometry/grid.hpp"
#include "store/cells/cell_file.hpp"
#include "store/pyramid/volume_reader.hpp"

namespace pellucid::detect {

/// Voxels that can be read in boxes, from any thread.
struct BoxSource {
  Grid raw;
  VoxelType type = VoxelType::kUint16;
  Index3 factors{1, 1, 1};  ///< the raw voxels that each of its own is the mean of
  Index slab_planes = 1;    ///< its planes that are best read together
  /// Whether it costs as much to read a part of a row as the whole.
  bool whole_rows = false;
  std::function<void(const Box&, std::span<std::byte>)> read{};
};

/// The coarsest level that is fine enough for such cells.
int level_for_cells(const std::vector<PyramidLevel>& levels, const Grid& raw, double diameter_um);
/// That level of the store.
BoxSource source_in_store(const VolumeReader& stored, double diameter_um);

/// Gives the rows of an image that matter in some of its planes. Those of more planes include them.
using RowsOfPlanes = std::function<Range(const Range& planes)>;

/// A source in voxels that are just fine enough for cells of one size. Finer ones would cost time, and show
/// no more.
class BinnedImage {
 public:
  BinnedImage(BoxSource source, const CellSize& size);

  const BoxSource& source() const { return source_; }
  const Grid& grid() const { return grid_; }
  /// The raw voxels along each of its own.
  const Index3& factors() const { return factors_; }
  /// What a PlaneReader of so many voxels to a plane holds.
  Index reader_bytes(Index plane_voxels) const;

  /// Reads a box plane by plane, in ascending order. What is not finite is read as zero.
  class PlaneReader {
   public:
    /// It leaves alone the rows that are not `wanted`, if that is given. Those lie within the box.
    PlaneReader(const BinnedImage& image, const Box& box, RowsOfPlanes wanted = {});
    /// The box's rows go to `first`, `first + stride` and so on.
    void read(Index z, float* first, Index stride);

   private:
    /// Of the source, in some of its planes.
    Range source_rows(const Range& planes) const;
    const std::byte* source_row(Index z, Index y);

    const BinnedImage& image_;
    Box box_, needed_, held_;  ///< the last two in the source's voxels
    RowsOfPlanes wanted_;
    std::vector<std::byte> slab_;
    std::vector<float> sums_;
  };

 private:
  BoxSource source_;
  Index3 factors_, bins_;  ///< of raw voxels, and of the source's
  Grid grid_;
};

}  // namespace pellucid::detect
