#include "export/marking/cuts.hpp"

#include "export/report/pictures.hpp"
#include "store/transform/trilinear.hpp"

namespace pellucid::marking {
namespace {

/// The level that is read has at least this many pixels across a cell, if the raw one has.
constexpr double kFewestPixelsAcross = 5;
constexpr Index kCutPixels = 64;

std::array<float, 2> window_over_background(std::vector<float> values, float white) {
  // Black lies this share of the range below the background, so that its texture shows.
  constexpr float kBelow = 0.2F, kLeastNoises = 8;
  const float background = report::quantile(values, 0.5), noise = background - report::quantile(values, 0.16);
  const float range = white > 0 ? white : std::max(kLeastNoises * noise, 1e-6F);
  return {background - kBelow * range, background + range};
}

}  // namespace

Cuts::Cuts(const std::filesystem::path& channel, const CellSize& size)
    : image_(channel),
      size_(size),
      level_(image_.level_for(size.diameter_um / kFewestPixelsAcross)),
      grid_(image_.grid(level_)) {}

std::vector<float> Cuts::read(const Box& box) const {
  std::vector<float> values(box.count());
  image_.read(level_, box, std::span(values));
  return values;
}

std::array<Grey, 3> Cuts::through(const Real3& voxel, double cells, float white) const {
  const Real3 centre = (grid_.index_from_um() * image_.grid(0).um_from_index())(voxel);
  Real3 extent{};
  Box box;
  for (int axis = 0; axis < 3; ++axis) {
    extent[axis] = cells * size_.along_axes()[axis] / grid_.spacing_um[axis];
    box.begin[axis] = std::llround(centre[axis] - extent[axis] / 2) - 1;
    box.end[axis] = std::llround(centre[axis] + extent[axis] / 2) + 2;
  }
  box = intersect(box, Box::of(grid_.shape));
  const Window<float> near{box, read(box)};
  const auto between = [&](const Real3& place) {
    if (!within_stack(place, grid_.shape)) return std::numeric_limits<float>::quiet_NaN();
    const auto [corner, fraction] = Cell::at(place);
    std::array<float, 8> corners{};
    for (int i = 0; i < 8; ++i) {
      Index3 at{corner[0] + i / 4, corner[1] + i / 2 % 2, corner[2] + i % 2};
      for (int axis = 0; axis < 3; ++axis)
        at[axis] = std::clamp(at[axis], box.begin[axis], box.end[axis] - 1);
      corners[i] = near.at(at);
    }
    return trilinear(corners, fraction);
  };

  constexpr std::array<std::array<int, 2>, 3> kDownAndAlong{{{1, 2}, {0, 2}, {0, 1}}};
  std::array<Grey, 3> pictures;
  std::array<float, 2> window{};
  for (int view = 0; view < 3; ++view) {
    const auto [down, along] = kDownAndAlong[view];
    const auto from_middle = [](Index pixel) {
      return (static_cast<double>(pixel) + 0.5) / kCutPixels - 0.5;
    };
    std::vector<float> values(kCutPixels * kCutPixels);
    for (Index i = 0; i < std::ssize(values); ++i) {
      Real3 place = centre;
      place[down] += from_middle(i / kCutPixels) * extent[down];
      place[along] += from_middle(i % kCutPixels) * extent[along];
      values[i] = between(place);
    }
    if (view == 0) window = window_over_background(values, white);
    pictures[view] = {kCutPixels, kCutPixels, report::to_grey(values, window)};
  }
  return pictures;
}

Box Cuts::tile_around(const Real3& voxel, const Real3& cells) const {
  const Index3 &factors = image_.levels()[level_].factors, &raw = image_.info().shape;
  Box box;
  for (int axis = 0; axis < 3; ++axis) {
    // In whole voxels of the level.
    const Index all = std::max<Index>(raw[axis] / factors[axis], 1);
    const Index length =
        std::clamp<Index>(std::llround(cells[axis] * size_.along_axes()[axis] / grid_.spacing_um[axis]), 1,
                          axis == 0 ? all : ceil_div(all, 3));
    const Index first =
        std::clamp<Index>(std::llround(voxel[axis]) / factors[axis] - length / 2, 0, all - length);
    box.begin[axis] = first * factors[axis];
    box.end[axis] = std::min((first + length) * factors[axis], raw[axis]);
  }
  return box;
}

std::vector<Grey> Cuts::planes_of(const Box& tile, float white) const {
  Box box = tile;
  for (int axis = 0; axis < 3; ++axis) {
    const Index factor = image_.levels()[level_].factors[axis];
    box.begin[axis] /= factor;
    box.end[axis] = ceil_div(box.end[axis], factor);
  }
  const std::vector<float> values = read(box);
  const std::array<float, 2> window = window_over_background(values, white);
  const auto [planes, rows, columns] = box.shape();
  std::vector<Grey> pictures;
  for (Index z = 0; z < planes; ++z) {
    const auto first = values.begin() + z * rows * columns;
    pictures.push_back({rows, columns, report::to_grey({first, first + rows * columns}, window)});
  }
  return pictures;
}

}  // namespace pellucid::marking
