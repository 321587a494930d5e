#include "solver/align/volume.hpp"

#include "core/runtime/parallel.hpp"
#include "solver/field_io.hpp"
#include "solver/operators/arithmetic.hpp"
#include "solver/similarity/atlas_images.hpp"

namespace pellucid {

AffineSamples Volume::sampled(const Grid& target, const Affine& space_from_target) const {
  return sample_affine(
      {&values, 1}, space_from_index().inverse() * space_from_target * target.um_from_index(), target.shape);
}

Volume load_volume(Engine& engine, const VolumeReader& reader, const Orientation& orientation,
                   double spacing_um) {
  const auto timed = engine.section("store");
  // Grids this close to the wanted one are used as they are: resampling would only blur them.
  constexpr double kCloseEnough = 1.3;
  // A coarser level of the store would shift the fit, so only rounding is allowed for.
  constexpr double kRounding = 1.05;
  const int level = reader.level_for(spacing_um * kRounding);
  const Grid stored = reader.grid(level),
             turned{orientation.to_anatomical(stored.shape), orientation.to_anatomical(stored.spacing_um)};
  Volume volume{
      Field(engine, turned.shape), turned,
      stored.um_from_index() * orientation.stack_from_anatomical(stored.shape) * turned.index_from_um()};
  std::vector<float> values;
  for_each_band(volume.values, [&](const Box& band) {
    if (band.empty()) return;
    values.resize(band.count());
    reader.read_turned(level, orientation, band, values);
    std::ranges::replace_if(
        values, [](float value) { return !std::isfinite(value); }, 0.0F);
    volume.values.upload(band.begin[0], values);
  });

  Index3 shape = turned.shape;
  for (int axis = 0; axis < 3; ++axis) {
    if (turned.spacing_um[axis] * kCloseEnough >= spacing_um) continue;
    shape[axis] = std::max<Index>(1, std::llround(turned.extent_um()[axis] / spacing_um));
  }
  if (shape != turned.shape) {
    volume.grid = with_shape(turned, shape);
    volume.values = resampled(volume.values, turned, volume.grid, Boundary::kIgnored);
  }
  return volume;
}

Affine box_to_box(const Grid& stack, const Orientation& orientation, const Grid& atlas) {
  const Grid turned = with_shape(atlas, orientation.to_anatomical(stack.shape));
  return stack.um_from_index() * orientation.stack_from_anatomical(stack.shape) * turned.index_from_um();
}

Volume load_template(Engine& engine, const Atlas& atlas, double spacing_um) {
  const VolumeReader& reader = atlas.template_volume();
  const Orientation orientation = reader.info().orientation.value_or(Orientation());
  Volume volume = load_volume(engine, reader, orientation, spacing_um);
  volume.space_from_grid =
      box_to_box(reader.grid(0), orientation, atlas.grid()).inverse() * volume.space_from_grid;
  return volume;
}

Field load_region_codes(Engine& engine, const Atlas& atlas, const Grid& grid, int threads) {
  const auto timed = engine.section("store");
  const Grid& source = atlas.grid();
  // For each axis, the nearest atlas voxel, and whether it is the voxel's own rather than the edge's.
  std::array<std::vector<std::pair<Index, bool>>, 3> nearest;
  for (int axis = 0; axis < 3; ++axis) {
    for (Index i = 0; i < grid.shape[axis]; ++i) {
      const Index at = std::llround((grid.origin_um[axis] + static_cast<double>(i) * grid.spacing_um[axis]) /
                                    source.spacing_um[axis]);
      const Index inside = std::clamp<Index>(at, 0, source.shape[axis] - 1);
      nearest[axis].emplace_back(inside, at == inside);
    }
  }

  Field codes(engine, grid.shape);
  std::vector<Label> labels;
  std::vector<Hemisphere> sides;
  std::vector<float> values;
  for (Index z0 = codes.planes().begin, z1 = z0; z0 < codes.planes().end; z0 = z1) {
    constexpr Index kBand = 32;  // atlas planes at a time
    while (z1 < codes.planes().end && nearest[0][z1].first / kBand == nearest[0][z0].first / kBand) ++z1;
    const Box box{{nearest[0][z0].first, 0, 0},
                  {nearest[0][z1 - 1].first + 1, source.shape[1], source.shape[2]}};
    labels.resize(box.count());
    sides.resize(box.count());
    values.resize((z1 - z0) * codes.area());
    atlas.read_labels(box, labels);
    atlas.read_hemispheres(box, sides);
    parallel_for(z1 - z0, threads, [&](Index plane, int) {
      const auto [z, z_inside] = nearest[0][z0 + plane];
      float* out = values.data() + plane * codes.area();
      Label last = 0;
      Index structure = -1;
      for (const auto& [y, y_inside] : nearest[1]) {
        const Index row = box.offset({z, y, 0});
        for (const auto& [x, x_inside] : nearest[2]) {
          const Label label = z_inside && y_inside && x_inside ? labels[row + x] : 0;
          if (label != last) structure = atlas.ontology().index_of(last = label);
          *out++ = static_cast<float>(region_code(structure, sides[row + x]));
        }
      }
    });
    codes.upload(z0, values);
  }
  return codes;
}

}  // namespace pellucid
