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

#include <bit>
#include <limits>
#include <span>

#include "solver/device/cpu/interpolate-inl.hpp"

#if HWY_TARGET != HWY_SCALAR && HWY_TARGET != HWY_EMU128
HWY_BEFORE_NAMESPACE();
namespace pellucid::cpu::HWY_NAMESPACE {

using WholeTag = hn::RebindToSigned<Tag>;
using Wholes = hn::Vec<WholeTag>;
/// Within a slab's faces, wider vectors gain.
using WideTag = hn::CappedTag<float, 16>;
/// Shorter rows would waste much of their last wide vector.
constexpr Index kFewestWideColumns = 40;

template <class D = Tag>
HWY_INLINE auto whole(Index value) {
  return hn::Set(hn::RebindToSigned<D>(), static_cast<std::int32_t>(value));
}
template <class V>
HWY_INLINE bool any_negative(V v) {
  return !hn::AllFalse(hn::DFromV<V>(), v < hn::Zero(hn::DFromV<V>()));
}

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
    return hn::Combine(d, load_pairs(half, from, offsets + (kFloats == 4 ? 1 : kFloats / 2)),
                       load_pairs(half, from, offsets));
  }
}

/// The cells of one vector of points.
template <class D>
struct CellsOf {
  using Vector = hn::Vec<D>;
  using WholeTag = hn::RebindToSigned<D>;
  using Wholes = hn::Vec<WholeTag>;
  /// A value for each of a cell's two columns.
  struct Columns {
    Vector first, second;
  };

  Vector fraction[3];  ///< where in its cell each point lies

  /// Also gives the steps from each point's voxel to its cell's first node.
  HWY_INLINE void locate(const kernels::DisplacedSlab& at, Index i, Wholes (&steps)[3]) {
    for (int a = 0; a < 3; ++a) {
      const Vector shift = hn::LoadU(D(), at.displacement[a] + i) * hn::Set(D(), at.per_step[a]);
      const Vector below = hn::Floor(shift);
      fraction[a] = shift - below;
      // Adding 1.5 · 2²³ leaves a whole number in the low bits, sooner than a conversion that saturates.
      const Vector magic = hn::Set(D(), 12582912.0F);
      steps[a] = hn::BitCast(WholeTag(), below + magic) - hn::BitCast(WholeTag(), magic);
    }
  }

  HWY_INLINE static Vector blend(Vector t, Vector first, Vector second) {
    return hn::MulAdd(t, second, (hn::Set(D(), 1) - t) * first);
  }

  /// Interpolates along z and y, where load(kz, ky) gives the nodes.
  HWY_INLINE static Vector across(Vector tz, Vector ty, const auto& load) {
    return blend(tz, blend(ty, load(0, 0), load(0, 1)), blend(ty, load(1, 0), load(1, 1)));
  }

