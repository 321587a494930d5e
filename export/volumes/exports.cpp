#include "export/volumes/exports.hpp"

#include <limits>

#include "core/files/atomic_file.hpp"
#include "export/formats/writers.hpp"
#include "export/volumes/sources.hpp"

namespace pellucid {
namespace {

/// ITK-SNAP's label descriptions, numbered by place in the ontology. Each name ends in the atlas's id.
std::string itksnap_table(const Ontology& ontology) {
  std::string table = "# ITK-SNAP label descriptions: number, R, G, B, opacity, visible, mesh, name\n";
  table += "0 0 0 0 0 0 0 \"Clear Label\"\n";
  Index number = 0;
  for (const Structure& structure : ontology.structures()) {
    std::string name = fmt::format("{}: {} [{}]", structure.acronym, structure.name, structure.id);
    // The format has no escapes.
    std::ranges::replace(name, '"', '\'');
    std::ranges::replace_if(
        name, [](unsigned char letter) { return letter < ' '; }, ' ');
    const auto [red, green, blue] = structure.rgb;
    table += fmt::format("{} {} {} {} 1 1 1 \"{}\"\n", ++number, red, green, blue, name);
  }
  return table;
}

/// ITK-SNAP's labels have 16 bits, so it gets a copy with small numbers in place of the ids.
void write_for_itksnap(const Registration& registration, const Grid& grid, const std::filesystem::path& stem,
                       const Context& context) {
  const Ontology& ontology = registration.atlas.ontology();
  if (ontology.structures().size() > std::numeric_limits<std::uint16_t>::max()) {
    context.log.warn(
        "The atlas has more structures than ITK-SNAP can number, so it gets no copy of the labels.");
    return;
  }
  const OutputVolume numbers = relabelled_volume(registration, grid, VoxelType::kUint16, [&](Label id) {
    return static_cast<Label>(ontology.index_of(id) + 1);
  });
  write_nifti({&numbers, 1}, stem.string() + "_itksnap.nii.gz", context);
  if (context.ranks.is_root()) write_file(stem.string() + "_itksnap.txt", itksnap_table(ontology));
}

}  // namespace

void export_labels(const Registration& registration, double resolution_um, const Destination& destination,
                   const Context& context) {
  const Grid grid = grid_at_resolution(registration.specimen_grid(), resolution_um);
  const OutputVolume labels = label_volume(registration, grid);
  if (destination.format == VolumeFormat::kOmeZarr) {
    const VolumeReader& specimen = registration.specimen;
    const ZarrLabels named{labels, registration.atlas.ontology()};
    return write_ome_zarr(image_in_specimen_space(registration, specimen, grid), &named, destination.path(),
                          context);
  }
  if (destination.format == VolumeFormat::kNifti)
    write_for_itksnap(registration, grid, destination.stem, context);
  write_volume(labels, destination, context);
}

void export_hemispheres(const Registration& registration, double resolution_um,
                        const Destination& destination, const Context& context) {
  const Grid grid = grid_at_resolution(registration.specimen_grid(), resolution_um);
  write_volume(hemisphere_volume(registration, grid), destination, context);
}

void export_jacobian(const Registration& registration, double resolution_um, const Destination& destination,
                     const Context& context) {
  const auto affine_part =
      static_cast<float>(std::abs(determinant(registration.alignment().specimen_from_atlas.linear)));
  const auto values_at = [&](std::span<Real3> positions, std::span<float> values) {
    registration.transform.jacobian(positions, values);
    for (float& value : values) value *= affine_part;
  };
  const Grid grid = grid_at_resolution(registration.atlas.grid(), resolution_um);
  write_volume(pointwise_volume(grid, {}, values_at), destination, context);
}

void export_in_atlas_space(const Registration& registration, const Channel& channel, double resolution_um,
                           const Destination& destination, const Context& context) {
  const Grid grid = grid_at_resolution(registration.atlas.grid(), resolution_um);
  write_volume(image_in_atlas_space(registration, channel, grid), destination, context);
}

}  // namespace pellucid
