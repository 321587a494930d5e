#include "workflows/demo/demo_folder.hpp"

#include "core/text/csv.hpp"

namespace pellucid::demo_folder {
namespace {

namespace fs = std::filesystem;

constexpr std::string_view kFirstLine = "# Written by `pellucid demo`.\n";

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

}  // namespace

std::string configuration(const Grid& specimen, const Grid& atlas, std::string_view more) {
  return fmt::format(R"({}specimen:
{}  voxel_size_um: [{}, {}, {}]
  orientation: {}
atlas:
  template: atlas/template.tif
  annotation: atlas/annotation.tif
  ontology: atlas/ontology.csv
  voxel_size_um: [{}, {}, {}]
  orientation: asl
)",
                     kFirstLine, more, specimen.spacing_um[0], specimen.spacing_um[1], specimen.spacing_um[2],
                     phantom::kSpecimenOrientation, atlas.spacing_um[0], atlas.spacing_um[1],
                     atlas.spacing_um[2]);
}

void refuse_foreign_files(const fs::path& folder, std::vector<std::string> names) {
  const auto is_ours = [&](const std::string& name) {
    return fs::is_regular_file(folder / name) && read_text_file(folder / name).starts_with(kFirstLine);
  };
  if (is_ours(names.front())) return;
  if (std::ranges::none_of(std::array{"demo.yaml", "study.yaml", "tracing.yaml", "tiles.yaml"}, is_ours))
    names.emplace_back("atlas");
  for (const std::string& name : names) {
    if (!fs::exists(folder / name)) continue;
    throw InputError("The demo would write over '{}'. Give it a new folder.", (folder / name).string());
  }
}

void write_atlas(const phantom::Image& atlas, const fs::path& folder, const Context& context) {
  write_image(atlas.values, atlas.grid, {}, {folder / "atlas" / "template"}, context);
  write_image(atlas.labels, atlas.grid, {}, {folder / "atlas" / "annotation"}, context);
  write_file(folder / "atlas" / "ontology.csv", ontology_table());
}

}  // namespace pellucid::demo_folder
