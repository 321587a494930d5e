#include "store/mosaic/mosaic.hpp"

#include <fmt/format.h>
#include <fmt/ranges.h>

#include <cmath>

namespace pellucid {

Real3 Mosaic::corner(Index tile, double plane) const {
  const PlacedTile& placed = tiles[tile];
  Real3 corner = placed.position;
  if (placed.drift.size() < 2) return corner;
  const Index steps = std::ssize(placed.drift) - 1;
  const double at = std::clamp(plane / std::max<Index>(tile_shape[0] - 1, 1), 0.0, 1.0) * steps;
  const Index knot = std::min(static_cast<Index>(at), steps - 1);
  for (const int axis : {0, 1})
    corner[axis + 1] += std::lerp(placed.drift[knot][axis], placed.drift[knot + 1][axis], at - knot);
  return corner;
}

Index3 Mosaic::origin(Index tile, Index z) const {
  const auto nearest = [](double position) { return static_cast<Index>(std::floor(position + 0.5)); };
  const Index first_plane = nearest(tiles[tile].position[0]);
  const Real3 at = corner(tile, static_cast<double>(z - first_plane));
  return {first_plane, nearest(at[1]), nearest(at[2])};
}

Box Mosaic::cover(Index tile, Index z) const {
  const auto [first_plane, top, left] = origin(tile, z);
  if (z < first_plane || z >= first_plane + tile_shape[0]) return {};
  const Range& columns = tiles[tile].columns;
  return {{z, top, left + columns.begin}, {z + 1, top + tile_shape[1], left + columns.end}};
}

std::vector<Index> Mosaic::worst_seams() const {
  std::vector<Index> order;
  for (Index number = 0; number < std::ssize(seams); ++number) {
    if (seams[number].state != Seam::State::kEmpty) order.push_back(number);
  }
  std::ranges::stable_sort(order, std::greater(),
                           [&](Index i) { return std::pair(seams[i].is_bad(), seams[i].residual); });
  return order;
}

std::vector<std::string> Mosaic::doubts() const {
  constexpr std::size_t kMostNamed = 6;
  std::vector<std::string> sentences;
  const auto tell_of = [&](Seam::State state, std::string_view what) {
    std::vector<std::string> pairs;
    for (const Seam& seam : seams) {
      if (seam.state != state) continue;
      pairs.push_back(fmt::format("'{}' and '{}'{}", tiles[seam.tiles[0]].name, tiles[seam.tiles[1]].name,
                                  seam.has_residual() ? fmt::format(" ({:.1f} voxels)", seam.residual) : ""));
    }
    if (pairs.empty()) return;
    const std::size_t count = pairs.size();
    pairs.resize(std::min(count, kMostNamed));
    sentences.push_back(fmt::format("At {} of the {} seams, {}: {}{}.", count, seams.size(), what,
                                    fmt::join(pairs, "; "), count > kMostNamed ? "; and more" : ""));
  };
  tell_of(Seam::State::kOff, "the tiles lie apart from where their overlap matches");
  tell_of(Seam::State::kUnmatched, "the tiles show different things");
  tell_of(Seam::State::kOneSided, "one tile is blank where the other shows tissue");
  if (!as_stated && tiles.size() > 1 && std::ranges::all_of(tiles, &PlacedTile::by_stage))
    sentences.emplace_back("No two tiles match in their overlap, so nothing confirms the stage's positions.");
  return sentences;
}

}  // namespace pellucid
