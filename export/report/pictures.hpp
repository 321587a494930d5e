#pragma once

#include "core/geometry/grid.hpp"
#include "core/geometry/orientation.hpp"
#include "export/report/encoding.hpp"
#include "export/volumes/output_volume.hpp"

/// From a cut through a volume to an upright, grey picture.
namespace pellucid::report {

/// How a plane is shown: the stack axes across it, down it and along it.
struct View {
  Orientation orientation;
  int normal = 0;
  int down = 0;
  int along = 0;

  static View of(const Orientation& orientation, int plane) {
    constexpr std::array<std::array<int, 2>, 3> kShownAxes{{{1, 2}, {0, 2}, {1, 0}}};
    const std::array<int, 3> stack_axes = orientation.to_anatomical(std::array{0, 1, 2});
    return {orientation, stack_axes[plane], stack_axes[kShownAxes[plane][0]],
            stack_axes[kShownAxes[plane][1]]};
  }

  /// Turns the values of a box that is one voxel thick.
  template <class T>
  Picture<T> upright(const std::vector<T>& values, const Index3& shape) const {
    Picture<T> picture{shape[down], shape[along], std::vector<T>(values.size())};
    const Index3 strides{shape[1] * shape[2], shape[2], 1};
    const bool flip_rows = orientation.flipped(down);
    const bool flip_columns = orientation.flipped(along);
    for (Index row = 0; row < picture.rows; ++row) {
      const T* line = &values[(flip_rows ? picture.rows - 1 - row : row) * strides[down]];
      for (Index column = 0; column < picture.columns; ++column) {
        picture.values[row * picture.columns + column] =
            line[(flip_columns ? picture.columns - 1 - column : column) * strides[along]];
      }
    }
    return picture;
  }
};

/// Pixels of about `pixel_um` over exactly the same rectangle.
Grid with_pixels(const Grid& grid, int normal, double pixel_um);

/// A box of a volume, whatever its type.
std::vector<float> floats_of(const OutputVolume& volume, const Box& box);

/// The value below which `share` of the finite values lie. It reorders them, and drops the others.
float quantile(std::vector<float>& values, double share);

/// The intensities shown as black and as white, for tissue that fills much of the picture. A bright stain
/// saturates, so that the anatomy shows.
std::array<float, 2> tissue_window(std::vector<float> values);

std::vector<std::uint8_t> to_grey(const std::vector<float>& intensities, const std::array<float, 2>& window);

}  // namespace pellucid::report
