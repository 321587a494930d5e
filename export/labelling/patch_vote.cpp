#include "export/labelling/patch_vote.hpp"

#include <algorithm>
#include <bit>

// Highway compiles what follows once for each instruction set, by including this file again.
#undef HWY_TARGET_INCLUDE
#define HWY_TARGET_INCLUDE "export/labelling/patch_vote.cpp"
#include <hwy/foreach_target.h>
#include <hwy/highway.h>

HWY_BEFORE_NAMESPACE();
namespace pellucid::HWY_NAMESPACE {
namespace {

namespace hn = hwy::HWY_NAMESPACE;

constexpr int kMostLanes = 16;
using Floats = hn::CappedTag<float, kMostLanes>;
using Vector = hn::Vec<Floats>;

/// One float for each voxel of a patch.
struct alignas(64) Column {
  std::array<float, Patch::kMostVoxels + 2 * kMostLanes> values;
  Vector load(int voxel) const { return hn::Load(Floats{}, &values[voxel]); }
  void store(int voxel, Vector vector) { hn::Store(vector, Floats{}, &values[voxel]); }
};
using Positions = std::array<Column, 3>;

HWY_INLINE Vector all(float value) { return hn::Set(Floats{}, value); }
HWY_INLINE int lanes() { return static_cast<int>(hn::Lanes(Floats{})); }

/// Linear interpolation among 2 or 3 nodes, given the first value and the differences after it.
template <int kNodes, class Term>
HWY_INLINE Vector along(Vector t, const Term& term) {
  if constexpr (kNodes == 2) return hn::MulAdd(t, term(1), term(0));
  const Vector first = hn::Min(t, all(1));
  return hn::MulAdd(hn::Sub(t, first), term(2), hn::MulAdd(first, term(1), term(0)));
}

/// Interpolates kZ x kY x kX nodes at every position.
template <int kZ, int kY, int kX>
HWY_FLATTEN void interpolate_shaped(const Patch::Nodes<float>& nodes, const Positions& at, int count,
                                    Column& result) {
  std::array<float, kZ * kY * kX> terms{};
  std::copy_n(nodes.begin(), terms.size(), terms.begin());
  const auto difference = [&](int stride, int size) {
#pragma GCC unroll 27
    for (int i = kZ * kY * kX - 1; i >= 0; --i) {
      if (i / stride % size > 0) terms[i] -= terms[i - stride];
    }
  };
  difference(1, kX);
  difference(kX, kY);
  difference(kY * kX, kZ);

  for (int voxel = 0; voxel < count; voxel += lanes()) {
    const Vector tz = at[0].load(voxel);
    const Vector ty = at[1].load(voxel);
    const Vector tx = at[2].load(voxel);
    result.store(voxel, along<kZ>(tz, [&](int z) HWY_ATTR {
                   return along<kY>(ty, [&](int y) HWY_ATTR {
                     return along<kX>(tx, [&](int x) HWY_ATTR { return all(terms[(z * kY + y) * kX + x]); });
                   });
                 }));
  }
}

void interpolate(const Patch::Nodes<float>& nodes, const std::array<int, 3>& shape, const Positions& at,
                 int count, Column& result) {
  static constexpr std::array kByShape{interpolate_shaped<2, 2, 2>, interpolate_shaped<2, 2, 3>,
                                       interpolate_shaped<2, 3, 2>, interpolate_shaped<2, 3, 3>,
                                       interpolate_shaped<3, 2, 2>, interpolate_shaped<3, 2, 3>,
                                       interpolate_shaped<3, 3, 2>, interpolate_shaped<3, 3, 3>};
  kByShape[(shape[0] - 2) * 4 + (shape[1] - 2) * 2 + shape[2] - 2](nodes, at, count, result);
}

void place_in_field(const Patch& patch, int count, Positions& in_field) {
  const auto rows = static_cast<float>(patch.shape[1]);
  const auto columns = static_cast<float>(patch.shape[2]);
  const auto steps = patch.field_position;
  // Half a step keeps the rounded quotients away from whole numbers.
  const auto quotient = [](Vector value, float divisor) HWY_ATTR {
    return hn::Floor(hn::MulAdd(value, all(1 / divisor), all(0.5F / divisor)));
  };
  Vector number = hn::Iota(Floats{}, 0);
  for (int voxel = 0; voxel < count; voxel += lanes()) {
    const Vector row = quotient(number, columns);
    const Vector z = quotient(row, rows);
    const Vector y = hn::NegMulAdd(z, all(rows), row);
    const Vector x = hn::NegMulAdd(row, all(columns), number);
#pragma GCC unroll 3
    for (int axis = 0; axis < 3; ++axis) {
      const auto& step = steps[axis];
      const Vector in_plane = hn::MulAdd(y, all(step[1]), hn::MulAdd(x, all(step[2]), all(step[3])));
      in_field[axis].store(voxel, hn::MulAdd(z, all(step[0]), in_plane));
    }
    number = hn::Add(number, all(static_cast<float>(lanes())));
  }
}

/// The different labels of a patch, and where they lie.
struct Candidates {
  /// A candidate's number takes four bits.
  static constexpr int kMost = 16;

