#include <random>

#include "export/labelling/site_spool.hpp"
#include "export/tables/run_sums.hpp"
#include "support/catch.hpp"
#include "support/support.hpp"

namespace pellucid::testing {
namespace {

template <class T>
void check_sums_of_runs(VoxelType type) {
  constexpr Index kVoxels = 20000, kBins = 7;
  std::mt19937 random(8);
  // The middle third is saturated, where sums overflow soonest.
  std::vector<T> voxels(kVoxels + kRunSpillBytes, std::numeric_limits<T>::max());
  for (Index i = 0; i < kVoxels; ++i) {
    if (3 * i / kVoxels != 1) voxels[i] = random() % 5 == 0 ? T{0} : static_cast<T>(random());
  }
  std::vector<BinRun> runs;
  std::vector<TileMoments> expected(kBins), found(kBins);
  for (Index offset = 0; offset < kVoxels;) {
    const auto length = std::min<Index>(1 + random() % (runs.size() % 4 == 0 ? 700 : 20), kVoxels - offset);
    TileMoments& bin = expected[runs.emplace_back(BinRun{offset, length, Index(random() % kBins)}).bin];
    for (const double value : std::span(voxels).subspan(offset, length))
      bin = {bin.count + 1, bin.zeros + (value == 0 ? 1 : 0), bin.sum + value, bin.squares + value * value};
    offset += length + static_cast<Index>(random() % 3);
  }
  add_runs(type, std::as_bytes(std::span(voxels)).data(), runs, found);
  const auto fields = [](const TileMoments& bin) {
    return std::tuple(bin.count, bin.zeros, bin.sum, bin.squares);
  };
  CHECK(std::ranges::equal(found, expected, {}, fields, fields));
}

TEST_CASE("The sums of runs are exactly those of a plain loop") {
  check_sums_of_runs<std::uint16_t>(VoxelType::kUint16);
  check_sums_of_runs<std::int16_t>(VoxelType::kInt16);
  check_sums_of_runs<std::uint8_t>(VoxelType::kUint8);
}

Site site_in_stripes(const Index3& voxel) {
  const auto stripe = static_cast<Label>((voxel[0] + 2 * voxel[1] + voxel[2]) / 9);
  return {stripe % 3 * 2'000'000'000, static_cast<Hemisphere>(stripe / 2 % 3)};
}

std::vector<SiteRun> runs_in_stripes(const Box& box) {
  std::vector<SiteRun> runs;
  for (Index i = 0; i < voxel_count(box.shape()); ++i) {
    const Index3 at = voxel_at(i, box.shape());
    append(runs, 1, site_in_stripes({box.begin[0] + at[0], box.begin[1] + at[1], box.begin[2] + at[2]}));
  }
  return runs;
}

TEST_CASE("The spool gives the sites of any box whose tiles it has, and leaves no file") {
  const ScratchFolder folder;
  const Tiling tiles{Box::of({11, 21, 37}), {4, 8, 16}};
  const Index missing = tiles.count() - 1;
  SiteSpool spool(folder.path(), 1);
  for (Index tile = missing - 1; tile >= 0; --tile)
    spool.keep(tiles, tile, runs_in_stripes(tiles.tile(tile)));
  CHECK(std::filesystem::is_empty(folder.path()));

  std::mt19937 random(9);
  for (int trial = 0; trial < 200; ++trial) {
    Box box;
    bool touches_missing = true;
    for (int axis = 0; axis < 3; ++axis) {
      box.begin[axis] = static_cast<Index>(random() % tiles.whole.end[axis]);
      box.end[axis] =
          box.begin[axis] + 1 + static_cast<Index>(random() % (tiles.whole.end[axis] - box.begin[axis]));
      touches_missing = touches_missing && box.end[axis] > tiles.tile(missing).begin[axis];
    }
    const auto found = spool.site_runs(box);
    REQUIRE(found.has_value() != touches_missing);
    const auto fields = [](const SiteRun& run) { return std::pair(run.length, run.site); };
    if (found) CHECK(std::ranges::equal(*found, runs_in_stripes(box), {}, fields, fields));
  }
}

TEST_CASE("A spool without a folder or without room keeps nothing, and does not fail") {
  const ScratchFolder folder;
  const Tiling tiles{Box::of({4, 8, 16}), {4, 8, 16}};
  SiteSpool homeless(folder / "missing", 1), crowded(folder.path(), Index{1} << 60);
  for (SiteSpool* spool : {&homeless, &crowded}) {
    spool->keep(tiles, 0, runs_in_stripes(tiles.whole));
    CHECK_FALSE(spool->site_runs(tiles.whole).has_value());
  }
}

}  // namespace
}  // namespace pellucid::testing
