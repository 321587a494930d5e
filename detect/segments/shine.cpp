#include "detect/segments/shine.hpp"

namespace pellucid::detect {
namespace {

/// As for cells: a label that bleeds through has far less of its contrast in the signal.
constexpr float kSharedShine = 0.4F;
/// Noise hardly ever reaches this, among the voxels that are looked at for one place.
constexpr float kShineSigmas = 4;
/// Colours are focused at different depths. In widths, along z, y and x, and in µm at most.
constexpr Real3 kSlackWidths{0.7, 0.35, 0.35};
constexpr double kMostSlackUm = 10;
/// Of the signal. Each such slab reads the stored chunks at its faces again.
constexpr Index kShinePlanes = 128;

/// A byte holds contrasts from 0.002 to 100, each to a few percent.
float coded_contrast(float contrast) {
  constexpr float kCodesPerDoubling = 16, kCodeOfOne = 144;
  return std::clamp(kCodeOfOne + kCodesPerDoubling * std::log2(contrast), 1.0F, 255.0F);
}

}  // namespace

Shine::Shine(const BackgroundChannel& background, const FilteredChannel& signal, const Context& context)
    : channel_(background.source, signal.look(), context),
      voxel_from_signal_(channel_.image().grid().index_from_um() * background.um_from_signal_voxel *
                         signal.image().source().raw.index_from_um() *
                         signal.image().grid().um_from_index()) {
  for (int axis = 0; axis < 3; ++axis) {
    const double slack_um = std::min(kSlackWidths[axis] * signal.look().width_um, kMostSlackUm);
    slack_[axis] = std::llround(slack_um / channel_.image().grid().spacing_um[axis]);
  }
}

Box Shine::box_over(const Box& of_signal) const {
  const auto near = [&](const Index3& voxel) {
    return grown(around(Cell::at(voxel_from_signal_(to_real(voxel))).corner, slack_), {1, 1, 1});
  };
  Box box = near(of_signal.begin);
  for_each_voxel(Box::of({2, 2, 2}), [&](Index3 corner) {
    for (int axis = 0; axis < 3; ++axis)
      corner[axis] = (corner[axis] == 0 ? of_signal.begin : of_signal.end)[axis];
    box = enclosing(box, near(corner));
  });
  return box;
}

Index Shine::bytes(const Index3& shape) const {
  const Index3 held =
      intersect(Box::of(box_over(Box::of({std::min(shape[0], kShinePlanes), shape[1], shape[2]})).shape()),
                Box::of(channel_.image().grid().shape))
          .shape();
  // The last slab is held until the next one is made.
  return 2 * voxel_count(held) + ChannelWindow::bytes(channel_, held, {});
}

void Shine::Map::move_to(Index plane) {
  if (plane < end_) return;
  end_ = std::min(plane + kShinePlanes, whole_.end[0]);
  const Box planes{{plane, whole_.begin[1], whole_.begin[2]}, {end_, whole_.end[1], whole_.end[2]}};
  contrasts_ = MaskBox(intersect(shine_.box_over(planes), Box::of(shine_.channel_.image().grid().shape)));
  const Box& box = contrasts_.box;
  if (box.empty()) return;
  ChannelWindow window(shine_.channel_, box, {}, {.sigmas = kShineSigmas});
  for (Index z = box.begin[0]; z < box.end[0]; ++z) {
    window.move_to(z);
    for (Index y = box.begin[1]; y < box.end[1]; ++y) {
      const float *values = window.row({z, y, box.begin[2]}), *bar = window.bar({z, y, box.begin[2]});
      for (Index i = 0; i < box.shape()[2]; ++i) {
        if (values[i] <= bar[i]) continue;
        const Index3 voxel{z, y, box.begin[2] + i};
        contrasts_[voxel] = static_cast<std::uint8_t>(coded_contrast(window.contrast(voxel)));
      }
    }
  }
}

bool Shine::Map::shares(const Index3& voxel, float contrast) const {
  const Real3 place = shine_.voxel_from_signal_(to_real(voxel));
  const Index3 nearest{std::llround(place[0]), std::llround(place[1]), std::llround(place[2])};
  std::uint8_t most = 0;
  for_each_voxel(intersect(around(nearest, shine_.slack_), contrasts_.box),
                 [&](const Index3& near) { most = std::max(most, contrasts_[near]); });
  return most > 0 && static_cast<float>(most) >= coded_contrast(kSharedShine * contrast);
}

}  // namespace pellucid::detect
