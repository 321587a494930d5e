#pragma once

#include "core/geometry/grid.hpp"
#include "solver/operators/field.hpp"

namespace pellucid {

/// What a filter takes to lie beyond a field's faces.
enum class Boundary {
  kPeriodic,
  kZero,
  kIgnored  ///< nothing: the weights that remain are scaled to add up to 1
};

/// A linear map along one axis. Output j is a weighted sum of the inputs around start + j stride.
class AxisFilter {
 public:
  struct Sampling {
    Index inputs, outputs;
    double start, stride;
  };
  /// Linear interpolation, after a Gaussian blur of `sigma` inputs, which may be zero.
  static AxisFilter gaussian(Engine& engine, int axis, const Sampling& sampling, double sigma,
                             Boundary boundary);
  /// The sum of each `cell` inputs, times `scale`. The last cell may be short.
  static AxisFilter cell_sums(Engine& engine, int axis, Index inputs, Index cell, double scale);
  /// Central differences, times `scale`. Beyond a face the field repeats it, so that is no edge.
  static AxisFilter slope(Engine& engine, int axis, Index inputs, double scale);
  /// Output j is Σ taps[k] · input[j + first + k], with zeros beyond the faces.
  static AxisFilter convolution(Engine& engine, int axis, Index inputs, Index first,
                                const std::vector<double>& taps);

  /// With `columns`, only those of each output row need be written.
  Field operator()(const Field& in, const Range* columns = nullptr) const;
  Fields operator()(std::span<const Field> in) const;

 private:
  friend class Resampler;
  AxisFilter(Engine& engine, int axis, std::vector<Index> first, const std::vector<float>& weights);

  kernels::TapTable table() const {
    return {first_on_device_.data(), weights_.data(), taps_, std::ssize(first_)};
  }
  Range inputs_of(const Range& outputs) const;
  /// Applies filters along different axes. Windows give the window of `planes`.
  static Fields apply(std::span<const AxisFilter> passes, std::span<const Field> in, const Range* columns,
                      const std::optional<Range>& planes);

  int axis_;
  Index taps_;
  std::vector<Index> first_;
  Buffer<Index> first_on_device_;
  Buffer<float> weights_;
};

/// Blurs a field by a Gaussian, and samples it on another grid with the same axes. Build one to use often.
class Resampler {
 public:
  Resampler(Engine& engine, const Grid& from, const Grid& to, const Real3& sigma_um, Boundary boundary);
  /// With `columns`, only those of each output row need be written.
  Field operator()(const Field& in, const Range* columns = nullptr) const;
  /// For fields of one shape, all at once.
  Fields operator()(std::span<const Field> in, const Range* columns = nullptr) const;
  /// Some planes of the results, from windows that have all the planes which those need.
  Fields window(std::span<const Field> in, const Range& planes, const Range* columns = nullptr) const;

 private:
  std::vector<AxisFilter> passes_;
};

Field blurred(const Field& in, const Grid& grid, double sigma_um, Boundary boundary);
/// Moves a field to another grid, blurred just enough along each axis that gets coarser not to alias.
Field resampled(const Field& in, const Grid& from, const Grid& to, Boundary boundary);
/// The σ of that blur, in µm.
Real3 blur_against_aliasing(const Grid& from, const Grid& to);
/// Both for fields of one shape.
Fields blurred(const Fields& in, const Grid& grid, double sigma_um, Boundary boundary);
Fields resampled(const Fields& in, const Grid& from, const Grid& to, Boundary boundary);

/// The weighted mean within `sigma_um`, which tends to `fallback` where there is no weight.
Field local_mean(const Field& values, const Field& weight, const Grid& grid, double sigma_um,
                 double fallback);

/// A field's total at each index along an axis, on every rank. Collective.
std::vector<double> profile_along(const Field& field, int axis);

/// Each voxel's position along an axis, in µm.
Field coordinate(Engine& engine, const Grid& grid, int axis);

/// The grid whose voxels are cells of `factor`³ voxels of `fine`. The last cells may reach beyond it.
Grid cells_of(const Grid& fine, Index factor);
/// A grid of another shape over the same volume.
Grid with_shape(const Grid& grid, const Index3& shape);
/// That with voxels of about `spacing_um`, along the axes where they are smaller.
Grid no_finer_than(const Grid& grid, double spacing_um);
/// That with half as many voxels along each axis.
Grid halved(const Grid& grid);

}  // namespace pellucid
