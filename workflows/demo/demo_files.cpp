#include "workflows/demo/demo_files.hpp"

#include <cmath>
#include <map>

#include "core/files/atomic_file.hpp"
#include "core/quantile.hpp"
#include "core/text/csv.hpp"
#include "store/transform/transform.hpp"
#include "workflows/demo/demo_folder.hpp"
#include "workflows/demo/signal.hpp"

namespace pellucid {
namespace {

namespace fs = std::filesystem;

constexpr std::array kPointColumns{"z", "y", "x", "ap", "dv", "ml"};
/// Every so many voxels of the brain get a point. A prime spreads them over the rows.
constexpr Index kVoxelsPerPoint = 53;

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

/// A few degrees and percent from the demo's specimen.
Affine random_build(std::mt19937& random) {
  constexpr double kTurnRadians = 0.03, kStretch = 0.015;
  Real3 turn{}, stretch{};
  for (double& angle : turn) angle = kTurnRadians * phantom::roughly_normal(random);
  for (double& factor : stretch) factor = 1.02 + kStretch * phantom::roughly_normal(random);
  return Affine{rotation(turn)} * Affine::scaling(stretch);
}

std::string cells_table(const Affine& build, bool treated, std::mt19937& random) {
  // Cells per mm³, and their spread between animals as a whole and in each region.
  constexpr double kCellsPerMm3 = 120, kAnimalSpread = 0.07, kRegionSpread = 0.1;
  const double own = kCellsPerMm3 * std::exp(kAnimalSpread * phantom::roughly_normal(random));
  std::map<Label, double> per_mm3;
  for (const phantom::Tissue& tissue : phantom::tissues()) {
    const bool planted = treated && tissue.acronym == kPlantedStructure;
    per_mm3[tissue.id] = own * (0.4 + tissue.in_template) *
                         std::exp(kRegionSpread * phantom::roughly_normal(random)) *
                         (planted ? kPlantedRatio : 1);
  }
  CsvText table;
  table.text("z").text("y").text("x").end_row();
  for (const Real3& cell : phantom::cells(
           build, [&](const phantom::Tissue& tissue) { return per_mm3[tissue.id]; }, random())) {
    table.thousandths(cell[0]).thousandths(cell[1]).thousandths(cell[2]).end_row();
  }
  return table.str();
}

void write_signal(const phantom::Image& specimen, const Grid& atlas, const fs::path& folder,
                  const Context& context) {
  const phantom::Signal signal = phantom::signal(specimen, context.threads);
  const auto [z_um, y_um, x_um] = signal.grid.spacing_um;
  write_file(folder / "cells.yaml", demo_folder::configuration(specimen.grid, atlas, "  path: slices\n") +
                                        fmt::format(R"(channels:
  cfos: {{path: cfos.tif, voxel_size_um: [{}, {}, {}]}}
detect:
  cells: {{channel: cfos, diameter_um: {}}}
output: results-cells
export:
  labels: []
  density_um: 640
)",
                                                    z_um, y_um, x_um, phantom::kCellDiameterUm));
  demo_folder::write_image(signal.values, signal.grid, Orientation(phantom::kSpecimenOrientation),
                           {folder / "cfos"}, context);
  CsvText truth;
  truth.text("z").text("y").text("x").text("structure_id").end_row();
  for (std::size_t i = 0; i < signal.cells.size(); ++i) {
    for (const double index : signal.cells[i]) truth.thousandths(index);
    truth.integer(signal.labels[i]).end_row();
  }
  write_file(folder / "true_cells.csv", truth.str());
}

}  // namespace

void write_demo_files(const fs::path& folder, Context context) {
  demo_folder::refuse_foreign_files(
      folder, {"demo.yaml", "slices", "results", "points.csv", "true_points.csv", "true_labels.tif"});
  demo_folder::refuse_foreign_files(folder, {"cells.yaml", "cfos.tif", "results-cells", "true_cells.csv"});
  context.ranks = {};
  const phantom::Image atlas = phantom::atlas(context.threads);
  const phantom::Image specimen = phantom::specimen(context.threads);
  const Orientation cut(phantom::kSpecimenOrientation);
  // First, since it marks the folder as the demo's.
  write_file(folder / "demo.yaml", demo_folder::configuration(specimen.grid, atlas.grid, "  path: slices\n") +
                                       "output: results\nexport:\n  labels: [hdf5, tiff]\n");
  demo_folder::write_atlas(atlas, folder, context);
  demo_folder::write_image(specimen.values, specimen.grid, cut,
                           {folder / "slices", VolumeFormat::kTiffPlanes}, context);
  demo_folder::write_image(specimen.labels, specimen.grid, cut, {folder / "true_labels"}, context);
  write_points(specimen, folder);
  write_signal(specimen, atlas.grid, folder, context);
}

void write_study_files(const fs::path& folder, Context context) {
  constexpr int kAnimalsInGroup = 5;
  demo_folder::refuse_foreign_files(folder, {"study.yaml", "animals", "study", "comparison"});
  context.ranks = {};
  const phantom::Image atlas = phantom::atlas(context.threads);
  std::string entries;
  std::vector<std::pair<std::string, bool>> animals;
  for (const std::string group : {"control", "treated"}) {
    for (int number = 1; number <= kAnimalsInGroup; ++number) {
      const std::string& name =
          animals.emplace_back(fmt::format("{}{}", group, number), group == "treated").first;
      entries += fmt::format(
          "  {0}: {{group: {1}, path: animals/{0}.tif, points: {{cells: animals/{0}.csv}}}}\n", name, group);
    }
  }
  write_file(folder / "study.yaml",
             demo_folder::configuration(phantom::kSpecimenGrid, atlas.grid, "") +
                 "output: study\nexport:\n  labels: []\n  density_um: 160\nspecimens:\n" + entries);
  demo_folder::write_atlas(atlas, folder, context);
  std::mt19937 random(1);
  for (const auto& [name, treated] : animals) {
    const Affine build = random_build(random);
    const phantom::Image image = phantom::animal(build, context.threads);
    demo_folder::write_image(image.values, image.grid, Orientation(phantom::kSpecimenOrientation),
                             {folder / "animals" / name}, context);
    write_file(folder / "animals" / (name + ".csv"), cells_table(build, treated, random));
  }
}

std::string compare_demo_counts(const fs::path& folder, const fs::path& regions) {
  const Ontology ontology(phantom::structures());
  std::vector<Label> true_labels;
  CsvReader truth(folder / "true_cells.csv", {{"structure_id"}});
  for (CsvRow row; truth.next(row);)
    true_labels.push_back(static_cast<Label>(truth.number(row, truth.column("structure_id"))));

  std::string text = fmt::format("{:<16}{:>7}{:>9}\n", "Cells in", "found", "planted");
  CsvReader table(regions, {{"structure_id", "name", "parent_id", "cells_total_count"}});
  const Label root = ontology.structures().front().id;
  for (CsvRow row; table.next(row);) {
    const auto id = static_cast<Label>(table.number(row, table.column("structure_id")));
    if (id != root && table.number(row, table.column("parent_id")) != root) continue;
    text += fmt::format(
        "  {:<14}{:>7}{:>9}\n", row[table.column("name")], row[table.column("cells_total_count")],
        std::ranges::count_if(true_labels, [&](Label label) { return ontology.within(label, id); }));
  }
  return text;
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
  return {quantile_of(errors, 0.5), quantile_of(errors, 0.95), quantile_of(affine_errors, 0.5)};
}

}  // namespace pellucid
