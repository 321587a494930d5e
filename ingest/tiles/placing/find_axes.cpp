#include "ingest/tiles/placing/find_axes.hpp"

#include "core/geometry/affine.hpp"

namespace pellucid::tiles {
namespace {

/// How much is looked at, until one way is confirmed.
struct Effort {
  Index seams;  ///< along each axis
  bool all_stations;
  Care care;
};
constexpr std::array kEfforts{Effort{2, false, Care::kBrief}, Effort{6, false, Care::kFull},
                              Effort{24, true, Care::kFull}, Effort{6, false, Care::kThorough}};
/// Along each axis that has as many.
constexpr Index kConfirmingSeams = 2;

struct Tally {
  Index sure = 0;
  bool is_confirmed = true;
};

/// Those that a way of the axes puts side by side, the nearest to the middle first.
std::vector<Neighbours> seams_under(const StageAxes& axes, std::span<const Real3> stated,
                                    std::span<const Box> used) {
  std::vector<Real3> corners(stated.size());
  std::ranges::transform(stated, corners.begin(), axes);
  std::vector<Neighbours> seams = neighbours_of(corners, used);
  // Two sides' views of one place match under any axes.
  std::erase_if(seams, [&](const Neighbours& pair) {
    return pair.is_corner || is_same_place(stated[pair.tiles[0]], stated[pair.tiles[1]], used[0].end);
  });
  Real3 middle{};
  for (const Real3& place : stated) {
    for (int axis = 0; axis < 3; ++axis) middle[axis] += place[axis] / static_cast<double>(stated.size());
  }
  std::ranges::stable_sort(seams, {}, [&](const Neighbours& pair) {
    return distance_between(stated[pair.tiles[0]], middle) + distance_between(stated[pair.tiles[1]], middle);
  });
  return seams;
}

Tally tally_of(const std::vector<Neighbours>& seams, const Effort& effort, Overlaps& overlaps) {
  Tally tally;
  for (const int across : {1, 2}) {
    std::vector<Look> looks;
    Index tried = 0;
    for (const Neighbours& pair : seams) {
      if (pair.across != across || tried == effort.seams) continue;
      ++tried;
      const Index stations = overlaps.stations(pair);
      for (Index station = 0; station < stations; ++station) {
        if (effort.all_stations || station == stations / 2)
          looks.push_back({pair, station, std::max(effort.care, overlaps.first_care())});
      }
    }
    const Index sure = std::ranges::count_if(overlaps.measure(looks), &Match::is_sure);
    tally.sure += sure;
    tally.is_confirmed &= sure >= std::min(kConfirmingSeams, tried);
  }
  return tally;
}

}  // namespace

StageAxes find_axes(std::span<const StageAxes> candidates, std::span<const Real3> stated,
                    std::span<const Box> used, Overlaps& overlaps) {
  std::vector<std::vector<Neighbours>> seams;
  for (const StageAxes& axes : candidates) seams.push_back(seams_under(axes, stated, used));
  std::vector<Index> sure(candidates.size());
  for (const Effort& effort : kEfforts) {
    for (std::size_t i = 0; i < candidates.size(); ++i) {
      const Tally tally = tally_of(seams[i], effort, overlaps);
      if (tally.is_confirmed && (tally.sure > 0 || i == 0)) return candidates[i];
      sure[i] += tally.sure;
    }
  }
  return candidates[std::ranges::max_element(sure) - sure.begin()];
}

}  // namespace pellucid::tiles
