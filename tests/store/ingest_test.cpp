#include <cmath>
#include <functional>

#include "core/files/atomic_file.hpp"
#include "core/runtime/error.hpp"
#include "ingest/ingest_atlas.hpp"
#include "ingest/open_volume.hpp"
#include "store/atlas/atlas.hpp"
#include "store/pyramid/shard_folders.hpp"
#include "support/catch.hpp"
#include "support/support.hpp"
#include "volumes.hpp"

namespace pellucid::testing {
namespace {

namespace fs = std::filesystem;

/// The plain twin of `downsample`.
template <class T>
std::vector<T> plain_means(const std::vector<T>& values, const PyramidLevel& fine,
                           const PyramidLevel& coarse) {
  Tiling blocks{Box::of(fine.shape), {}};
  for (int axis = 0; axis < 3; ++axis) blocks.tile_shape[axis] = coarse.factors[axis] / fine.factors[axis];
  std::vector<T> means(blocks.count());
  for (Index i = 0; i < std::ssize(means); ++i) {
    const Box block = blocks.tile(i);
    double sum = 0;
    for (Index z = block.begin[0]; z < block.end[0]; ++z) {
      for (Index y = block.begin[1]; y < block.end[1]; ++y) {
        for (Index x = block.begin[2]; x < block.end[2]; ++x) sum += values[blocks.whole.offset({z, y, x})];
      }
    }
    const double mean = sum / static_cast<double>(block.count());
    means[i] = static_cast<T>(std::is_integral_v<T> ? std::nearbyint(mean) : mean);
  }
  return means;
}

template <class T>
bool holds_pyramid_of(const fs::path& file, std::vector<T> values) {
  const VolumeReader reader(file, 2);
  const auto& levels = reader.levels();
  for (int level = 0; level < std::ssize(levels); ++level) {
    if (level > 0) values = plain_means(values, levels[level - 1], levels[level]);
    std::vector<T> stored(voxel_count(levels[level].shape));
    reader.read(level, Box::of(levels[level].shape), std::as_writable_bytes(std::span(stored)));
    if (stored != values) return false;
  }
  return true;
}

/// Tells of each read, and holds the ingest to PlaneStream's rule that rows only go forward.
class WatchedSource : public MemorySource {
 public:
  using MemorySource::MemorySource;
  std::function<void(Index z)> on_read = [](Index) {};
  mutable std::atomic<Index> planes_opened = 0;
  mutable std::atomic<Index> rows_read = 0;

  std::unique_ptr<PlaneStream> open_plane(Index z) const override {
    ++planes_opened;
    return std::make_unique<Plane>(*this, z);
  }

 private:
  struct Plane : PlaneStream {
    Plane(const WatchedSource& owner, Index number)
        : source(owner), z(number), stream(owner.MemorySource::open_plane(number)) {}
    void read(Range rows, std::span<std::byte> values) override {
      if (rows.begin < next_row) throw Error("Rows were read twice.");
      next_row = rows.end;
      source.on_read(z);
      source.rows_read += rows.size();
      stream->read(rows, values);
    }
    const WatchedSource& source;
    Index z;
    std::unique_ptr<PlaneStream> stream;
    Index next_row = 0;
  };
};

/// Nine shards: three slabs by three bands.
struct Sharded {
  Sharded() { alone.ranks = {}; }
  void ingest(const Context& context, const std::string& fingerprint = "one") {
    source.rows_read = 0;
    ingest_volume(source, file, {"test", "", fingerprint}, context, {.shard_bytes = 1});
  }
  fs::path shard(const std::string& name) const { return scratch / "a 100% é.shards" / name; }

