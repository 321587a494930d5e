// From an atlas's files to its labels in atlas space.
#include <fstream>

#include "core/runtime/error.hpp"
#include "ingest/open_atlas.hpp"
#include "store/atlas/atlas.hpp"
#include "support/catch.hpp"
#include "support/support.hpp"

namespace pellucid {
namespace {

namespace fs = std::filesystem;

/// Zeros, but for one voxel.
void write_marked_nrrd(const fs::path& file, const Index3& shape, const Index3& marked,
                       const std::string& geometry) {
  std::vector<float> values(voxel_count(shape));
  values[Box::of(shape).offset(marked)] = 672;
  std::ofstream stream(file, std::ios::binary);
  stream << fmt::format(
      "NRRD0004\ntype: float\ndimension: 3\nsizes: {} {} {}\nendian: little\nencoding: raw\n{}\n", shape[2],
      shape[1], shape[0], geometry);
  stream.write(reinterpret_cast<const char*>(values.data()), 4 * std::ssize(values));
}

Label label_at(const OpenedAtlas& atlas, const fs::path& store, const Index3& at) {
  ingest_atlas(atlas.input, store, {}, testing::test_context());
  Label label = 0;
  Atlas(store).read_labels({at, {at[0] + 1, at[1] + 1, at[2] + 1}}, {&label, 1});
  return label;
}

TEST_CASE("In Allen's files, x is ap and z is ml from the left, whatever the header says") {
  const testing::ScratchFolder folder;
  write_marked_nrrd(folder / "a.nrrd", {57, 40, 66}, {3, 5, 7},
                    "space: left-posterior-superior\nspace directions: (200,0,0) (0,200,0) (0,0,200)\n");
  const OpenedAtlas atlas =
      open_atlas({.template_file = folder / "a.nrrd", .annotation_file = folder / "a.nrrd"}, Log::silent());
  CHECK(atlas.input.is_allen_mouse);
  CHECK(label_at(atlas, folder / "atlas.h5", {7, 5, 3}) == 672);
}

TEST_CASE("Other images need a stated geometry, which one may lend to the other") {
  const testing::ScratchFolder folder;
  write_marked_nrrd(folder / "bare.nrrd", {4, 5, 6}, {1, 1, 1}, "");
  write_marked_nrrd(folder / "full.nrrd", {4, 5, 6}, {0, 0, 0},
                    "space: RAS\nspace directions: (1,0,0) (0,2,0) (0,0,3)\nspace units: um um um\n");
  AtlasRequest request{.template_file = folder / "full.nrrd", .annotation_file = folder / "bare.nrrd"};
  const OpenedAtlas atlas = open_atlas(request, Log::silent());
  CHECK_FALSE(atlas.input.is_allen_mouse);
  CHECK(label_at(atlas, folder / "atlas.h5", {3, 2, 1}) == 672);

  request.template_file = request.annotation_file;
  CHECK_THROWS_WITH(open_atlas(request, Log::silent()), ContainsSubstring("atlas.voxel_size_um"));
  request.voxel_size_um = {3, 2, 1};
  CHECK_THROWS_WITH(open_atlas(request, Log::silent()), ContainsSubstring("atlas.orientation"));
  request.path = folder.path();
  CHECK_THROWS_WITH(open_atlas(request, Log::silent()), ContainsSubstring("exactly one way"));
}

}  // namespace
}  // namespace pellucid
