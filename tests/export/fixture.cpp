#include "fixture.hpp"

#include <cmath>

#include "ingest/ingest_atlas.hpp"
#include "store/hdf5/field_file.hpp"
#include "store/transform/transform_format.hpp"
#include "support/memory_source.hpp"

namespace pellucid::testing {
namespace {

template <class Value>
std::shared_ptr<MemorySource> source_of(const VolumeInfo& info, const Value& value) {
  std::vector<decltype(value(Index3{}))> values;
  for_each_voxel(Box::of(info.shape), [&](const Index3& i) { values.push_back(value(i)); });
  return std::make_shared<MemorySource>(info, values);
}

void write_image(const Scene& scene, const std::function<double(const Real3&)>& value,
                 const std::filesystem::path& file) {
  const Grid grid = scene.specimen_grid();
  const Affine um_from_index = grid.um_from_index();
  const auto source =
      source_of({grid.shape, VoxelType::kUint16, grid.spacing_um, scene.orientation}, [&](const Index3& i) {
        return static_cast<std::uint16_t>(std::lround(value(um_from_index(to_real(i)))));
      });
  ingest_volume(*source, file, {}, test_context(), {.refuse_constant = false});
}

void write_atlas(const Scene& scene, const std::filesystem::path& file) {
  const auto labels = source_of(VolumeInfo{scene.atlas.shape, VoxelType::kUint32},
                                [&](const Index3& i) { return scene.label(i); });
  const auto image = source_of(VolumeInfo{scene.atlas.shape, VoxelType::kUint16}, [&](const Index3& i) {
    return static_cast<std::uint16_t>(scene.label(i) % 251);
  });
  AtlasInput atlas;
  atlas.template_volume = {image, scene.atlas.spacing_um, {}, "template"};
  atlas.annotation = {labels, scene.atlas.spacing_um, {}, "annotation"};
  atlas.ontology =
      Ontology({{Scene::kRoot, 0, "root", "root", {255, 255, 255}},
                {Scene::kGrey, Scene::kRoot, "grey", "Grey matter", {191, 218, 227}},
                {Scene::kCortex, Scene::kGrey, "CTX2/3", "Cortex, layer 2/3", {112, 255, 113}},
                {Scene::kNucleus, Scene::kGrey, "NUC", "The \"deep\" <b>nucleus</b>", {255, 100, 100}},
                {Scene::kMarker, Scene::kGrey, "MK", "=Marker", {0, 0, 255}},
                {Scene::kTract, Scene::kRoot, "nuc", "Tract", {204, 204, 204}}});
  atlas.name = "test_atlas";
  ingest_atlas(atlas, file, {}, test_context());
}

void write_transform(const Scene& scene, const std::filesystem::path& file) {
  namespace format = transform_format;
  RegistrationRecord record;
  record.verdict = Verdict::kGood;
  record.alignment.specimen_from_atlas = scene.specimen_from_atlas();
  record.alignment.specimen_grid = scene.specimen_grid();
  record.alignment.orientation = scene.orientation;
  record.alignment.coverage = scene.coverage;
  record.regions = scene.evidence;

  Grid grid{{}, scene.field_spacing_um, {-10, -20, -30}};
  for (int axis = 0; axis < 3; ++axis) {
    grid.shape[axis] = std::llround(scene.atlas.extent_um()[axis] / grid.spacing_um[axis]) + 2;
  }
  const Box all = Box::of(grid.shape);
  FieldWriter writer(file, format::kKind, {}, {});
  const auto write = [&](const char* name, int components, const std::function<Real3(const Real3&)>& field) {
    std::vector<Real3> vectors;
    for_each_voxel(
        all, [&, um = grid.um_from_index()](const Index3& i) { vectors.push_back(field(um(to_real(i)))); });
    writer.create(name, grid, components, "");
    std::vector<float> values(vectors.size());
    for (int c = 0; c < components; ++c) {
      std::ranges::transform(vectors, values.begin(),
                             [&](const Real3& v) { return static_cast<float>(v[c]); });
      writer.write(name, c, all, values);
    }
  };
  const auto from = [](const Real3& x, const Real3& y) {
    return Real3{y[0] - x[0], y[1] - x[1], y[2] - x[2]};
  };
  const Affine affine = scene.specimen_from_atlas();
  write(format::kToSpecimen, 3,
        [&](const Real3& x) { return from(x, affine.inverse()(scene.to_specimen(x))); });
  write(format::kToAtlas, 3, [&](const Real3& y) { return from(y, scene.to_atlas(affine(y))); });
  write(format::kJacobian, 1, [](const Real3&) { return Real3{1, 0, 0}; });
  writer.write_text(format::kRecord, to_text(record));
  writer.publish();
}

RegistrationFiles write_store(const Scene& scene, const ScratchFolder& folder) {
  RegistrationFiles files{folder / "transform.h5", folder / "atlas.h5", folder / "specimen.h5"};
  write_image(
      scene, [&](const Real3& um) { return scene.value(um); }, files.specimen);
  write_atlas(scene, files.atlas);
  const Ranks ranks = test_context().ranks;
  if (ranks.is_root()) write_transform(scene, files.transform);
  ranks.barrier();
  return files;
}

Real3 middle_of(const Grid& grid) {
  const Real3 shape = to_real(grid.shape);
  return grid.um_from_index()({(shape[0] - 1) / 2, (shape[1] - 1) / 2, (shape[2] - 1) / 2});
}

double first_shear(const Scene& scene, const Real3& x) {
  return scene.bend_um * std::sin(x[1] / 310 + x[2] / 270);
}
double second_shear(const Scene& scene, const Real3& x) {
  return scene.bend_um * std::cos(x[0] / 290 - x[1] / 350);
}

}  // namespace

Grid Scene::specimen_grid() const {
  Grid grid;
  for (int axis = 0; axis < 3; ++axis) {
    grid.shape[axis] = specimen_shape[orientation.anatomical_axis(axis)];
    grid.spacing_um[axis] = specimen_spacing_um[orientation.anatomical_axis(axis)];
  }
  return grid;
}

Affine Scene::specimen_from_atlas() const {
  const Grid upright{specimen_shape, specimen_spacing_um};
  const Grid stored = specimen_grid();
  return stored.um_from_index() * orientation.stack_from_anatomical(stored.shape) * upright.index_from_um() *
         Affine{rotation(tilt), middle_of(upright)} * Affine::scaling({scale, scale, scale}) *
         Affine::translation(middle_of(atlas)).inverse();
}

Label Scene::label(const Index3& atlas_voxel) const {
  if (!Box::of(atlas.shape).contains(atlas_voxel)) return 0;
  if (annotation) return annotation(atlas_voxel);
  Real3 x{};
  for (int axis = 0; axis < 3; ++axis)
    x[axis] = (2 * to_real(atlas_voxel)[axis] + 1) / to_real(atlas.shape)[axis] - 1;
  const double radius = std::hypot(x[0], x[1], x[2]);
  if (radius > 0.95) return 0;
  if (std::hypot(x[0] + 0.2, x[1], x[2] + 0.55) < 0.25) return kMarker;
  if (radius > 0.6) return kCortex;
  return x[0] + x[1] < 0.2 ? kNucleus : kTract;
}

double Scene::value(const Real3& specimen_um) const {
  return image ? image(specimen_um) : 100 + specimen_um[0] + 2 * specimen_um[1] + 3 * specimen_um[2];
}

Real3 Scene::to_specimen(const Real3& atlas_um) const {
  Real3 x = atlas_um;
  x[0] += first_shear(*this, x);
  x[2] += second_shear(*this, x);
  return specimen_from_atlas()(x);
}

Real3 Scene::to_atlas(const Real3& specimen_um) const {
  Real3 x = specimen_from_atlas().inverse()(specimen_um);
  x[2] -= second_shear(*this, x);
  x[0] -= first_shear(*this, x);
  return x;
}

Fixture::Fixture(Scene description)
    : scene(std::move(description)), files(write_store(scene, folder)), registration(files, context) {}

Channel Fixture::add_channel(const std::string& name,
                             const std::function<double(const Real3&)>& value) const {
  Channel channel{name, folder / (name + ".h5")};
  write_image(scene, value, channel.file);
  return channel;
}

}  // namespace pellucid::testing