  ScratchFolder scratch;
  fs::path file = scratch / "a 100% é.h5";
  Context alone = test_context();
  VolumeInfo info{{67, 131, 139}, VoxelType::kUint16, Real3{2, 1, 1}};
  std::vector<std::uint16_t> values = patchy_values<std::uint16_t>(info.shape, 1);
  WatchedSource source{info, values};
};

}  // namespace

TEST_CASE("Every level equals plain means, for any type, shape, threads and shards", "[ranks]") {
  const ScratchFolder scratch;
  std::mt19937 random(5);
  const std::vector<Index3> shapes{{1, 1, 2},     {1, 301, 263}, {131, 3, 70}, {67, 137, 131},
                                   {33, 1031, 5}, {2, 65, 700},  {2100, 9, 7}, {70, 64, 128}};
  for (unsigned trial = 0; trial < 24; ++trial) {
    const auto size = [&] { return std::array{0.585, 1.0, 5.0}[random() % 3]; };
    const VolumeInfo info{shapes[trial / 3], static_cast<VoxelType>(trial % 8),
                          Real3{size(), size(), size()}};
    Context context = test_context();
    context.threads = 1 + static_cast<int>(random() % 3);
    const IngestOptions options{.shard_bytes = std::array<Index, 3>{1, 1 << 20, 1 << 30}[trial % 3]};
    visit_voxel_type(info.type, [&]<class T>(T) {
      const auto values = patchy_values<T>(info.shape, trial);
      const fs::path file = scratch / fmt::format("{}.h5", trial);
      ingest_volume(MemorySource(info, values), file, {}, context, options);
      CAPTURE(trial);
      CHECK(holds_pyramid_of(file, values));
    });
  }
}

TEST_CASE("The reference specimen's levels become cubic, and its ingest fits a laptop") {
  const VolumeInfo info{{1333, 24618, 20084}, VoxelType::kUint16, Real3{5, 0.585, 0.585}};
  const ShardGrid grid = plan_shards(info, IngestOptions().shard_bytes);
  CHECK(grid.levels[3].factors == Index3{1, 8, 8});
  CHECK(grid.levels[4].factors == Index3{2, 16, 16});
  CHECK(grid.count() > 100);
  CHECK(grid.count() < 1000);
  CHECK(estimate_ingest(info, 1 << 20, 8).memory_bytes < 300e6);
}

TEST_CASE_METHOD(Sharded, "Each plane is opened once and each row read once") {
  ingest(alone);
  CHECK(source.planes_opened == 67);
  CHECK(source.rows_read == 67 * 131);
  CHECK(VolumeReader(file).info().voxel_size_um == info.voxel_size_um);
}

TEST_CASE_METHOD(Sharded, "A stopped ingest resumes on another number of ranks", "[ranks]") {
  const Context all = test_context();
  if (all.ranks.is_root()) {
    std::atomic<bool> stop = false;
    alone.stop = &stop;
    source.on_read = [&](Index z) { stop = z >= 32; };
    CHECK_THROWS_AS(ingest(alone), Interrupted);
    CHECK_FALSE(fs::exists(file));
    source.on_read = [](Index) {};
  }
  ingest(all);
  std::array rows{source.rows_read.load()};
  all.ranks.sum(rows);
  CHECK(rows[0] <= (67 - 32) * 131);
  CHECK(holds_pyramid_of(file, values));
}

TEST_CASE_METHOD(Sharded, "Shards are kept only under the same fingerprint") {
  ingest(alone);
  ingest(alone);
  CHECK(source.rows_read == 0);
  for (const char* fingerprint : {"two", "", ""}) {
    ingest(alone, fingerprint);
    CHECK(source.rows_read == 67 * 131);
  }
  ingest_volume(source, file, {}, alone);
  CHECK_FALSE(fs::exists(shard("")));
}

TEST_CASE_METHOD(Sharded, "An earlier volume is whole until the last shard of its replacement is") {
  ingest(alone);
  write_file(shard("notes.txt"), "mine");
  const auto other = patchy_values<std::uint16_t>(info.shape, 2);
  WatchedSource replacement{info, other};
  std::atomic<bool> stop = false;
  Context stopping = alone;
  stopping.stop = &stop;
  replacement.on_read = [&](Index z) { stop = z >= 32; };
  CHECK_THROWS_AS(ingest_volume(replacement, file, {"test", "", "two"}, stopping, {.shard_bytes = 1}),
                  Interrupted);
  CHECK(holds_pyramid_of(file, values));
  CHECK(resumable_shard_bytes(file, "two") > 0);
  CHECK(resumable_shard_bytes(file, "three") == 0);

  replacement.rows_read = 0;
  ingest_volume(replacement, file, {"test", "", "two"}, alone, {.shard_bytes = 1});
  CHECK(replacement.rows_read <= (67 - 32) * 131);
  CHECK(holds_pyramid_of(file, other));
  CHECK(fs::exists(shard("z000000_y000000.h5")));
  CHECK(fs::exists(shard("notes.txt")));
  CHECK_FALSE(fs::exists(shard_folders(file)[1]));
}

TEST_CASE_METHOD(Sharded, "A bad shard is an error, and the next ingest writes it alone again") {
  ingest(alone);
  const fs::path victim = shard("z000032_y000000.h5");
  const auto size = static_cast<Index>(fs::file_size(victim));
  SECTION("missing") { fs::remove(victim); }
  SECTION("cut short") { fs::resize_file(victim, size / 2); }
  SECTION("one bit changed") { flip_byte(victim, size / 2); }
  SECTION("another in its place") {
    fs::copy_file(shard("z000000_y000000.h5"), victim, fs::copy_options::overwrite_existing);
  }
  CHECK_THROWS_WITH(holds_pyramid_of(file, values), ContainsSubstring("z000032_y000000.h5"));
  ingest(alone);
  CHECK(source.rows_read == 32 * 64);
  CHECK(holds_pyramid_of(file, values));
}

TEST_CASE_METHOD(Sharded, "A sharded store is an input like any other, unless a shard is cut short") {
  ingest(alone);
  ingest_volume(*open_volume({file}, Log::silent()).source, scratch / "again.h5", {}, alone);
  CHECK(holds_pyramid_of(scratch / "again.h5", values));
  fs::resize_file(shard("z000032_y000064.h5"), 3000);
  CHECK_THROWS_WITH(open_volume({file}, Log::silent()), ContainsSubstring("z000032_y000064.h5"));
}

TEST_CASE_METHOD(Sharded, "Too little memory is refused before any reading") {
  alone.memory_bytes = estimate_ingest(info, 0, alone.threads).memory_bytes / 2;
  CHECK_THROWS_WITH(ingest(alone), ContainsSubstring("resources.memory_gb"));
  CHECK(source.planes_opened == 0);
  alone.memory_bytes = estimate_ingest(info, 0, alone.threads).memory_bytes;
  CHECK_NOTHROW(ingest(alone));
}

TEST_CASE("A volume of one value is refused, but not one whose detail averages away") {
  const ScratchFolder scratch;
  const VolumeInfo info{{40, 140, 140}, VoxelType::kUint8};
  std::vector<std::uint8_t> values(voxel_count(info.shape), GENERATE(0, 9));
  const fs::path file = scratch / "flat.h5";
  CHECK_THROWS_AS(ingest_volume(MemorySource(info, values), file, {}, test_context()), InputError);
  CHECK(fs::is_empty(scratch.path()));
  CHECK_NOTHROW(
      ingest_volume(MemorySource(info, values), file, {}, test_context(), {.refuse_constant = false}));
  ++values[values.size() - 300];
  CHECK_NOTHROW(ingest_volume(MemorySource(info, values), file, {}, test_context()));
}

namespace {

constexpr Label kLargeId = 614454277;
constexpr Index3 kAtlasShape{5, 6, 7};

/// The ids: 8 in front, a large one behind on the far right, and 5 in one voxel on the middle.
Label true_label(const Index3& at) {
  if (at == Index3{4, 0, 3}) return 5;
  if (at[0] < 2) return 8;
  return at[2] >= 5 ? kLargeId : 0;
}

template <class T>
AtlasVolume stored_as(const Orientation& orientation, VoxelType type,
                      const std::function<T(const Index3&)>& value) {
  VolumeInfo info{{}, type};
  Real3 voxel_size{};
  for (int axis = 0; axis < 3; ++axis) {
    info.shape[axis] = kAtlasShape[orientation.anatomical_axis(axis)];
    voxel_size[axis] = 10.0 * (1 + orientation.anatomical_axis(axis));
  }
  std::vector<T> values(voxel_count(kAtlasShape));
  const Affine stored_from_atlas = orientation.stack_from_anatomical(info.shape);
  const Tiling voxels{Box::of(kAtlasShape), {1, 1, 1}};
  for (Index i = 0; i < voxels.count(); ++i) {
    const Real3 at = stored_from_atlas(to_real(voxels.tile(i).begin));
    values[Box::of(info.shape).offset({std::lround(at[0]), std::lround(at[1]), std::lround(at[2])})] =
        value(voxels.tile(i).begin);
  }
  return {std::make_shared<MemorySource>(info, values), voxel_size, orientation, "some.nrrd"};
}

AtlasInput small_atlas(const Orientation& orientation) {
  AtlasInput input;
  input.template_volume = stored_as<float>({}, VoxelType::kFloat32, [](const Index3& at) { return at[1]; });
  input.annotation = stored_as<double>(orientation, VoxelType::kFloat64, true_label);
  input.ontology =
      Ontology({{997, 0, "root", "root"}, {kLargeId, 997, "L", "Large, \"é\""}, {8, 997, "g", "grey"}});
  input.name = "small";
  return input;
}

}  // namespace

TEST_CASE("An atlas is the same however it was stored", "[ranks]") {
  const ScratchFolder scratch;
  for (const Orientation& orientation : Orientation::all()) {
    CAPTURE(orientation.code());
    const fs::path file = scratch / (orientation.code() + ".h5");
    ingest_atlas(small_atlas(orientation), file, {}, test_context());
    const Atlas atlas(file);
    REQUIRE(atlas.grid() == Grid{kAtlasShape, {10, 20, 30}});
    const Tiling voxels{{{1, 0, 2}, {5, 4, 7}}, {1, 1, 1}};
    std::vector<Label> labels(voxels.count()), expected;
    atlas.read_labels(voxels.whole, labels);
    for (Index i = 0; i < voxels.count(); ++i) expected.push_back(true_label(voxels.tile(i).begin));
    CHECK(labels == expected);
    CHECK(atlas.voxel_counts() == std::vector<std::array<Index, 2>>{{0, 0}, {0, 36}, {48, 36}, {1, 0}});
    CHECK(atlas.ontology().structures()[1].name == "Large, \"é\"");
    CHECK(atlas.ontology().structures()[3].id == 5);
    CHECK(atlas.ontology().structures()[3].parent_id == 0);
  }
}

TEST_CASE("An atlas's own hemispheres decide the sides") {
  const ScratchFolder scratch;
  AtlasInput input = small_atlas(Orientation("rip"));
  const auto side = [](const Index3& at) { return at[2] == 6 ? 0 : (at[2] == 0 ? 1 : 2); };
  input.hemispheres = stored_as<std::uint8_t>(Orientation("rip"), VoxelType::kUint8, side).source;
  ingest_atlas(input, scratch / "atlas.h5", {}, test_context());
  const Atlas atlas(scratch / "atlas.h5");
  std::vector<Hemisphere> sides(7), expected(7, Hemisphere::kRight);
  expected[0] = Hemisphere::kLeft;
  atlas.read_hemispheres(Box::of({1, 1, 7}), sides);
  CHECK(sides == expected);
  CHECK(atlas.voxel_counts()[2] == std::array<Index, 2>{12, 72});
}

TEST_CASE("An atlas with impossible values or geometry is refused") {
  const ScratchFolder scratch;
  AtlasInput input = small_atlas({});
  SECTION("labels") {
    const double value = GENERATE(0.0, 0.5, -1.0, 4294967296.0, std::nan(""));
    input.annotation = stored_as<double>({}, VoxelType::kFloat64, [&](const Index3&) { return value; });
  }
  SECTION("template") {
    input.template_volume = stored_as<float>({}, VoxelType::kFloat32, [](const Index3&) { return 3; });
  }
  SECTION("extent") { input.annotation.voxel_size_um[1] *= 2; }
  SECTION("hemispheres") { input.hemispheres = input.annotation.source; }
  CHECK_THROWS_AS(ingest_atlas(input, scratch / "atlas.h5", {}, test_context()), InputError);
  CHECK(fs::is_empty(scratch.path()));
}

}  // namespace pellucid::testing
