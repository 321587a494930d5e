#include "phantom_brain.hpp"
#include "solver/images/field_io.hpp"
#include "solver/levels/streamed_images.hpp"
#include "solver/operators/statistics.hpp"
#include "support/catch.hpp"
#include "support/support.hpp"

namespace pellucid::testing {
namespace {

TEST_CASE("A streamed level's forces undo a known shift, and are the same in slabs of any thickness",
          "[ranks]") {
  constexpr double kShiftUm = 540, kMapUm = 500, kUnitUm = 1000;
  const ScratchFolder scratch;
  Engine engine = test_engine();
  const Ontology ontology = phantom::ontology();
  const auto shifted = [](const Real3& x) { return phantom::brightness_at({x[0] - kShiftUm, x[1], x[2]}); };
  const auto codes = [&](const Real3& x) {
    return static_cast<double>(region_code(ontology.index_of(phantom::label_at(x)), Hemisphere::kLeft));
  };

  // The held level has voxels of 400 µm.
  AtlasImages atlas = phantom::atlas(engine);
  const Grid fine = std::exchange(atlas.grid, halved(atlas.grid));
  const auto on = [&](const Grid& grid, const std::function<double(const Real3&)>& scene) {
    return to_field(engine,
                    {grid.shape, [&](const Index3& i) { return scene(grid.um_from_index()(to_real(i))); }});
  };
  const StoredLevels stored{scratch / "prepared.h5", {fine}};
  FieldWriter file(stored.file, "prepared", {}, engine.ranks());
  using enum StoredLevels::Image;
  write_fields(file, StoredLevels::name(0, kSpecimen), only(on(fine, shifted)), fine, "1");
  write_fields(file, StoredLevels::name(0, kTemplate), {&atlas.brightness, 1}, fine, "1");
  write_fields(file, StoredLevels::name(0, kRegionCodes), {&atlas.codes, 1}, fine, "1");
  file.publish();
  atlas.brightness = resampled(atlas.brightness, fine, atlas.grid, Boundary::kIgnored);
  atlas.codes = on(atlas.grid, codes);
  Field specimen = resampled(on(fine, shifted), fine, atlas.grid, Boundary::kIgnored),
        seen(engine, atlas.grid.shape, 1);
  Prepared prepared{std::move(atlas), std::move(specimen), std::move(seen), {}, {}, stored};
  ImagePyramid pyramid(prepared, ontology, Coverage::kWhole);

  const MapGeometry map{fine, 2, kUnitUm};
  Fields u = make_fields(engine, map.velocity().shape, 3, 0);
  u[0] = Field(engine, map.velocity().shape, kMapUm / kUnitUm);
  const RegisterSettings settings = RegisterSettings::of(Preset::kCleared);
  const auto forces_within = [&](Index memory_bytes) {
    StreamedImages images(pyramid, 0, map, settings, memory_bytes);
    images.forces_at(u);
    return images.forces_at(u);
  };
  const Forces roomy = forces_within(Index{1} << 40), plane_by_plane = forces_within(0);
  CHECK(-sum(roomy.g[0]) / sum(roomy.h[0]) * fine.spacing_um[0] == Approx(kShiftUm - kMapUm).epsilon(0.5));
  CHECK(distance(plane_by_plane.g, roomy.g) == 0);
  CHECK(distance(plane_by_plane.h, roomy.h) == 0);
}

}  // namespace
}  // namespace pellucid::testing
