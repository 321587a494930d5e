// The hand-vectorised twin of kernels::Interpolate<1>. Highway includes it once per instruction set.
//
// A cell's nodes are four pairs of neighbouring columns. Loading each pair as one word needs no slow
// gather instruction. Cells are located for a run of points first, so that their loads need not wait.

#if defined(PELLUCID_TRILINEAR_INL) == defined(HWY_TARGET_TOGGLE)
#ifdef PELLUCID_TRILINEAR_INL
#undef PELLUCID_TRILINEAR_INL
#else
#define PELLUCID_TRILINEAR_INL
#endif

#include <hwy/cache_control.h>

#include <limits>
#include <span>

#include "solver/device/cpu/interpolate-inl.hpp"

#if HWY_TARGET != HWY_SCALAR && HWY_TARGET != HWY_EMU128
HWY_BEFORE_NAMESPACE();
namespace pellucid::cpu::HWY_NAMESPACE {

using WholeTag = hn::RebindToSigned<Tag>;
using Wholes = hn::Vec<WholeTag>;

HWY_INLINE Wholes whole(Index value) { return hn::Set(WholeTag(), static_cast<std::int32_t>(value)); }
HWY_INLINE bool any_negative(Wholes v) { return !hn::AllFalse(WholeTag(), v < whole(0)); }

/// Whether the row fills a vector, and the slab's offsets fit its lanes.
HWY_INLINE bool suits_vectors(const kernels::Planes& in, const Row& row) {
  return row.columns.size() >= kLanes &&
         in.owned.size() * in.shape[1] * in.shape[2] <= std::numeric_limits<std::int32_t>::max();
}

/// In each block of four lanes, the pairs of columns that start at the block's offsets 0 and 1.
template <class D>
HWY_INLINE hn::Vec<D> load_pairs(D d, const float* from, const std::int32_t* offsets) {
  constexpr auto kFloats = hn::MaxLanes(D());
  if constexpr (kFloats == 2) {
    return hn::LoadU(d, from + offsets[0]);
#if HWY_ARCH_X86
  } else if constexpr (kFloats == 4) {
    // Highway would take two instructions for the second pair.
    return hn::Vec<D>{_mm_loadh_pi(hn::LoadU(hn::Half<D>(), from + offsets[0]).raw,
                                   reinterpret_cast<const __m64*>(from + offsets[1]))};
#endif
  } else {
    const hn::Half<D> half;
    return hn::Combine(d, load_pairs(half, from, offsets + (kFloats == 4 ? 1 : 4)),
                       load_pairs(half, from, offsets));
  }
}

/// The cells of one vector of points.
struct Cells {
  /// A value for each of a cell's two columns.
  struct Columns {
    Vector first, second;
  };

  Vector fraction[3];  ///< where in its cell each point lies

  /// Also gives the steps from each point's voxel to its cell's first node.
  HWY_INLINE void locate(const kernels::DisplacedSlab& at, Index i, Wholes (&steps)[3]) {
    for (int a = 0; a < 3; ++a) {
      const Vector shift = hn::LoadU(Tag(), at.displacement[a] + i) * hn::Set(Tag(), at.per_step[a]);
      const Vector below = hn::Floor(shift);
      fraction[a] = shift - below;
      // Adding 1.5 · 2²³ leaves a whole number in the low bits, sooner than a conversion that saturates.
      const Vector magic = hn::Set(Tag(), 12582912.0F);
      steps[a] = hn::BitCast(WholeTag(), below + magic) - hn::BitCast(WholeTag(), magic);
    }
  }

  HWY_INLINE static Vector blend(Vector t, Vector first, Vector second) {
    return hn::MulAdd(t, second, (hn::Set(Tag(), 1) - t) * first);
  }

  /// Interpolates along z and y, where load(kz, ky) gives the nodes.
  HWY_INLINE static Vector across(Vector tz, Vector ty, const auto& load) {
    return blend(tz, blend(ty, load(0, 0), load(0, 1)), blend(ty, load(1, 0), load(1, 1)));
  }

  /// The same while the nodes are still in pairs, where pairs(kz, ky, lane) gives half of them.
  HWY_INLINE Columns across_pairs(const auto& pairs) const {
    const Tag d;
    const Vector tz = fraction[0], ty = fraction[1];
    const Vector lower = across(hn::InterleaveLower(d, tz, tz), hn::InterleaveLower(d, ty, ty),
                                [&](int kz, int ky) HWY_ATTR { return pairs(kz, ky, 0); });
    const Vector upper = across(hn::InterleaveUpper(d, tz, tz), hn::InterleaveUpper(d, ty, ty),
                                [&](int kz, int ky) HWY_ATTR { return pairs(kz, ky, 2); });
    const Vector even = hn::InterleaveLower(d, lower, upper), odd = hn::InterleaveUpper(d, lower, upper);
    return {hn::InterleaveLower(d, even, odd), hn::InterleaveUpper(d, even, odd)};
  }