  /// The same while the nodes are still in pairs, where pairs(kz, ky, lane) gives half of them.
  HWY_INLINE Columns across_pairs(const auto& pairs) const {
    const D d;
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
using Cells = CellsOf<Tag>;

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

HWY_FLATTEN HWY_NOINLINE void interpolate_point(const kernels::Interpolate<1>& kernel, const Row& row,
                                                Index x) {
  kernel.interpolant.evaluate(kernel.at.point(row.z, row.y, x, row.start + x), row.start + x);
}

/// One row, in runs of vectors.
template <class D>
class TrilinearRow {
 public:
  HWY_INLINE TrilinearRow(const kernels::Interpolate<1>& kernel, const Row& row)
      : kernel_(kernel),
        row_(row),
        in_(kernel.interpolant.in[0]),
        columns_(in_.shape[2]),
        area_(in_.shape[1] * columns_),
        voxels_(in_.owned.size() * area_) {}

  HWY_INLINE void run() {
    for (Index first = row_.columns.begin; first < row_.columns.end; first += kRun * kWidth) {
      locate(first);
      for (int field = 0; field < kernel_.interpolant.fields; ++field) blend(field);
      finish();
    }
  }

 private:
  using WholeTag = hn::RebindToSigned<D>;
  static constexpr Index kWidth = hn::MaxLanes(D()), kRun = 32;
  /// A field of more voxels is not in the core's own cache; and of more than the second, not in any.
  static constexpr Index kMostNearVoxels = Index{1} << 18, kMostCachedVoxels = Index{1} << 22;
  /// So many of a vector's points may be left to the plain kernel. One in each row straddles its end.
  static constexpr int kMostStrays = 2;

  struct Located : CellsOf<D> {
    std::int32_t offset[kWidth];  ///< of each cell's first node
    Index column;                 ///< of the first point
    unsigned strays;              ///< a bit for each point whose cell straddles a face, or lies beyond it

    HWY_INLINE bool is_at_face() const { return __builtin_popcount(strays) > kMostStrays; }
  };

  HWY_INLINE void locate(Index first) {
    const auto zero = whole<D>(0);
    const hn::Vec<WholeTag> size[3]{whole<D>(in_.owned.size()), whole<D>(in_.shape[1]), whole<D>(columns_)};
    const hn::Vec<WholeTag> period[3]{in_.whole() ? size[0] : zero, size[1], size[2]};
    const auto plane = whole<D>(kernel_.at.first_plane + row_.z - in_.owned.begin), line = whole<D>(row_.y);
    Index located = 0;
    for (Index next = first; next < std::min(first + kRun * kWidth, row_.columns.end); next += kWidth) {
      const Index x =
          std::min(next, row_.columns.end - kWidth);  // The last vector overlaps the one before it.
      Located& cells = located_[located++];
      hn::Vec<WholeTag> node[3], signs = zero;
      cells.locate(kernel_.at, row_.start + x, node);
      node[0] += plane;
      node[1] += line;
      node[2] += hn::Iota(WholeTag(), 0) + whole<D>(x);
      for (int a = 0; a < 3; ++a) {
        node[a] = hn::IfThenElse(node[a] < zero, node[a] + period[a],
                                 hn::IfThenElse(node[a] < period[a], node[a], node[a] - period[a]));
        signs = signs | node[a] | (size[a] - whole<D>(2) - node[a]);
      }
      const auto strays = signs < zero;
      hn::StoreU(hn::IfThenZeroElse(strays, node[0] * whole<D>(area_) + node[1] * size[2] + node[2]),
                 WholeTag(), cells.offset);
      std::uint8_t bits[8]{};
      hn::StoreMaskBits(WholeTag(), strays, bits);
      cells.strays = bits[0] | bits[1] << 8;
      cells.column = x;
    }
    located_count_ = located;
  }

  /// The processor does not foresee which cells the rows and the plane to come will need.
  HWY_INLINE void prefetch(const float* own, const Located& cells) const {
    constexpr Index kRowsAhead = 3, kPlanesAhead = 3, kPointsAhead = 512;
    for (Index lane = 2; lane < kWidth; lane += 5) {
      hwy::Prefetch(own + cells.offset[lane] + kRowsAhead * columns_);
      hwy::Prefetch(own + cells.offset[lane] + kRowsAhead * columns_ + area_);
    }
    __builtin_prefetch(own + cells.offset[kWidth / 2] + kPlanesAhead * area_ + kRowsAhead * columns_, 0, 2);
    for (const float* displacement : kernel_.at.displacement)
      hwy::Prefetch(displacement + row_.start + cells.column + kPointsAhead);
  }

  HWY_INLINE void blend(int field) const {
    const float* own = kernel_.interpolant.in[field].own;
    float* out = kernel_.interpolant.out[field] + row_.start;
    const Index area = area_, columns = columns_;
    for (const Located& cells : std::span(located_, located_count_)) {
      if (cells.is_at_face()) continue;
      if (voxels_ > kMostNearVoxels) prefetch(own, cells);
      const auto values = cells.along(cells.across_pairs([&](int kz, int ky, int lane) HWY_ATTR {
        return load_pairs(D(), own + kz * area + ky * columns, cells.offset + lane);
      }));
      // A whole line of the cache need not be read before it is written.
      constexpr std::size_t kLineBytes = 64;
      if (sizeof values == kLineBytes && voxels_ > kMostCachedVoxels && cells.strays == 0 &&
          reinterpret_cast<std::uintptr_t>(out + cells.column) % kLineBytes == 0) {
        hn::Stream(values, D(), out + cells.column);
      } else {
        hn::StoreU(values, D(), out + cells.column);
      }
    }
  }

  HWY_INLINE void finish() const {
    for (const Located& cells : std::span(located_, located_count_)) {
      if (cells.is_at_face()) {
        for (Index x = cells.column; x < cells.column + kWidth; x += kLanes) {
          if (!try_wrapped(kernel_, row_, x)) interpolate_vector(kernel_, row_, x, x);
        }
      } else {
        for (unsigned strays = cells.strays; strays != 0; strays &= strays - 1)
          interpolate_point(kernel_, row_, cells.column + std::countr_zero(strays));
      }
    }
  }

  const kernels::Interpolate<1>& kernel_;
  const Row& row_;
  const kernels::Planes& in_;
  Index columns_, area_, voxels_;
  Located located_[kRun];
  Index located_count_ = 0;
};

HWY_INLINE void trilinear_row(const kernels::Interpolate<1>& kernel, const Row& row) {
  if (!suits_vectors(kernel.interpolant.in[0], row)) return interpolate_row(kernel, row);
  if constexpr (hn::MaxLanes(WideTag()) > kLanes) {
    if (row.columns.size() >= kFewestWideColumns) return TrilinearRow<WideTag>(kernel, row).run();
  }
  TrilinearRow<Tag>(kernel, row).run();
}

}  // namespace pellucid::cpu::HWY_NAMESPACE
HWY_AFTER_NAMESPACE();
#endif

#endif
