#include "solver/images/volume.hpp"

#include "core/runtime/parallel.hpp"
#include "solver/images/field_io.hpp"
#include "solver/images/region_code.hpp"
#include "solver/operators/arithmetic.hpp"

namespace pellucid {

AffineSamples Volume::sampled(const Grid& target, const Affine& space_from_target) const {
  return sample_affine(
      {&values, 1}, space_from_index().inverse() * space_from_target * target.um_from_index(), target.shape);
}

StoredLevel::StoredLevel(const VolumeReader& reader, const Orientation& orientation, double spacing_um)
    : reader(reader), orientation(orientation) {
  // Grids this close to the wanted one are used as they are: resampling would only blur them.
  constexpr double kCloseEnough = 1.3;
  // A coarser level of the store would shift the fit, so only rounding is allowed for.
  constexpr double kRounding = 1.05;
  number = reader.level_for(spacing_um * kRounding);
  const Grid stored = reader.grid(number);
  grid = {orientation.to_anatomical(stored.shape), orientation.to_anatomical(stored.spacing_um)};
  space_from_grid =
      stored.um_from_index() * orientation.stack_from_anatomical(stored.shape) * grid.index_from_um();
  Index3 shape = grid.shape;
  for (int axis = 0; axis < 3; ++axis) {
    if (grid.spacing_um[axis] * kCloseEnough >= spacing_um) continue;
    shape[axis] = std::max<Index>(1, std::llround(grid.extent_um()[axis] / spacing_um));
  }
  wanted = with_shape(grid, shape);
}

void StoredLevel::read(const Box& box, std::vector<float>& values) const {
  values.resize(box.count());
  reader.read_turned(number, orientation, box, values);
  for (float& value : values) value = std::isfinite(value) ? value : 0;
}

StoredLevel template_level(const Atlas& atlas, double spacing_um) {
  const VolumeReader& reader = atlas.template_volume();
  StoredLevel level(reader, reader.info().orientation.value_or(Orientation()), spacing_um);
  level.space_from_grid =
      box_to_box(reader.grid(0), level.orientation, atlas.grid()).inverse() * level.space_from_grid;
  return level;
}

Volume load_volume(Engine& engine, const VolumeReader& reader, const Orientation& orientation,
                   double spacing_um) {
  return load_volume(engine, StoredLevel(reader, orientation, spacing_um));
}

Volume load_volume(Engine& engine, const StoredLevel& level) {
  const auto timed = engine.section("store");
  const Grid& turned = level.grid;
  Volume volume{Field(engine, turned.shape), turned, level.space_from_grid};
  std::vector<float> values;
  for_each_band(volume.values, [&](const Box& band) {
    if (band.empty()) return;
    level.read(band, values);
    volume.values.upload(band.begin[0], values);
  });

  if (level.wanted.shape != turned.shape) {
    volume.grid = level.wanted;
    volume.values = resampled(volume.values, turned, volume.grid, Boundary::kIgnored);
  }
  return volume;
}

Affine box_to_box(const Grid& stack, const Orientation& orientation, const Grid& atlas) {
  const Grid turned = with_shape(atlas, orientation.to_anatomical(stack.shape));
  return stack.um_from_index() * orientation.stack_from_anatomical(stack.shape) * turned.index_from_um();
}

Volume load_template(Engine& engine, const Atlas& atlas, double spacing_um) {
  return load_volume(engine, template_level(atlas, spacing_um));
}

Field load_region_codes(Engine& engine, const Atlas& atlas, const Grid& grid, int threads) {
  const auto timed = engine.section("store");
  Field codes(engine, grid.shape);
  std::vector<float> values;
  for_each_band(codes, [&](const Box& band) {
    read_region_codes(atlas, grid, band.along(0), threads, values);
    codes.upload(band.begin[0], values);
  });
  return codes;
}

void read_region_codes(const Atlas& atlas, const Grid& grid, const Range& planes, int threads,
                       std::vector<float>& values) {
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

  const Index area = grid.shape[1] * grid.shape[2];
  values.resize(planes.size() * area);
  std::vector<Label> labels;
  std::vector<Hemisphere> sides;
  for (Index z0 = planes.begin, z1 = z0; z0 < planes.end; z0 = z1) {
    constexpr Index kBand = 32;  // atlas planes at a time
    while (z1 < planes.end && nearest[0][z1].first / kBand == nearest[0][z0].first / kBand) ++z1;
    const Box box{{nearest[0][z0].first, 0, 0},
                  {nearest[0][z1 - 1].first + 1, source.shape[1], source.shape[2]}};
    labels.resize(box.count());
    sides.resize(box.count());
    atlas.read_labels(box, labels);
    atlas.read_hemispheres(box, sides);
    parallel_for(z1 - z0, threads, [&](Index plane, int) {
      const auto [z, z_inside] = nearest[0][z0 + plane];
      float* out = values.data() + (z0 - planes.begin + plane) * area;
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
  }
}

}  // namespace pellucid
