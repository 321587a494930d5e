#include "core/geometry/pairing.hpp"

#include <cmath>

namespace pellucid {

PointIndex::PointIndex(std::span<const Real3> points, const Real3& reach) : points_(points), reach_(reach) {
  entries_.reserve(points.size());
  for (Index i = 0; i < std::ssize(points); ++i) entries_.push_back({bucket_of(points[i]), i});
  std::ranges::sort(entries_, {}, &Entry::bucket);
}

// A bucket is as wide as the whole ellipsoid, which therefore touches two along each axis.
Index3 PointIndex::bucket_of(const Real3& place) const {
  constexpr double kFarthest = 1e15;
  Index3 bucket{};
  for (int axis = 0; axis < 3; ++axis)
    bucket[axis] =
        static_cast<Index>(std::floor(std::clamp(place[axis] / (2 * reach_[axis]), -kFarthest, kFarthest)));
  return bucket;
}

void PointIndex::find(const Real3& place, std::vector<Neighbour>& found) const {
  found.clear();
  const auto [z, y, x] = bucket_of({place[0] - reach_[0], place[1] - reach_[1], place[2] - reach_[2]});
  for (const Index3& first : {Index3{z, y, x}, {z, y + 1, x}, {z + 1, y, x}, {z + 1, y + 1, x}}) {
    const Index3 last{first[0], first[1], x + 1};
    for (auto entry = std::ranges::lower_bound(entries_, first, {}, &Entry::bucket);
         entry != entries_.end() && entry->bucket <= last; ++entry) {
      double square = 0;
      for (int axis = 0; axis < 3; ++axis)
        square += std::pow((points_[entry->point][axis] - place[axis]) / reach_[axis], 2);
      if (square <= 1) found.push_back({static_cast<float>(std::sqrt(square)), entry->point});
    }
  }
  std::ranges::sort(found);
}

std::vector<Index> PointIndex::partners_of(std::span<const Real3> places) const {
  // This bounds the memory. A place whose nearest few are all taken stays alone.
  constexpr std::size_t kMostChoices = 12;
  std::vector<std::pair<Neighbour, Index>> pairs;
  std::vector<Neighbour> near;
  for (Index place = 0; place < std::ssize(places); ++place) {
    find(places[place], near);
    for (std::size_t i = 0; i < std::min(near.size(), kMostChoices); ++i) pairs.emplace_back(near[i], place);
  }
  std::ranges::sort(pairs);
  std::vector<Index> partners(places.size(), kNoPartner);
  std::vector<bool> taken(points_.size());
  for (const auto& [neighbour, place] : pairs) {
    if (partners[place] != kNoPartner || taken[neighbour.point]) continue;
    partners[place] = neighbour.point;
    taken[neighbour.point] = true;
  }
  return partners;
}

}  // namespace pellucid
