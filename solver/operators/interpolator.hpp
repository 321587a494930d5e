#pragma once

#include "core/geometry/affine.hpp"
#include "solver/operators/field.hpp"

namespace pellucid {

/// Interpolates periodic fields at the displaced voxels x + d(x) of a grid.
///
/// It works out once which points lie beyond this rank's halo, and sends them to the ranks that own them.
/// Each interpolation then costs one halo exchange and one return of values. Collective.
class Interpolator {
 public:
  /// `step` is the size of a voxel in the units of `displacement`; `degree` is 1 or 3. The fields to
  /// interpolate have `source_shape`, by default the displacement's. With `columns`, only those of each
  /// row are read and written.
  Interpolator(Fields displacement, const Real3& step, int degree, const Index3& source_shape = {},
               const Range* columns = nullptr);

  const Fields& displacement() const { return displacement_; }
  void interpolate(std::span<const Field> fields, std::span<Field> values) const;
  Fields operator()(std::span<const Field> fields) const;
  Field operator()(const Field& field) const { return std::move((*this)({&field, 1})[0]); }

 private:
  kernels::DisplacedSlab points() const;
  void send_far_points();
  template <int Degree>
  void run(std::span<const Field> fields, std::span<Field> values) const;

  Fields displacement_;
  Real3 step_;
  int degree_;
  Index3 source_shape_;
  Launch rows_;
  Index halo_width_ = 0;
  std::vector<Index> sent_, received_;  // points, by rank; empty if no rank sends any
  Buffer<Index> far_offsets_;
  Buffer<kernels::Point> guests_;
};

/// Fields sampled through an affine map of indices, and how far each sample lies inside them, from 0 to 1.
/// Samples outside repeat the nearest face.
struct AffineSamples {
  Fields values;
  Field inside;
};
AffineSamples sample_affine(std::span<const Field> fields, const Affine& source_from_target,
                            const Index3& target_shape);

/// The same through several maps at once, for a few fields so small that every rank may hold them whole.
struct ManyAffineSamples {
  Fields values;  ///< all those of the first map, then those of the second
  Fields inside;
};
ManyAffineSamples sample_affine(std::span<const Field> fields, std::span<const Affine> source_from_target,
                                const Index3& target_shape);

}  // namespace pellucid
