// The hand-vectorised twin of kernels::Interpolate at a slab's faces. Highway includes it once per
// instruction set.
//
// Gathers are slow, and a smooth displacement needs none. The points of one vector lie within a few nodes
// of "the same shift for every lane", so whole rows are loaded at each of those shifts, and each lane
// weighs them by its own distance. Nodes beyond a lane's reach get the weight zero.

#if defined(PELLUCID_INTERPOLATE_INL) == defined(HWY_TARGET_TOGGLE)
#ifdef PELLUCID_INTERPOLATE_INL
#undef PELLUCID_INTERPOLATE_INL
#else
#define PELLUCID_INTERPOLATE_INL
#endif

#include <hwy/highway.h>

#include "solver/device/cpu/cpu_row.hpp"
#include "solver/kernels/interpolation.hpp"

HWY_BEFORE_NAMESPACE();
namespace pellucid::cpu::HWY_NAMESPACE {

namespace hn = hwy::HWY_NAMESPACE;
// Wider vectors would span more nodes along every axis, which costs more than they gain.
using Tag = hn::CappedTag<float, 8>;
using Vector = hn::Vec<Tag>;
constexpr Index kLanes = hn::MaxLanes(Tag());

/// Of a node at the distance s, which is `near` up to 1.
template <class V>
HWY_INLINE V cubic_weight(V s, bool near) {
  const hn::DFromV<V> d;
  const V one = hn::Set(d, 1);
  return (one - s) * (hn::Set(d, 2) - s) *
         (near ? (one + s) * hn::Set(d, 0.5F) : (hn::Set(d, 3) - s) * hn::Set(d, 1.0F / 6));
}

template <int Degree>
HWY_INLINE Vector node_weight(Vector displacement, float node) {
  const Tag d;
  const Vector one = hn::Set(d, 1), beyond = displacement - hn::Set(d, node);
  if constexpr (Degree == 1) {
    return hn::Max(hn::Min(one - beyond, displacement - hn::Set(d, node - 1)), hn::Zero(d));
  } else {
    const Vector s = hn::Abs(beyond);
    return hn::IfThenElseZero(s < hn::Set(d, 2),
                              hn::IfThenElse(s < one, cubic_weight(s, true), cubic_weight(s, false)));
  }
}

/// Interpolates one vector of points from Nodes³ shifted rows. `lowest` is the first shift of each axis.
template <int Degree, int Nodes, bool WrapsColumns>
HWY_INLINE void blend_rows(const kernels::Interpolant<Degree>& kernel, const Vector (&displacement)[3],
                           const kernels::Float3& lowest, const Index3& first, Index i) {
  const Tag d;
  const Index rows = kernel.in[0].shape[1], columns = kernel.in[0].shape[2];
  Vector w[3][Nodes];
  Index row_start[Nodes];
  for (int k = 0; k < Nodes; ++k) {
    for (int a = 0; a < 3; ++a)
      w[a][k] = node_weight<Degree>(displacement[a], lowest[a] + static_cast<float>(k));
    row_start[k] = kernels::wrap(first[1] + k, rows) * columns + first[2];
  }
  // Where the columns wrap, `first` is negative, and the lanes before column 0 come from the row's end.
  const auto load = [&](const float* at, int k) HWY_ATTR {
    if constexpr (WrapsColumns) {
      const auto wrapped = hn::Iota(d, static_cast<float>(first[2] + k)) < hn::Zero(d);
      return hn::IfThenElse(wrapped, hn::LoadU(d, at + k + columns), hn::LoadU(d, at + k));
    } else {
      return hn::LoadU(d, at + k);
    }
  };
  for (int field = 0; field < kernel.fields; ++field) {
    const float* planes[Nodes];
    for (int kz = 0; kz < Nodes; ++kz) planes[kz] = kernel.in[field].plane(first[0] + kz);
    Vector value = hn::Zero(d);
    for (int kx = 0; kx < Nodes; ++kx) {
      Vector in_column = hn::Zero(d);
      for (int kz = 0; kz < Nodes; ++kz) {
        Vector in_plane = w[1][0] * load(planes[kz] + row_start[0], kx);
        for (int ky = 1; ky < Nodes; ++ky)
          in_plane = hn::MulAdd(w[1][ky], load(planes[kz] + row_start[ky], kx), in_plane);
        in_column = hn::MulAdd(w[0][kz], in_plane, in_column);
      }
      value = hn::MulAdd(w[2][kx], in_column, value);
    }
    hn::StoreU(value, d, kernel.out[field] + i);
  }
}

/// False if this rank does not hold all the planes, or the rows are too short.
template <int Degree, int Nodes>
HWY_INLINE bool try_blend(const kernels::Interpolant<Degree>& kernel, const Vector (&displacement)[3],
                          const kernels::Float3& lowest, Index3 first, Index i) {
  const Index columns = kernel.in[0].shape[2], width = kLanes + Nodes - 1;
  if (!kernel.in[0].holds(first[0], first[0] + Nodes) || columns < width) return false;
  first[2] = kernels::wrap(first[2], columns);
  if (first[2] + width <= columns) {
    blend_rows<Degree, Nodes, false>(kernel, displacement, lowest, first, i);
  } else {
    first[2] -= columns;
    blend_rows<Degree, Nodes, true>(kernel, displacement, lowest, first, i);
  }
  return true;
}

template <int Degree>
HWY_INLINE bool try_vector(const kernels::Interpolate<Degree>& kernel, const Row& row, Index x) {
  const Tag d;
  const Index i = row.start + x;
  Index3 first{kernel.at.first_plane + row.z, row.y, x};
  kernels::Float3 lowest;
  Vector displacement[3], spread = hn::Zero(d), size = hn::Zero(d);
  for (int a = 0; a < 3; ++a) {
    displacement[a] = hn::LoadU(d, kernel.at.displacement[a] + i) * hn::Set(d, kernel.at.per_step[a]);
    const Vector cell = hn::Floor(displacement[a]), least = hn::MinOfLanes(d, cell);
    spread = hn::Max(spread, cell - least);
    size = size + hn::Abs(cell);
    lowest[a] = hn::GetLane(least) - kernels::Interpolant<Degree>::kBelow;
  }
  if (!hn::AllTrue(d, size < hn::Set(d, 1e6F))) return false;  // NaN fails this too
  for (int a = 0; a < 3; ++a) first[a] += static_cast<Index>(lowest[a]);
  if (hn::AllTrue(d, spread < hn::Set(d, 1)))
    return try_blend<Degree, Degree + 1>(kernel.interpolant, displacement, lowest, first, i);
  if (hn::AllTrue(d, spread < hn::Set(d, 2)))
    return try_blend<Degree, Degree + 2>(kernel.interpolant, displacement, lowest, first, i);
  return false;
}

/// Interpolates the vector of points that ends at `x + kLanes`, or else just its columns from `fresh` on.
template <int Degree>
HWY_NOINLINE void interpolate_vector(const kernels::Interpolate<Degree>& kernel, Row row, Index x,
                                     Index fresh) {
  if (x >= row.columns.begin && try_vector(kernel, row, x)) return;
  row.columns = intersect(row.columns, {fresh, x + kLanes});
  kernel(row);
}

template <int Degree>
HWY_INLINE void interpolate_row(const kernels::Interpolate<Degree>& kernel, const Row& row) {
  // The last vector overlaps the one before it.
  for (Index x = row.columns.begin; x < row.columns.end; x += kLanes)
    interpolate_vector(kernel, row, std::min(x, row.columns.end - kLanes), x);
}

}  // namespace pellucid::cpu::HWY_NAMESPACE
HWY_AFTER_NAMESPACE();

#endif