  explicit Candidates(const Patch& patch) {
    const Label* const given = patch.more_labels != nullptr ? patch.more_labels : patch.labels.data();
    const auto [planes, rows, columns] = patch.atlas_shape;
    std::array<std::uint32_t, Patch::kMostAtlasVoxels> numbers;
    labels[0] = given[0];
    for (int node = 0, number = 0; node < planes * rows * columns; numbers[node++] = number) {
      if (given[node] == labels[number]) continue;
      number =
          static_cast<int>(std::find(labels.begin(), labels.begin() + count, given[node]) - labels.begin());
      if (number < count) continue;
      if (count == kMost) return;
      labels[count++] = given[node];
    }
    const auto square = [&, row = columns](const std::uint32_t* at) {
      return at[0] | at[1] << 4 | at[row] << 8 | at[row + 1] << 12;
    };
    for (int z = 0; z + 1 < planes; ++z) {
      for (int y = 0; y + 1 < rows; ++y) {
        const std::uint32_t* const first = &numbers[(z * rows + y) * columns];
        for (int x = 0; x + 1 < columns; ++x)
          corners[cells++] = square(first + x) | square(first + x + rows * columns) << 16;
      }
    }
  }

  int count = 1;
  std::array<Label, kMost> labels;
  int cells = 0;  ///< none if there are too many labels
  /// For each cell between the atlas's voxels, the candidates at its 8 corners, in C order.
  std::array<std::uint32_t, Patch::kMostAtlasVoxels + kMostLanes> corners{};
};

using Words = hn::RebindToUnsigned<Floats>;
using Corners = hn::Vec<Words>;

/// The table is looked up vector by vector, which is quicker than a gather.
HWY_INLINE Corners corners_of(const Candidates& candidates, Vector cell) {
  const hn::RebindToSigned<Floats> wholes;
  const auto number = hn::ConvertTo(wholes, cell);
  const auto within = hn::IndicesFromVec(Words{}, hn::And(number, hn::Set(wholes, lanes() - 1)));
  Corners corners = hn::TableLookupLanes(hn::LoadU(Words{}, candidates.corners.data()), within);
  for (int first = lanes(); first < candidates.cells; first += lanes()) {
    corners =
        hn::IfThenElse(hn::RebindMask(Words{}, hn::Gt(number, hn::Set(wholes, first - 1))),
                       hn::TableLookupLanes(hn::LoadU(Words{}, &candidates.corners[first]), within), corners);
  }
  return corners;
}

/// The trilinear weight of the corners that have one candidate.
HWY_INLINE Vector weight_of(int candidate, Corners corners, Vector tz, Vector ty, Vector tx) {
  const Corners differences = hn::Xor(corners, hn::Set(Words{}, 0x11111111U * candidate));
  const auto has = [&](int corner, Vector weight) HWY_ATTR {
    const Corners bits = hn::And(differences, hn::Set(Words{}, 0xFU << (4 * corner)));
    return hn::IfThenElseZero(hn::RebindMask(Floats{}, hn::Eq(bits, hn::Zero(Words{}))), weight);
  };
  const auto row = [&](int first)
                       HWY_ATTR { return hn::Add(has(first, hn::Sub(all(1), tx)), has(first + 1, tx)); };
  const auto mix = [](Vector t, Vector a, Vector b) HWY_ATTR { return hn::MulAdd(t, hn::Sub(b, a), a); };
  return mix(tz, mix(ty, row(0), row(2)), mix(ty, row(4), row(6)));
}

/// Gives each voxel its winner's place among the candidates or, if the vote is too close, a negative number
/// that its neighbours do not share.
HWY_FLATTEN void elect(const Patch& patch, const Candidates& candidates, const Positions& in_atlas, int count,
                       Column& winners) {
  // No lead is safe among too many candidates.
  const Vector safe_lead = all(candidates.cells == 0 ? 2 : patch.safe_lead);
  const Vector last = all(static_cast<float>(candidates.count - 1));
  for (int voxel = 0; voxel < count; voxel += lanes()) {
    Vector cell = all(0);
    const auto fraction = [&](int axis) HWY_ATTR {
      const auto cells = static_cast<float>(patch.atlas_shape[axis] - 1);
      const Vector position = in_atlas[axis].load(voxel);
      const Vector corner = hn::Floor(hn::Min(hn::Max(position, all(0)), all(cells - 1)));
      cell = hn::MulAdd(cell, all(cells), corner);
      return hn::Sub(position, corner);
    };
    const Vector tz = fraction(0), ty = fraction(1), tx = fraction(2);
    const Corners corners = corners_of(candidates, cell);
    Vector best = all(0), second = all(0), winner = all(0), rest = all(1);
    const auto consider = [&](Vector candidate, Vector weight) HWY_ATTR {
      winner = hn::IfThenElse(hn::Gt(weight, best), candidate, winner);
      second = hn::Max(second, hn::Min(weight, best));
      best = hn::Max(best, weight);
      rest = hn::Sub(rest, weight);
    };
    for (int candidate = 0; candidate + 1 < candidates.count; ++candidate)
      consider(all(static_cast<float>(candidate)), weight_of(candidate, corners, tz, ty, tx));
    consider(last, rest);
    const Vector mark = hn::Sub(all(static_cast<float>(-1 - voxel)), hn::Iota(Floats{}, 0));
    winners.store(voxel, hn::IfThenElse(hn::Lt(hn::Sub(best, second), safe_lead), mark, winner));
  }
}

void find_runs(Column& winners, const Candidates& candidates, int count, PatchRuns& runs) {
  runs.count = 0;
  const auto start_run = [&](int voxel) {
    const auto winner = static_cast<int>(winners.values[voxel]);
    runs.starts[runs.count++] = {voxel, winner < 0, candidates.labels[std::max(winner, 0)]};
  };
  start_run(0);
  std::fill_n(&winners.values[count], kMostLanes, winners.values[count - 1]);
  constexpr int kWord = 64;
  for (int first = 0; first < count - 1; first += kWord) {
    std::uint64_t changes = 0;
    for (int voxel = first; voxel < std::min(first + kWord, count - 1); voxel += lanes()) {
      const auto differs = hn::Ne(winners.load(voxel), hn::LoadU(Floats{}, &winners.values[voxel + 1]));
      std::array<std::uint8_t, 8> bits{};
      hn::StoreMaskBits(Floats{}, differs, bits.data());
      changes |= static_cast<std::uint64_t>(bits[0] | bits[1] << 8) << (voxel - first);
    }
    for (; changes != 0; changes &= changes - 1) start_run(first + std::countr_zero(changes) + 1);
  }
}

}  // namespace

void vote_with_vectors(const Patch& patch, PatchRuns& runs) {
  const int count = patch.shape[0] * patch.shape[1] * patch.shape[2];
  Positions in_field;
  Positions in_atlas;
  Column winners;
  place_in_field(patch, count, in_field);
  for (int axis = 0; axis < 3; ++axis) {
    interpolate(patch.atlas_position[axis], patch.field_shape, in_field, count, in_atlas[axis]);
  }
  const Candidates candidates(patch);
  elect(patch, candidates, in_atlas, count, winners);
  find_runs(winners, candidates, count, runs);
}

}  // namespace pellucid::HWY_NAMESPACE
HWY_AFTER_NAMESPACE();

#if HWY_ONCE
namespace pellucid {

HWY_EXPORT(vote_with_vectors);

void vote_in_patch(const Patch& patch, PatchRuns& runs) {
  HWY_DYNAMIC_DISPATCH(vote_with_vectors)(patch, runs);
}

}  // namespace pellucid
#endif
