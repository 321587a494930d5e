#include "export/tissue/atlas_frame.hpp"

#include "core/runtime/error.hpp"

namespace pellucid {
namespace {

/// The brain's centre along ml, from some coronal planes.
double midline_um(const Atlas& atlas) {
  constexpr Index kPlanes = 8;
  const Grid& grid = atlas.grid();
  std::vector<Label> labels(grid.shape[1] * grid.shape[2]);
  double sum = 0, count = 0;
  for (Index i = 0; i < kPlanes; ++i) {
    const Index plane = grid.shape[0] * (2 * i + 1) / (2 * kPlanes);
    atlas.read_labels(coronal_plane(grid, plane), labels);
    for (Index at = 0; at < std::ssize(labels); ++at) {
      if (labels[at] == 0) continue;
      sum += static_cast<double>(at % grid.shape[2]);
      ++count;
    }
  }
  return sum / std::max(count, 1.0) * grid.spacing_um[2];
}

}  // namespace

std::optional<Real3> bregma_of(const Atlas& atlas, const std::optional<Real3>& given) {
  // Allen's brains had no skull. This is the International Brain Laboratory's estimate, put on the atlas's
  // midline.
  constexpr Real3 kAllenBregmaUm{5400, 332, 5700};
  return given || !atlas.is_allen_mouse() ? given : kAllenBregmaUm;
}

Mirror::Mirror(const Atlas& atlas, const BrainVoxels& brain) {
  // Atlases that are drawn by hand on each side still agree in more than this.
  constexpr double kLeastSymmetricShare = 0.9;
  const Index3& shape = brain.grid.shape;
  const double sum = 2 * (midline_um(atlas) - brain.grid.origin_um[2]) / brain.grid.spacing_um[2];
  const Index nearest_sum = std::lround(sum), step = sum > static_cast<double>(nearest_sum) ? 1 : -1;
  share_of_next_ = static_cast<float>(std::abs(sum - static_cast<double>(nearest_sum)));
  const auto place_at = [&](const Index3& voxel) -> Index {
    if (!Box::of(shape).contains(voxel)) return -1;
    const auto found = std::ranges::lower_bound(brain.offsets, Box::of(shape).offset(voxel));
    return found != brain.offsets.end() && *found == Box::of(shape).offset(voxel)
               ? found - brain.offsets.begin()
               : -1;
  };
  double matched = 0;
  for (const Index offset : brain.offsets) {
    const auto [z, y, x] = voxel_at(offset, shape);
    next_.push_back(place_at({z, y, nearest_sum - x + step}));
    Index& nearest = nearest_.emplace_back(place_at({z, y, nearest_sum - x}));
    matched += nearest >= 0 ? 1 : 0;
    // The two surfaces are not rounded to the same voxels.
    if (nearest < 0) nearest = next_.back() >= 0 ? next_.back() : place_at({z, y, nearest_sum - x - step});
  }
  if (matched >= kLeastSymmetricShare * static_cast<double>(brain.size())) return;
  throw InputError(
      "The atlas is not symmetric about a plane across ml, so its maps cannot be mirrored. Compare the "
      "hemispheres' regions from a "
      "table: `pellucid collect all.csv CONFIG`, and then `pellucid compare OUT all.csv`.");
}

std::vector<float> Mirror::of(std::span<const float> values) const {
  std::vector<float> mirrored(nearest_.size(), NAN);
  for (std::size_t place = 0; place < mirrored.size(); ++place) {
    if (nearest_[place] < 0) continue;
    const float nearest = values[nearest_[place]], next = next_[place] < 0 ? NAN : values[next_[place]];
    mirrored[place] = std::isnan(next) ? nearest : nearest + share_of_next_ * (next - nearest);
  }
  return mirrored;
}

}  // namespace pellucid
