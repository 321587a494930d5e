#pragma once

#include <functional>

#include "solver/operators/field.hpp"

namespace pellucid {

/// A field's slab together with copies of other planes of the periodic field, from however many ranks own
/// them. Making one is collective. It is valid while the field is unchanged.
class Halo {
 public:
  /// The planes that a rank wants. Every rank must be able to tell this of every other.
  using Wanted = std::function<Range(int rank)>;
  Halo(const Field& field, const Wanted& wanted) : Halo({&field, 1}, wanted) {}
  /// The planes within `width` of the slab.
  Halo(const Field& field, Index width) : Halo({&field, 1}, width) {}
  /// For several fields of one shape, in one exchange. A window must already have the planes that it needs.
  Halo(std::span<const Field> fields, const Wanted& wanted);
  Halo(std::span<const Field> fields, Index width);

  const kernels::Planes& planes(std::size_t field = 0) const { return planes_[field]; }

 private:
  Buffer<float> copies_;
  std::vector<kernels::Planes> planes_;
};

/// Copies of small fields, as windows that have all their planes. Collective.
Fields gathered_windows(std::span<const Field> fields);
/// The fields of which each rank has the window `own`(rank). Those must not overlap, and must cover all
/// planes.
Fields joined_windows(const Fields& windows, const Halo::Wanted& own);

/// A slab without a halo.
kernels::Planes own_planes(const Field& field);

}  // namespace pellucid
