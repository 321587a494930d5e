#include <map>
#include <random>

#include "core/text/csv.hpp"
#include "export/report/report.hpp"
#include "export/report/stack_sides.hpp"
#include "export/tables/exact_sum.hpp"
#include "export/tables/region_columns.hpp"
#include "export/tables/regions.hpp"
#include "fixture.hpp"
#include "ingest/ingest_volume.hpp"
#include "support/catch.hpp"
#include "support/memory_source.hpp"

namespace pellucid {
namespace {

using testing::Fixture;
using testing::Scene;

/// A region table's fields, by structure id and column name.
class Table {
 public:
  explicit Table(const std::filesystem::path& file) {
    CsvReader reader(file, {identity_columns()});
    for (CsvRow row; reader.next(row);) {
      for (Index column = 0; column < reader.header().size(); ++column) {
        fields_[static_cast<Label>(reader.number(row, 0))][std::string(reader.header()[column])] =
            row[column];
      }
    }
  }

  const std::string& text(Label id, const std::string& column) const { return fields_.at(id).at(column); }
  double number(Label id, const std::string& column) const { return std::stod(text(id, column)); }

 private:
  std::map<Label, std::map<std::string, std::string>> fields_;
};

Table measure(const Fixture& fixture, const std::vector<Channel>& channels = {},
              const std::vector<NamedPoints>& points = {}) {
  write_regions(fixture.registration, channels, points, fixture.folder / "regions.csv", fixture.context);
  return Table(fixture.folder / "regions.csv");
}

TEST_CASE("an exact sum loses nothing, in any order") {
  std::mt19937_64 random(3);
  std::vector<double> values{0.375};
  for (int i = 0; i < 500; ++i) {
    values.push_back(
        std::ldexp(std::generate_canonical<double, 53>(random), static_cast<int>(random() % 2090) - 1070));
    values.push_back(-values.back());
  }
  std::ranges::shuffle(values, random);
  ExactSum sum;
  for (const double value : values) sum.add(value);
  CHECK(sum.value() == 0.375L);
}

TEST_CASE("a column's side is found even if its channel is named after one") {
  const SidedColumn parsed = parse_region_column(region_column("left_eye", 1, "per_mm3"));
  CHECK(parsed.measure == "left_eye_per_mm3");
  CHECK(parsed.side == 1);
  CHECK_FALSE(parse_region_column("fit").side.has_value());
}

TEST_CASE("regions match a plain count, and are the same for any ranks and threads", "[ranks]") {
  // Several tiles on two axes.
  const Fixture fixture({.specimen_shape = {70, 17, 270}, .specimen_spacing_um = {21, 63, 4.7}});
  const Grid grid = fixture.scene.specimen_grid();
  std::mt19937 random(5);
  std::vector<float> values(voxel_count(grid.shape));
  for (float& value : values)
    value = random() % 50 == 0 ? NAN : std::lognormal_distribution(0.0F, 4.0F)(random) - 9;
  const Channel channel{"dye", fixture.folder / "dye.h5"};
  ingest_volume(testing::MemorySource({grid.shape, VoxelType::kFloat32, grid.spacing_um}, values),
                channel.file, {}, fixture.context);
  const Table table = measure(fixture, {channel});

  std::vector<Label> labels(values.size());
  std::vector<Hemisphere> sides(values.size());
  fixture.registration.labels.read(grid, Box::of(grid.shape), labels, sides);
  double voxels = 0;
  double finite = 0;
  double sum = 0;
  double squares = 0;
  for (std::size_t i = 0; i < values.size(); ++i) {
    if (labels[i] == 0 || labels[i] == Scene::kTract || sides[i] != Hemisphere::kLeft) continue;
    ++voxels;
    if (std::isnan(values[i])) continue;
    ++finite;
    sum += values[i];
    squares += std::pow(values[i], 2);
  }
  const auto exactly = [](double value) { return Approx(value).epsilon(1e-10); };
  CHECK(table.number(Scene::kGrey, "left_volume_mm3") == exactly(voxels * grid.voxel_volume_um3() * 1e-9));
  CHECK(table.number(Scene::kGrey, "dye_left_sum") == exactly(sum));
  CHECK(table.number(Scene::kGrey, "dye_left_mean") == exactly(sum / finite));
  CHECK(table.number(Scene::kGrey, "dye_left_sd") ==
        exactly(std::sqrt(squares / finite - std::pow(sum / finite, 2))));
  CHECK(table.number(Scene::kRoot, "total_volume_ratio") ==
        Approx(std::pow(fixture.scene.scale, 3)).epsilon(0.02));

  if (!fixture.context.ranks.is_root()) return;
  const Context alone{{}, Log::silent(), 1, fixture.context.memory_bytes};
  write_regions(fixture.registration, {channel}, {}, fixture.folder / "alone.csv", alone);
  CHECK(read_text_file(fixture.folder / "alone.csv") == read_text_file(fixture.folder / "regions.csv"));
}

TEST_CASE("the largest 16-bit values do not overflow") {
  const Fixture fixture;
  const Channel channel = fixture.add_channel("full", [](const Real3&) { return 65535; });
  const Table table = measure(fixture, {channel});
  CHECK(table.text(Scene::kRoot, "full_total_mean") == "65535");
  CHECK(table.text(Scene::kRoot, "full_total_sd") == "0");
}

TEST_CASE("a region that was not imaged or is lost is told from a small one") {
  Scene scene;
  scene.evidence = {{Scene::kCortex, {4, 4}, {4, 0}, {3.9, 0}, 0.9},
                    {Scene::kNucleus, {2, 2}, {2, 2}, {0.1, 1}, 0.4},
                    {Scene::kTract, {1, 1}, {1, 1}, {1, 1}, 0.7}};
  const Table table = measure(Fixture(scene));
  CHECK(table.text(Scene::kCortex, "left_status") == "complete");
  CHECK(table.text(Scene::kCortex, "right_status") == "not_imaged");
  CHECK(table.text(Scene::kCortex, "right_volume_ratio").empty());
  CHECK(table.text(Scene::kNucleus, "left_status") == "lost");
  CHECK(table.text(Scene::kNucleus, "right_status") == "partial");
  CHECK(table.text(Scene::kMarker, "right_status") == "not_in_atlas");
  CHECK(table.number(Scene::kGrey, "total_imaged_fraction") == Approx(8.0 / 12).margin(1e-4));
  CHECK(table.number(Scene::kGrey, "total_present_fraction") == Approx(5.0 / 12).margin(1e-4));
  CHECK(table.number(Scene::kGrey, "fit") == Approx((0.9 * 3.9 + 0.4 * 1.1) / 5).margin(1e-3));
  // The marker has no evidence of its own.
  CHECK(table.text(Scene::kMarker, "left_status") == table.text(Scene::kGrey, "left_status"));
}

TEST_CASE("a store that says only how much of a region is lost loses its darkest part") {
  Scene scene;
  const auto is_torn = [&](const Real3& um) { return scene.to_atlas(um)[1] < 275; };
  scene.image = [&](const Real3& um) { return is_torn(um) ? 100 : 1000; };
  std::array<double, 2> all{}, kept{};
  for_each_voxel(Box::of(scene.atlas.shape), [&](const Index3& voxel) {
    if (scene.label(voxel) != Scene::kCortex) return;
    const int side = 2 * voxel[2] < scene.atlas.shape[2] ? 0 : 1;
    ++all[side];
    kept[side] += scene.atlas.um_from_index()(to_real(voxel))[1] < 275 ? 0 : 1;
  });
  REQUIRE(kept[0] < 0.85 * all[0]);
  scene.evidence = {{Scene::kCortex, all, all, kept, 0.9}};
  const Fixture fixture(scene);
  const Table table = measure(fixture, {{"specimen", fixture.files.specimen}});
  CHECK(table.number(Scene::kCortex, "specimen_total_mean") == Approx(1000).epsilon(0.03));
  CHECK(table.number(Scene::kCortex, "left_tissue_mm3") / table.number(Scene::kCortex, "left_volume_mm3") ==
        Approx(kept[0] / all[0]).margin(0.06));
}

TEST_CASE("a report of noise, which hardly compresses, stays under 10 MB", "[slow]") {
  const auto noise = [](const Real3& um) { return std::sin(1e3 * um[1] * um[2] + um[0]) > 0 ? 999 : 0; };
  const Fixture fixture(
      {.specimen_shape = {20, 840, 840}, .specimen_spacing_um = {60, 1.45, 1.45}, .image = noise});
  measure(fixture);
  const std::filesystem::path page = fixture.folder / "report.html";
  write_report(fixture.registration, fixture.folder / "regions.csv", {"noise", "1"}, page, fixture.context);
  CHECK(std::filesystem::file_size(page) < 10'000'000);
}

TEST_CASE("the side named as left is the one where the atlas's left lands") {
  for (const Orientation& orientation : Orientation::all()) {
    const Scene scene{.orientation = orientation};
    Alignment alignment;
    alignment.specimen_from_atlas = scene.specimen_from_atlas();
    alignment.specimen_grid = scene.specimen_grid();
    CHECK(fitted_orientation(alignment).code() == orientation.code());
    if (orientation.code() == "psl") CHECK(describe_left_side(alignment) == "the first column (x = 0)");
    if (orientation.code() == "rai") CHECK(describe_left_side(alignment) == "the last page (z = 52)");
  }
}

}  // namespace
}  // namespace pellucid
