#include "phantom_brain.hpp"

namespace pellucid::testing::phantom {
namespace {

/// 1 on the surface of an ellipsoid.
double radius_in(const Real3& x, const Real3& centre, const Real3& half_axes) {
  return std::hypot((x[0] - centre[0]) / half_axes[0], (x[1] - centre[1]) / half_axes[1],
                    (x[2] - centre[2]) / half_axes[2]);
}
Real3 folded(const Real3& x) { return {x[0], x[1], std::abs(x[2] - kMidlineUm)}; }
double ventricle_radius(const Real3& x) { return radius_in(folded(x), {5500, 3200, 1500}, {1500, 600, 450}); }

}  // namespace

double outer_radius(const Real3& x) {
  const double width = 1 + (x[0] - 7000) / 30000;
  return radius_in(folded(x), {7000, 4000, 0}, {6000, 3100 * width, 4400 * width});
}

Label label_at(const Real3& atlas_um) {
  if (outer_radius(atlas_um) > 1) return 0;
  if (ventricle_radius(atlas_um) < 1) return kVentricles;
  return atlas_um[0] < 3500 ? kFront : kGrey;
}

double brightness_at(const Real3& atlas_um) {
  const auto inside = [](double radius, double sharpness) {
    return 1 / (1 + std::exp(sharpness * (radius - 1)));
  };
  const auto [z, y, x] = folded(atlas_um);
  const double pattern =
      std::sin(z / 410 + 2 * std::sin(y / 900) + z * x / 9e6) * std::cos(x / 520 + y / 700 + z * z / 3e7);
  return inside(outer_radius(atlas_um), 50) * (1 - 0.9 * inside(ventricle_radius(atlas_um), 10)) *
         (1 + 0.25 * std::tanh(3 * pattern));
}

Ontology ontology() {
  return Ontology({{kBrain, 0, "B", "Brain"},
                   {kGrey, kBrain, "G", "Grey"},
                   {kVentricles, kBrain, "V", "Ventricles"},
                   {kFront, kBrain, "F", "Front"}});
}

AtlasImages atlas(Engine& engine) {
  constexpr Index3 kShape{72, 40, 56};
  const Ontology structures = ontology();
  Volume brightness = stack(engine, kShape, 200, brightness_at);
  Volume codes = stack(engine, kShape, 200, [&](const Real3& x) {
    return static_cast<double>(region_code(structures.index_of(label_at(x)),
                                           x[2] < kMidlineUm ? Hemisphere::kLeft : Hemisphere::kRight));
  });
  return {brightness.grid,
          std::move(brightness.values),
          std::move(codes.values),
          std::ssize(structures.structures()),
          {.log_offset = 0.8, .feature_structures = {kVentricles}, .ventricles = kVentricles}};
}

Volume stack(Engine& engine, const Index3& shape, double voxel_um,
             const std::function<double(const Real3&)>& scene) {
  const Grid grid{shape, {voxel_um, voxel_um, voxel_um}};
  const Affine um_from_index = grid.um_from_index();
  return {
      to_field(engine, {shape, [&](const Index3& i) { return scene(um_from_index(to_real(i))); }}), grid, {}};
}

double value_at(const Volume& volume, const Real3& um) {
  const Real3 at = volume.space_from_index().inverse()(um);
  return gathered(volume.values)({std::llround(at[0]), std::llround(at[1]), std::llround(at[2])});
}

}  // namespace pellucid::testing::phantom
