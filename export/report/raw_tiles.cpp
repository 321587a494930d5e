#include "export/report/raw_tiles.hpp"

#include <nlohmann/json.hpp>

#include "export/points/voxel_places.hpp"
#include "export/report/pictures.hpp"
#include "store/transform/trilinear.hpp"

namespace pellucid::report {
namespace {

/// Moved so that it lies within the grid.
Box tile_box(const Grid& grid, const Real3& centre, const Real3& extent_um) {
  Box box;
  for (int axis = 0; axis < 3; ++axis) {
    const Index length =
        std::clamp<Index>(std::llround(extent_um[axis] / grid.spacing_um[axis]), 1, grid.shape[axis]);
    box.begin[axis] = std::clamp<Index>(std::llround(centre[axis] - static_cast<double>(length - 1) / 2), 0,
                                        grid.shape[axis] - length);
    box.end[axis] = box.begin[axis] + length;
  }
  return box;
}

std::string brightest_through(const VolumeReader& image, int level, const Box& box) {
  std::vector<float> values(box.count());
  image.read(level, box, std::span(values));
  const Index area = box.shape()[1] * box.shape()[2];
  for (Index i = area; i < std::ssize(values); ++i) values[i % area] = std::fmax(values[i % area], values[i]);
  values.resize(area);
  // White is no nearer than this to the background, so that a tile without signal looks empty.
  constexpr float kLeastRanges = 4;
  std::vector<float> sorted = values;
  const float black = quantile(sorted, 0.01), middle = quantile(sorted, 0.5);
  const float white =
      std::max({quantile(sorted, 0.997), black + kLeastRanges * (middle - black), black + 1e-6F});
  return encode_jpeg({box.shape()[1], box.shape()[2], to_grey(values, {black, white})});
}

}  // namespace

RawTile::RawTile(const Registration& registration, const VolumeReader& channel, int level, const Real3& place,
                 const Real3& wanted_um)
    : centre{std::llround(place[0]), std::llround(place[1]), std::llround(place[2])},
      box(tile_box(channel.grid(level),
                   (channel.grid(level).index_from_um() * channel.grid(0).um_from_index())(place),
                   wanted_um)),
      extent_um(Grid{box.shape(), channel.grid(level).spacing_um}.extent_um()),
      image(brightest_through(channel, level, box)) {
  const Ontology& ontology = registration.atlas.ontology();
  if (const Index structure = ontology.index_of(label_at_voxel(registration, place)); structure >= 0)
    region = ontology.structures()[structure].acronym;
}

nlohmann::json describe_tile(const RawTile& tile) {
  return {
      {"centre", tile.centre}, {"region", tile.region}, {"extentUm", tile.extent_um}, {"image", tile.image}};
}

void add_places_in_brain(const Registration& registration, Index all, std::vector<Real3>& places) {
  constexpr Index kLattice = 11;
  std::vector<Real3> inside;
  for_each_voxel(Box::of({kLattice, kLattice, kLattice}), [&](Index3 node) {
    for (int axis = 0; axis < 3; ++axis)
      node[axis] = spread_out(node[axis], kLattice, registration.specimen_grid().shape[axis]);
    if (label_at_voxel(registration, to_real(node)) != 0) inside.push_back(to_real(node));
  });
  const Index wanted = std::min(all - std::ssize(places), std::ssize(inside));
  for (Index i = 0; i < wanted; ++i) places.push_back(inside[spread_out(i, wanted, std::ssize(inside))]);
}

}  // namespace pellucid::report