  HWY_INLINE Vector along(const Columns& columns) const {
    return blend(fraction[2], columns.first, columns.second);
  }
};

/// For cells at a face of the slab. False if a node lies in a halo, or more than a period away.
HWY_NOINLINE bool try_wrapped(const kernels::Interpolate<1>& kernel, const Row& row, Index x) {
  const kernels::Interpolant<1>& fields = kernel.interpolant;
  const kernels::Planes& in = fields.in[0];
  Cells cells;
  Wholes steps[3];
  cells.locate(kernel.at, row.start + x, steps);
  const Wholes size[3]{whole(in.owned.size()), whole(in.shape[1]), whole(in.shape[2])}, zero = whole(0);
  const Wholes voxel[3]{whole(kernel.at.first_plane + row.z - in.owned.begin), whole(row.y),
                        hn::Iota(WholeTag(), 0) + whole(x)};
  Wholes at[3][2], signs = zero;
  for (int a = 0; a < 3; ++a) {
    const Wholes period = a > 0 || in.whole() ? size[a] : zero;
    for (int k = 0; k < 2; ++k) {
      const Wholes node = voxel[a] + steps[a] + whole(k);
      at[a][k] = node + hn::IfThenElseZero(node < zero, period) - hn::IfThenZeroElse(node < period, period);
      signs = signs | at[a][k] | (size[a] - whole(1) - at[a][k]);
    }
  }
  if (any_negative(signs)) return false;
  // A cell that straddles the end of its row takes its second column from the pair before the row's start.
  const bool straddles = any_negative(at[2][1] - at[2][0]);
  std::int32_t offsets[2][2][2][kLanes];
  for (int kz = 0; kz < 2; ++kz) {
    for (int ky = 0; ky < 2; ++ky) {
      const Wholes line = (at[0][kz] * size[1] + at[1][ky]) * size[2];
      for (int kx = 0; kx < 2; ++kx)
        hn::StoreU(line + at[2][kx] - whole(kx), WholeTag(), offsets[kx][kz][ky]);
    }
  }
  for (int field = 0; field < fields.fields; ++field) {
    const auto columns_at = [&](int kx) HWY_ATTR {
      return cells.across_pairs([&](int kz, int ky, int lane) HWY_ATTR {
        return load_pairs(Tag(), fields.in[field].own, offsets[kx][kz][ky] + lane);
      });
    };
    Cells::Columns columns = columns_at(0);
    if (straddles) columns.second = columns_at(1).second;
    hn::StoreU(cells.along(columns), Tag(), fields.out[field] + row.start + x);
  }
  return true;
}

/// Cells that lie within the slab's faces.
struct InnerCells : Cells {
  std::int32_t offset[kLanes];  ///< of each one's first node
  Index column;                 ///< of the first point
};

HWY_INLINE void trilinear_row(const kernels::Interpolate<1>& kernel, const Row& row) {
  const kernels::Interpolant<1>& fields = kernel.interpolant;
  const kernels::Planes& in = fields.in[0];
  const Index columns = in.shape[2], area = in.shape[1] * columns, last = row.columns.end - kLanes;
  if (!suits_vectors(in, row)) return interpolate_row(kernel, row);

  const Tag d;
  const Wholes lanes = hn::Iota(WholeTag(), 0), plane = whole(kernel.at.first_plane + row.z - in.owned.begin);
  const Wholes highest[3]{whole(in.owned.size() - 2), whole(in.shape[1] - 2), whole(columns - 2)};
  constexpr Index kRun = 32;
  for (Index first = row.columns.begin; first < row.columns.end; first += kRun * kLanes) {
    // No branch here depends on the cells, as the processor could not foresee it.
    InnerCells inner[kRun];
    Index at_face[kRun], within = 0, faces = 0;
    for (Index next = first; next < std::min(first + kRun * kLanes, row.columns.end); next += kLanes) {
      const Index x = std::min(next, last);  // The last vector overlaps the one before it.
      InnerCells& cells = inner[within];
      Wholes node[3], signs = whole(0);
      cells.locate(kernel.at, row.start + x, node);
      node[0] += plane;
      node[1] += whole(row.y);
      node[2] += lanes + whole(x);
      for (int a = 0; a < 3; ++a) signs = signs | node[a] | (highest[a] - node[a]);
      hn::StoreU(node[0] * whole(area) + node[1] * whole(columns) + node[2], WholeTag(), cells.offset);
      cells.column = at_face[faces] = x;
      const Index outside = any_negative(signs) ? 1 : 0;
      faces += outside;
      within += 1 - outside;
    }
    for (int field = 0; field < fields.fields; ++field) {
      const float* own = fields.in[field].own;
      float* out = fields.out[field] + row.start;
      for (const InnerCells& cells : std::span(inner, within)) {
        // The processor does not foresee which cells the rows to come will need.
        for (const std::int32_t offset : {cells.offset[0], cells.offset[kLanes / 2]}) {
          hwy::Prefetch(own + offset + 3 * columns);
          hwy::Prefetch(own + offset + 3 * columns + area);
        }
        const Cells::Columns both = cells.across_pairs([&](int kz, int ky, int lane) HWY_ATTR {
          return load_pairs(d, own + kz * area + ky * columns, cells.offset + lane);
        });
        hn::StoreU(cells.along(both), d, out + cells.column);
      }
    }
    for (const Index x : std::span(at_face, faces)) {
      if (!try_wrapped(kernel, row, x)) interpolate_vector(kernel, row, x, x);
    }
  }
}

}  // namespace pellucid::cpu::HWY_NAMESPACE
HWY_AFTER_NAMESPACE();
#endif

#endif
