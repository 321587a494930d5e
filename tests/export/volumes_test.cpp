#include <numbers>
#include <random>
#include <set>

#include "core/runtime/error.hpp"
#include "core/text/text.hpp"
#include "export/formats/pieces.hpp"
#include "export/formats/run_deflater.hpp"
#include "export/volumes/exports.hpp"
#include "export/volumes/sources.hpp"
#include "fixture.hpp"
#include "ingest/open_volume.hpp"
#include "support/catch.hpp"

namespace pellucid::testing {
namespace {

namespace fs = std::filesystem;

/// Through ingest's readers, which share no code with the writers.
template <class T>
Window<T> read_back(const fs::path& path, VolumeInfo* info = nullptr) {
  const auto source = open_volume({path}, Log::silent()).source;
  if (info) *info = source->info();
  REQUIRE(voxel_bytes(source->info().type) == sizeof(T));
  const Index3 shape = source->info().shape;
  Window<T> volume{Box::of(shape), std::vector<T>(voxel_count(shape))};
  for (Index z = 0; z < shape[0]; ++z) {
    const auto plane = std::span(volume.values).subspan(z * shape[1] * shape[2], shape[1] * shape[2]);
    source->open_plane(z)->read({0, shape[1]}, std::as_writable_bytes(plane));
  }
  return volume;
}

Window<Label> labels_on(const Registration& registration, const Grid& grid) {
  Window<Label> labels{Box::of(grid.shape), std::vector<Label>(voxel_count(grid.shape))};
  registration.labels.read(grid, labels.box, labels.values);
  return labels;
}

template <class T>
bool survives_deflate(const Runs& runs) {
  std::vector<T> expected;
  for (const Run& run : runs) expected.insert(expected.end(), run.length, static_cast<T>(run.value));
  std::vector<T> found(expected.size());
  return decompress(deflate_runs(runs, sizeof(T)), std::as_writable_bytes(std::span(found))) &&
         found == expected;
}

bool survives_deflate(const Runs& runs) {
  return survives_deflate<std::uint8_t>(runs) && survives_deflate<std::uint16_t>(runs) &&
         survives_deflate<std::uint32_t>(runs);
}

}  // namespace

TEST_CASE("streams made from runs inflate to their voxels") {
  for (Index length = 1; length < 600; ++length) REQUIRE(survives_deflate({{length, 0xA1B2C3D4}}));
  CHECK(survives_deflate({{65521, 0xFFFFFFFF}, {1, 0}, {3'000'000, 0xFFFEFDFC}}));

  std::mt19937 random(3);
  for (int trial = 0; trial < 40; ++trial) {
    Runs runs(1 + random() % 300);
    for (Run& run : runs)
      run = {1 + static_cast<Index>(random() % (1U << random() % 12)), static_cast<Label>(random())};
    REQUIRE(survives_deflate(runs));
  }
  // Counts that double make a Huffman tree deeper than deflate allows.
  Runs skewed;
  for (Label value = 0; value < 18; ++value) skewed.insert(skewed.end(), 1U << value, {1, value});
  CHECK(survives_deflate<std::uint8_t>(skewed));
}

TEST_CASE("labels read back the same from every format", "[ranks]") {
  const Fixture fixture({.specimen_shape = {37, 131, 261}, .specimen_spacing_um = {40, 8, 4.5}});
  const double resolution_um = GENERATE(0.0, 33.0);
  const Grid grid = grid_at_resolution(fixture.registration.specimen_grid(), resolution_um);
  const Window<Label> expected = labels_on(fixture.registration, grid);
  CHECK(std::set(expected.values.begin(), expected.values.end()) ==
        std::set{Label{0}, Scene::kCortex, Scene::kTract, Scene::kMarker, Scene::kNucleus});

  for (const VolumeFormat format :
       {VolumeFormat::kHdf5, VolumeFormat::kTiff, VolumeFormat::kTiffPlanes, VolumeFormat::kNifti}) {
    const Destination destination{fixture.folder / "labels", format};
    CAPTURE(destination.path());
    export_labels(fixture.registration, resolution_um, destination, fixture.context);
    VolumeInfo info;
    const Window<Label> found = read_back<Label>(destination.path(), &info);
    CHECK(found.box == expected.box);
    CHECK((found.values == expected.values));
    if (format == VolumeFormat::kTiffPlanes) continue;
    for (int axis = 0; axis < 3; ++axis)
      CHECK(info.voxel_size_um.value_or(Real3{})[axis] == Approx(grid.spacing_um[axis]));
  }
}

TEST_CASE("a plane larger than the memory goes in rounds", "[ranks]") {
  const ScratchFolder folder;
  Context context = test_context();
  context.memory_bytes = 1;
  const Grid grid{{3, 700, 1100}};
  const auto value = [](const Real3& um) { return static_cast<float>(um[0] * 1e6 + um[1] * 1200 + um[2]); };
  const OutputVolume volume = pointwise_volume(grid, {}, [&](std::span<Real3> at, std::span<float> values) {
    std::ranges::transform(at, values.begin(), value);
  });
  write_volume(volume, {folder / "ramp"}, context);
  std::vector<float> expected;
  for_each_voxel(Box::of(grid.shape), [&](const Index3& i) { expected.push_back(value(to_real(i))); });
  CHECK((read_back<float>(folder / "ramp.tif").values == expected));
}

TEST_CASE("an export that is stopped leaves nothing behind") {
  const Fixture fixture;
  const std::atomic<bool> stop = true;
  Context context = fixture.context;
  context.stop = &stop;
  for (std::size_t format = 0; format < kVolumeFormatNames.size(); ++format) {
    const Destination destination{fixture.folder / "out" / "labels", static_cast<VolumeFormat>(format)};
    CHECK_THROWS_AS(export_labels(fixture.registration, 0, destination, context), Interrupted);
    CHECK(fs::is_empty(fixture.folder / "out"));
  }
}

TEST_CASE("a channel lands in atlas space where its points do, without aliasing") {
  // Stripes of 52 µm, sampled every 50 µm, would come out as broad bands of the same strength.
  const auto ramp = [](const Real3& um) { return 3000 + um[0] + 2 * um[1] + 3 * um[2]; };
  const double stripes = GENERATE(0.0, 2000.0);
  const Fixture fixture({.specimen_shape = {61, 97, 211},
                         .specimen_spacing_um = {24, 11, 6},
                         .orientation = Orientation("rai"),
                         .image = [&](const Real3& um) {
                           return ramp(um) + stripes * std::sin(2 * std::numbers::pi * um[0] / 52);
                         }});
  const Destination destination{fixture.folder / "warped"};
  export_in_atlas_space(fixture.registration, {"specimen", fixture.files.specimen}, 0, destination,
                        fixture.context);
  const auto warped = read_back<std::uint16_t>(destination.path());
  REQUIRE(warped.box.end == fixture.scene.atlas.shape);
  double worst = 0;
  for_each_voxel({{3, 4, 4}, {23, 14, 18}}, [&](const Index3& i) {
    const Real3 um = fixture.scene.to_specimen(fixture.scene.atlas.um_from_index()(to_real(i)));
    worst = std::max(worst, std::abs(warped.at(i) - ramp(um)));
  });
  // A Gaussian of σ = 23 µm leaves exp(-2 (π σ / 52)²) = 2.1% of them.
  CHECK(worst < 4 + 0.025 * stripes);
}

TEST_CASE("atlas space is zero where the image ends") {
  const Fixture fixture({.specimen_shape = {11, 47, 53}, .tilt = {}, .bend_um = 0});
  export_in_atlas_space(fixture.registration, {"specimen", fixture.files.specimen}, 0,
                        {fixture.folder / "warped"}, fixture.context);
  const auto warped = read_back<std::uint16_t>(fixture.folder / "warped.tif");
  // The image spans 528 µm, which is 11.1 of the atlas's planes about plane 12.5.
  for (Index plane = 0; plane < 26; ++plane)
    CHECK((warped.at({plane, 9, 11}) > 0) == (plane >= 7 && plane <= 18));
}

TEST_CASE("the Jacobian includes the affine part") {
  const Fixture fixture({.orientation = Orientation("asr"), .scale = 0.8});
  export_jacobian(fixture.registration, 100, {fixture.folder / "jacobian"}, fixture.context);
  const auto jacobian = read_back<float>(fixture.folder / "jacobian.tif");
  CHECK(jacobian.box.end == Index3{13, 9, 11});
  CHECK(std::ranges::min(jacobian.values) == Approx(0.512));
  CHECK(std::ranges::max(jacobian.values) == Approx(0.512));
}

TEST_CASE("a structure is cut out tightly, with its raw voxels", "[ranks]") {
  const Fixture fixture({.orientation = Orientation("pri")});
  const Label structure = GENERATE(Label{Scene::kMarker}, Label{Scene::kGrey});
  const Grid& raw = fixture.registration.specimen_grid();
  const Window<Label> labels = labels_on(fixture.registration, raw);
  const auto member = [&](const Index3& i) {
    return fixture.registration.atlas.ontology().within(labels.at(i), structure);
  };
  Box box{raw.shape, {}};
  for_each_voxel(labels.box, [&](const Index3& i) {
    for (int axis = 0; axis < 3 && member(i); ++axis) {
      box.begin[axis] = std::min(box.begin[axis], i[axis]);
      box.end[axis] = std::max(box.end[axis], i[axis] + 1);
    }
  });
  std::vector<std::uint8_t> mask;
  std::vector<std::uint16_t> image;
  for_each_voxel(box, [&](const Index3& i) {
    mask.push_back(member(i) ? 1 : 0);
    image.push_back(static_cast<std::uint16_t>(fixture.scene.value(raw.um_from_index()(to_real(i)))));
  });

  const fs::path folder = fixture.folder / "cut";
  export_structure(fixture.registration, structure, {{"specimen", fixture.files.specimen}}, {folder},
                   fixture.context);
  CHECK((read_back<std::uint8_t>(folder / "mask.tif").values == mask));
  CHECK((read_back<std::uint16_t>(folder / "channels" / "specimen.tif").values == image));
  CHECK_THAT(
      read_text_file(folder / "box.json"),
      ContainsSubstring(fmt::format("\"start\": [{}, {}, {}]", box.begin[0], box.begin[1], box.begin[2])));
}

TEST_CASE("a structure that the specimen lacks leaves an empty box") {
  const Fixture fixture({.coverage = Coverage::kRight});
  export_structure(fixture.registration, Scene::kMarker, {}, {fixture.folder / "cut"}, fixture.context);
  CHECK_THAT(read_text_file(fixture.folder / "cut" / "box.json"), ContainsSubstring("\"shape\": [0, 0, 0]"));
  CHECK_FALSE(fs::exists(fixture.folder / "cut" / "mask.tif"));
}

TEST_CASE("structures are found by acronym, name or id") {
  const Ontology ontology(
      {{1, 0, "CM", "Central medial"}, {2, 0, "cm", "Cranial nerves"}, {614454277, 0, "Su3", "Above"}});
  CHECK(find_structure(ontology, "CM").id == 1);
  CHECK(find_structure(ontology, "cm").id == 2);
  CHECK(find_structure(ontology, "cranial NERVES").id == 2);
  CHECK(find_structure(ontology, "614454277").acronym == "Su3");
  CHECK_THROWS_WITH(find_structure(ontology, "Cm"), ContainsSubstring("Give the id"));
  CHECK_THROWS_AS(find_structure(ontology, "HIP"), InputError);
  CHECK(file_name_for("SSp-bfd2/3") == "SSp-bfd2_3");
  CHECK(file_name_for("..") == "__");
}

TEST_CASE("a format refuses a shape that it cannot hold") {
  CHECK_NOTHROW(check_format_holds(VolumeFormat::kNifti, {1333, 24618, 32767}));
  CHECK_THROWS_AS(check_format_holds(VolumeFormat::kNifti, {1333, 24618, 32768}), InputError);
  CHECK_NOTHROW(check_format_holds(VolumeFormat::kTiff, {1333, 24618, 32768}));
}

}  // namespace pellucid::testing
