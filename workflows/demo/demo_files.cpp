#include "workflows/demo/demo_files.hpp"

#include <cmath>
#include <cstring>

#include "core/files/atomic_file.hpp"
#include "core/text/csv.hpp"
#include "export/volumes/output_volume.hpp"
#include "store/transform/transform.hpp"
#include "workflows/demo/phantom.hpp"

namespace pellucid {
namespace {

namespace fs = std::filesystem;

constexpr std::string_view kFirstLine = "# Written by `pellucid demo`.\n";
constexpr std::array kPointColumns{"z", "y", "x", "ap", "dv", "ml"};
/// Every so many voxels of the brain get a point. A prime spreads them over the rows.
constexpr Index kVoxelsPerPoint = 53;

template <class T>
void write_image(const std::vector<T>& values, const Grid& grid, const Orientation& orientation,
                 const Destination& destination, const Context& context) {
  const auto copy = [&](const Grid&, const Box& box, std::span<std::byte> part) {
    for (Index z = box.begin[0]; z < box.end[0]; ++z) {
      for (Index y = box.begin[1]; y < box.end[1]; ++y) {
        const Index3 start{z, y, box.begin[2]};
        std::memcpy(&part[box.offset(start) * sizeof(T)], &values[Box::of(grid.shape).offset(start)],
                    box.shape()[2] * sizeof(T));
      }
    }
  };
  const VoxelType type = std::is_same_v<T, Label> ? VoxelType::kUint32 : VoxelType::kUint16;
  write_volume({grid, orientation, type, copy}, destination, context);
}

std::string ontology_table() {
  CsvText table;
  table.text("id")
      .text("acronym")
      .text("name")
      .text("parent_structure_id")
      .text("color_hex_triplet")
      .end_row();
  for (const Structure& structure : phantom::structures()) {
    const auto& [red, green, blue] = structure.rgb;
    table.integer(structure.id).text(structure.acronym).text(structure.name);
    table.text(structure.parent_id == 0 ? "" : std::to_string(structure.parent_id));
    table.text(fmt::format("{:02X}{:02X}{:02X}", red, green, blue)).end_row();
  }
  return table.str();
}

void write_points(const phantom::Image& specimen, const fs::path& folder) {
  CsvText voxels;
  CsvText truth;
  voxels.text("z").text("y").text("x").end_row();
  for (const char* column : kPointColumns) truth.text(column);
  truth.text("structure_id").end_row();
  const Tiling each_voxel{Box::of(specimen.grid.shape), {1, 1, 1}};
  for (Index i = 0; i < each_voxel.count(); i += kVoxelsPerPoint) {
    if (specimen.labels[i] == 0) continue;
    const Index3 index = each_voxel.tile(i).begin;
    for (CsvText* table : {&voxels, &truth}) table->integer(index[0]).integer(index[1]).integer(index[2]);
    for (const double um : phantom::atlas_position(to_real(index))) truth.thousandths(um);
    truth.integer(specimen.labels[i]).end_row();
    voxels.end_row();
  }
  write_file(folder / "points.csv", voxels.str());
  write_file(folder / "true_points.csv", truth.str());
}

std::string configuration(const Grid& specimen, const Grid& atlas) {
  return fmt::format(R"({}specimen:
  path: slices
  voxel_size_um: [{}, {}, {}]
  orientation: {}
atlas:
  template: atlas/template.tif
  annotation: atlas/annotation.tif
  ontology: atlas/ontology.csv
  voxel_size_um: [{}, {}, {}]
  orientation: asl
output: results
export:
  labels: [hdf5, tiff]
)",
                     kFirstLine, specimen.spacing_um[0], specimen.spacing_um[1], specimen.spacing_um[2],
                     phantom::kSpecimenOrientation, atlas.spacing_um[0], atlas.spacing_um[1],
                     atlas.spacing_um[2]);
}

void refuse_overwriting(const fs::path& folder) {
  const fs::path config = folder / "demo.yaml";
  if (fs::is_regular_file(config) && read_text_file(config).starts_with(kFirstLine)) return;
  for (const char* name :
       {"demo.yaml", "slices", "atlas", "results", "points.csv", "true_points.csv", "true_labels.tif"}) {
    if (!fs::exists(folder / name)) continue;
    throw InputError("The demo would write over '{}'. Give it a new folder.", (folder / name).string());
  }
}

double quantile(std::vector<double> values, double share) {
  std::ranges::sort(values);
  return values.at(std::lround(share * static_cast<double>(values.size() - 1)));
}

}  // namespace

void write_demo_files(const fs::path& folder, Context context) {
  refuse_overwriting(folder);
  context.ranks = {};
  const phantom::Image atlas = phantom::atlas(context.threads);
  const phantom::Image specimen = phantom::specimen(context.threads);
  const Orientation cut(phantom::kSpecimenOrientation);
  // First, since it marks the folder as the demo's.
  write_file(folder / "demo.yaml", configuration(specimen.grid, atlas.grid));
  write_image(atlas.values, atlas.grid, {}, {folder / "atlas" / "template"}, context);
  write_image(atlas.labels, atlas.grid, {}, {folder / "atlas" / "annotation"}, context);
  write_file(folder / "atlas" / "ontology.csv", ontology_table());
  write_image(specimen.values, specimen.grid, cut, {folder / "slices", VolumeFormat::kTiffPlanes}, context);
  write_image(specimen.labels, specimen.grid, cut, {folder / "true_labels"}, context);
  write_points(specimen, folder);
}

DemoErrors measure_demo_errors(const fs::path& folder, const fs::path& transform) {
  const Transform map(transform);
  CsvReader truth(folder / "true_points.csv", {{kPointColumns.begin(), kPointColumns.end()}});
  std::vector<double> errors;
  std::vector<double> affine_errors;
  for (CsvRow row; truth.next(row);) {
    const auto triple = [&](Index first) {
      return Real3{truth.number(row, first), truth.number(row, first + 1), truth.number(row, first + 2)};
    };
    const Real3 specimen_um = map.alignment().specimen_grid.um_from_index()(triple(0));
    errors.push_back(distance_between(map.to_atlas(specimen_um), triple(3)));
    affine_errors.push_back(distance_between(map.atlas_from_specimen()(specimen_um), triple(3)));
  }
  return {quantile(errors, 0.5), quantile(errors, 0.95), quantile(affine_errors, 0.5)};
}

}  // namespace pellucid
