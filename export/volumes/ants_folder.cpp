#include "core/files/atomic_file.hpp"
#include "export/formats/writers.hpp"
#include "export/volumes/exports.hpp"
#include "export/volumes/sources.hpp"

// In ANTs' terms the atlas is fixed and the specimen is moving. Its A(p + u(p)) is then our map to the
// specimen, and only the axes and units differ.
namespace pellucid {
namespace {

namespace fs = std::filesystem;

/// ITK's world runs to the left, back and top.
Affine lps_mm_from_um(const Orientation& orientation, const std::optional<Placement>& placement = {}) {
  return Affine::scaling({-1, -1, 1}) * (placement ? placement->ras_mm : ras_mm_from_um(orientation));
}

/// A column of doubles in MATLAB's version 4 format.
std::string matlab_column(const std::string& name, std::span<const double> values) {
  const std::array<std::int32_t, 5> header{0, static_cast<std::int32_t>(values.size()), 1, 0,
                                           static_cast<std::int32_t>(name.size() + 1)};
  std::string bytes(reinterpret_cast<const char*>(header.data()), sizeof header);
  bytes.append(name).push_back('\0');
  return bytes.append(reinterpret_cast<const char*>(values.data()), values.size_bytes());
}

std::string affine_file(const Registration& registration) {
  const Alignment& alignment = registration.alignment();
  const Affine map = lps_mm_from_um(alignment.orientation, registration.specimen_placement()) *
                     alignment.specimen_from_atlas * lps_mm_from_um({}).inverse();
  std::vector<double> parameters;
  for (const Real3& row : map.linear) parameters.insert(parameters.end(), row.begin(), row.end());
  parameters.insert(parameters.end(), map.offset.begin(), map.offset.end());
  return matlab_column("AffineTransform_double_3_3", parameters) + matlab_column("fixed", Real3{});
}

/// Beyond its nodes ITK's field is zero, where ours keeps the edge's value. So these nodes go on until no
/// point outside them can be displaced into the atlas.
Box nodes_to_write(const TileCache<FieldNode>& field, const Grid& grid, const Grid& atlas) {
  const GridLookup field_index(grid);
  const Index3 first = Cell::at(field_index(atlas.um_from_index()({-1, -1, -1}))).corner;
  const Index3 last = Cell::at(field_index(atlas.um_from_index()(to_real(atlas.shape)))).corner;
  Box nodes;
  Window<FieldNode> face;
  for (int axis = 0; axis < 3; ++axis) {
    const auto farthest_on_face = [&](Index place) {
      Box box = Box::of(grid.shape);
      box.begin[axis] = place;
      box.end[axis] = place + 1;
      field.read(box, face);
      float farthest = 0;
      for (const FieldNode& node : face.values) farthest = std::max(farthest, std::abs(node.um[axis]));
      return static_cast<Index>(std::ceil(farthest / grid.spacing_um[axis]));
    };
    nodes.begin[axis] = std::min<Index>(first[axis] - farthest_on_face(0), 0);
    nodes.end[axis] = std::max(last[axis] + 2 + farthest_on_face(grid.shape[axis] - 1), grid.shape[axis]);
  }
  return nodes;
}

void write_field(const TileCache<FieldNode>& field, const Registration& registration, const fs::path& file,
                 const Context& context) {
  const Grid& stored = registration.transform.field_grid();
  const Box nodes = nodes_to_write(field, stored, registration.atlas.grid());
  const Grid grid{nodes.shape(), stored.spacing_um, stored.um_from_index()(to_real(nodes.begin))};
  std::vector<OutputVolume> components;
  for (const Real3& row : lps_mm_from_um({}).linear) {
    const auto voxels = [&field, &nodes, row](const Grid&, Box box, std::span<std::byte> bytes) {
      for (int axis = 0; axis < 3; ++axis) {
        box.begin[axis] += nodes.begin[axis];
        box.end[axis] += nodes.begin[axis];
      }
      Window<FieldNode> window;
      field.read(box, window);
      std::ranges::transform(window.values, values_in<float>(bytes).begin(), [&](const FieldNode& node) {
        return static_cast<float>(row[0] * node.um[0] + row[1] * node.um[1] + row[2] * node.um[2]);
      });
    };
    components.push_back({grid, {}, VoxelType::kFloat32, voxels});
  }
  write_nifti(components, file, context);
}

OutputVolume annotation_of(const Atlas& atlas) {
  return {atlas.grid(),
          {},
          VoxelType::kUint32,
          [&atlas](const Grid&, const Box& box, std::span<std::byte> bytes) {
            atlas.read_labels(box, values_in<Label>(bytes));
          }};
}

/// The template may be finer or coarser than the annotation; their outer corners coincide.
OutputVolume template_of(const Atlas& atlas) {
  const VolumeReader& image = atlas.template_volume();
  const OutputVolume stored{
      image.grid(0), image.info().orientation.value_or(Orientation{}), image.info().type,
      [&image](const Grid&, const Box& box, std::span<std::byte> bytes) { image.read(0, box, bytes); }};
  OutputVolume volume = turned(stored, {});
  volume.grid = regridded(atlas.grid(), volume.grid.shape, volume.grid.spacing_um);
  return volume;
}

/// At the atlas's resolution, unless the raw voxels are fewer.
OutputVolume specimen_of(const Registration& registration) {
  const Grid& raw = registration.specimen_grid();
  const Grid coarse = grid_at_resolution(raw, std::ranges::min(registration.atlas.grid().spacing_um));
  return image_in_specimen_space(registration, registration.specimen,
                                 voxel_count(coarse.shape) < voxel_count(raw.shape) ? coarse : raw);
}

}  // namespace

void export_ants(const Registration& registration, const fs::path& folder, const Context& context) {
  AtomicFile output(folder, context.ranks);
  const fs::path& to = output.path();
  if (context.ranks.is_root()) write_file(to / "0GenericAffine.mat", affine_file(registration));
  write_field(registration.transform.to_specimen_nodes(), registration, to / "1Warp.nii.gz", context);
  write_field(registration.transform.to_atlas_nodes(), registration, to / "1InverseWarp.nii.gz", context);
  write_volume(annotation_of(registration.atlas), {to / "annotation", VolumeFormat::kNifti}, context);
  write_volume(template_of(registration.atlas), {to / "template", VolumeFormat::kNifti}, context);
  write_volume(specimen_of(registration), {to / "specimen", VolumeFormat::kNifti}, context);
  output.publish();
}

}  // namespace pellucid
