// The hand-vectorised twin of kernels::Interpolate<3>, within a slab's faces. Highway includes it once per
// instruction set.
//
// A point's nodes are sixteen runs of four columns, and each run is one load.

#if defined(PELLUCID_CUBIC_INL) == defined(HWY_TARGET_TOGGLE)
#ifdef PELLUCID_CUBIC_INL
#undef PELLUCID_CUBIC_INL
#else
#define PELLUCID_CUBIC_INL
#endif

#include "solver/device/cpu/trilinear-inl.hpp"

#if HWY_TARGET != HWY_SCALAR && HWY_TARGET != HWY_EMU128
HWY_BEFORE_NAMESPACE();
namespace pellucid::cpu::HWY_NAMESPACE {

/// In each block of four lanes, the four columns that start at the block's first offset.
template <class D>
HWY_INLINE hn::Vec<D> load_runs(D d, const float* from, const std::int32_t* offsets) {
  if constexpr (hn::MaxLanes(D()) == 4) {
    return hn::LoadU(d, from + offsets[0]);
  } else {
    const hn::Half<D> half;
    return hn::Combine(d, load_runs(half, from, offsets + hn::MaxLanes(half)),
                       load_runs(half, from, offsets));
  }
}

/// The four columns of the point in lane `Lane` of each block of four lanes, interpolated along z and y.
template <int Lane, class Vector, class D = hn::DFromV<Vector>>
HWY_INLINE Vector four_columns(const float* field, const std::int32_t* offsets, Index columns, Index area,
                               const Vector (&w)[3][4]) {
  const auto run = [&](Index at) HWY_ATTR { return load_runs(D(), field + at, offsets + Lane); };
  Vector sum = hn::Zero(D());
  HWY_UNROLL(4)
  for (int kz = 0; kz < 4; ++kz) {
    Vector in_plane = hn::Broadcast<Lane>(w[1][0]) * run(kz * area);
    HWY_UNROLL(4)
    for (int ky = 1; ky < 4; ++ky)
      in_plane = hn::MulAdd(hn::Broadcast<Lane>(w[1][ky]), run(kz * area + ky * columns), in_plane);
    sum = hn::MulAdd(hn::Broadcast<Lane>(w[0][kz]), in_plane, sum);
  }
  return sum;
}

template <class D>
HWY_INLINE void cubic_vectors(const kernels::Interpolate<3>& kernel, const Row& row) {
  const kernels::Interpolant<3>& fields = kernel.interpolant;
  const kernels::Planes& in = fields.in[0];
  using Vector = hn::Vec<D>;
  using WholeTag = hn::RebindToSigned<D>;
  using Wholes = hn::Vec<WholeTag>;
  constexpr Index kWidth = hn::MaxLanes(D());
  const D d;
  const Index columns = in.shape[2], area = in.shape[1] * columns;
  const Wholes highest[3]{whole<D>(in.owned.size() - 4), whole<D>(in.shape[1] - 4), whole<D>(columns - 4)};
  for (Index next = row.columns.begin; next < row.columns.end; next += kWidth) {
    const Index x = std::min(next, row.columns.end - kWidth);  // The last vector overlaps the one before it.
    Wholes node[3]{whole<D>(kernel.at.first_plane + row.z - in.owned.begin), whole<D>(row.y),
                   hn::Iota(WholeTag(), 0) + whole<D>(x)};
    Wholes signs = whole<D>(0);
    Vector w[3][4];
    HWY_UNROLL(3)
    for (int a = 0; a < 3; ++a) {
      const Vector shift =
          hn::LoadU(d, kernel.at.displacement[a] + row.start + x) * hn::Set(d, kernel.at.per_step[a]);
      const Vector first = hn::Floor(shift) - hn::Set(d, 1);
      node[a] += hn::ConvertTo(WholeTag(), first);
      signs = signs | node[a] | (highest[a] - node[a]);
      HWY_UNROLL(4)
      for (int k = 0; k < 4; ++k)
        w[a][k] =
            cubic_weight(hn::Abs(shift - (first + hn::Set(d, static_cast<float>(k)))), k == 1 || k == 2);
    }
    if (any_negative(signs)) {
      for (Index part = x; part < x + kWidth; part += kLanes) interpolate_vector(kernel, row, part, part);
      continue;
    }
    std::int32_t offsets[kWidth];
    hn::StoreU(node[0] * whole<D>(area) + node[1] * whole<D>(columns) + node[2], WholeTag(), offsets);
    for (int field = 0; field < fields.fields; ++field) {
      const float* own = fields.in[field].own;
      hwy::Prefetch(own + offsets[0] + 3 * area + 6 * columns);
      const Vector p0 = four_columns<0>(own, offsets, columns, area, w),
                   p1 = four_columns<1>(own, offsets, columns, area, w);
      const Vector p2 = four_columns<2>(own, offsets, columns, area, w),
                   p3 = four_columns<3>(own, offsets, columns, area, w);
      const Vector a = hn::InterleaveLower(d, p0, p2), b = hn::InterleaveLower(d, p1, p3);
      const Vector c = hn::InterleaveUpper(d, p0, p2), e = hn::InterleaveUpper(d, p1, p3);
      Vector value = w[2][0] * hn::InterleaveLower(d, a, b);
      value = hn::MulAdd(w[2][1], hn::InterleaveUpper(d, a, b), value);
      value = hn::MulAdd(w[2][2], hn::InterleaveLower(d, c, e), value);
      hn::StoreU(hn::MulAdd(w[2][3], hn::InterleaveUpper(d, c, e), value), d,
                 fields.out[field] + row.start + x);
    }
  }
}

HWY_INLINE void cubic_row(const kernels::Interpolate<3>& kernel, const Row& row) {
  if (!suits_vectors(kernel.interpolant.in[0], row)) return interpolate_row(kernel, row);
  if constexpr (hn::MaxLanes(WideTag()) > kLanes) {
    if (row.columns.size() >= kFewestWideColumns) return cubic_vectors<WideTag>(kernel, row);
  }
  cubic_vectors<Tag>(kernel, row);
}

}  // namespace pellucid::cpu::HWY_NAMESPACE
HWY_AFTER_NAMESPACE();
#endif

#endif
