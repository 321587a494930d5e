#pragma once

#include "core/ontology.hpp"
#include "store/transform/tile_cache.hpp"

namespace pellucid {

/// Labels in atlas space, and where their voxels lie.
struct LabelVolume {
  GridLookup index_from_um;
  TileCache<Label> tiles;
  bool smooth;  ///< whether neighbours vote, or the nearest voxel decides alone
};

/// The label with the most trilinear weight among the 8 voxels around a finite position; of equals, the
/// larger. Unless `smooth`, the nearest voxel's. `labels` is a Window or a TileCache's Cursor.
template <class Labels>
[[gnu::always_inline]] inline Label vote(const Real3& position, Labels& labels, bool smooth) {
  const Cell cell = Cell::at(position);
  const std::array<Label, 8> corners = labels.corners(cell.corner);
  Label differences = 0;
#pragma GCC unroll 8
  for (const Label label : corners) differences |= label ^ corners[0];
  if (differences == 0) return corners[0];

  const auto [z, y, x] = cell.fraction;
  Label best = corners[(z < 0.5 ? 0 : 4) + (y < 0.5 ? 0 : 2) + (x < 0.5 ? 0 : 1)];
  if (!smooth) return best;
  const std::array<double, 4> rows{(1 - z) * (1 - y), (1 - z) * y, z * (1 - y), z * y};
  std::array<double, 8> weights{};
#pragma GCC unroll 4
  for (int row = 0; row < 4; ++row) {
    weights[2 * row] = rows[row] * (1 - x);
    weights[2 * row + 1] = rows[row] * x;
  }
  const auto weight_of = [&](Label label) {
    double sum = 0;
#pragma GCC unroll 8
    for (int i = 0; i < 8; ++i) sum += weights[i] * static_cast<double>(corners[i] == label);
    return sum;
  };

  // The nearest voxel's label usually has a clear majority.
  double best_weight = weight_of(best);
  for (int i = 0; i < 8 && best_weight <= 0.501; ++i) {
    if (corners[i] == best) continue;
    const double weight = weight_of(corners[i]);
    if (weight > best_weight || (weight == best_weight && corners[i] > best)) {
      best = corners[i];
      best_weight = weight;
    }
  }
  return best;
}

}  // namespace pellucid
