#include <mutex>
#include <nlohmann/json.hpp>

#include "core/files/atomic_file.hpp"
#include "core/runtime/parallel.hpp"
#include "core/text/csv.hpp"
#include "export/formats/pieces.hpp"
#include "export/formats/writers.hpp"
#include "export/volumes/exports.hpp"
#include "export/volumes/sources.hpp"
#include "store/atlas/allen_credit.hpp"

namespace pellucid {
namespace {

namespace fs = std::filesystem;

/// All of BrainGlobe's atlases are stored this way: their last axis runs from right to left.
Orientation brainglobe_axes() { return Orientation("asr"); }

/// brainreg's "downsampled" voxels, before they are turned. They lie where brainglobe-space takes them to
/// be: it scales an index without a half-voxel shift, and flips i to n - i.
Grid downsampled_grid(const Registration& registration) {
  const Grid& raw = registration.specimen_grid();
  const Orientation& stack = registration.alignment().orientation;
  Grid grid;
  for (int axis = 0; axis < 3; ++axis) {
    const int anatomical = stack.anatomical_axis(axis);
    const double spacing = grid.spacing_um[axis] = registration.atlas.grid().spacing_um[anatomical];
    const double extent = raw.extent_um()[axis];
    const double last = std::round(extent / spacing);
    grid.shape[axis] = static_cast<Index>(last) + 1;
    if (stack.flipped(axis) != brainglobe_axes().flipped(anatomical))
      grid.origin_um[axis] = extent - last * spacing;
  }
  return grid;
}

/// One where a labelled voxel has a face on another label.
OutputVolume boundaries_of(const Registration& registration, const Grid& grid) {
  const auto voxels = [&registration](const Grid& level, const Box& box, std::span<std::byte> bytes) {
    Window<Label> labels{box, {}};
    for (Index& begin : labels.box.begin) --begin;
    for (Index& end : labels.box.end) ++end;
    labels.values.resize(labels.box.count());
    registration.labels.read(level, labels.box, labels.values);
    const Index3 shape = labels.box.shape();
    for_each_voxel(box, [&](const Index3& i) {
      const Label* label = &labels.at(i);
      bool differs = false;
      for (const Index step : {shape[1] * shape[2], shape[2], Index{1}}) {
        differs = differs || label[step] != *label || label[-step] != *label;
      }
      bytes[box.offset(i)] = static_cast<std::byte>(differs && *label != 0);
    });
  };
  return {grid, registration.alignment().orientation, VoxelType::kInt8, voxels};
}

/// Each voxel's place along one axis of BrainGlobe's atlas, in mm.
OutputVolume atlas_coordinate(const Registration& registration, const Grid& grid, int axis) {
  const Grid& atlas = registration.atlas.grid();
  const double last_um = static_cast<double>(atlas.shape[axis] - 1) * atlas.spacing_um[axis];
  const bool flipped = brainglobe_axes().flipped(axis);
  return pointwise_volume(grid, registration.alignment().orientation,
                          [=, &registration](std::span<Real3> positions, std::span<float> values) {
                            registration.transform.to_atlas(positions);
                            std::ranges::transform(positions, values.begin(), [&](const Real3& um) {
                              return static_cast<float>((flipped ? last_um - um[axis] : um[axis]) / 1000);
                            });
                          });
}

/// A row for each id that is present; children are not added to their parents. Collective.
std::string volumes_table(const Registration& registration, const Grid& grid, const Context& context) {
  const Ontology& ontology = registration.atlas.ontology();
  std::vector<Index> counts(2 * ontology.structures().size());
  std::mutex mutex;
  const Tiling tiles{Box::of(grid.shape), {32, 64, 128}};
  const Range mine = context.ranks.share(tiles.count());
  parallel_for(mine.size(), context.threads, [&](Index item, int) {
    const std::vector<SiteRun> runs = registration.labels.site_runs(grid, tiles.tile(mine.begin + item));
    const std::scoped_lock lock(mutex);
    for (const auto& [length, site] : runs) {
      if (site.label != 0)
        counts[2 * ontology.index_of(site.label) + (site.side == Hemisphere::kLeft ? 0 : 1)] += length;
    }
  });
  if (context.ranks.size() > 1) context.ranks.sum(counts);

  CsvText table;
  table.text("structure_name")
      .text("left_volume_mm3")
      .text("right_volume_mm3")
      .text("total_volume_mm3")
      .end_row();
  for (std::size_t i = 0; i < ontology.structures().size(); ++i) {
    const double left = static_cast<double>(counts[2 * i]) * grid.voxel_volume_um3() / 1e9;
    const double right = static_cast<double>(counts[2 * i + 1]) * grid.voxel_volume_um3() / 1e9;
    if (left + right == 0) continue;
    table.text(ontology.structures()[i].name).number(left).number(right).number(left + right).end_row();
  }
  return table.str();
}

/// BrainGlobe loads an atlas by its name and its voxel size, such as "kim_mouse_25um".
std::string brainglobe_name(const Atlas& atlas, const Log& log) {
  if (atlas.name().empty()) {
    log.warn("BrainGlobe's tools need the atlas's name, which is not known. Set export.brainreg_atlas.");
    return "";
  }
  const std::string name = atlas.name() == kAllenName ? "allen_mouse" : atlas.name();
  const std::string size = fmt::format("_{:g}um", atlas.grid().spacing_um[0]);
  return name.ends_with(size) ? name : name + size;
}

std::string options_of(const Registration& registration, const std::string& atlas_name) {
  const nlohmann::json options{{"atlas", atlas_name},
                               {"orientation", registration.alignment().orientation.code()},
                               {"voxel_sizes", registration.specimen_grid().spacing_um},
                               {"backend", "pellucid"}};
  return options.dump(2, ' ', true, nlohmann::json::error_handler_t::replace) + "\n";
}

}  // namespace

void export_brainreg(const Registration& registration, const std::vector<Channel>& channels,
                     const std::string& atlas_name, const fs::path& folder, const Context& context) {
  const Real3& spacing_um = registration.atlas.grid().spacing_um;
  if (std::ranges::any_of(spacing_um, [](double um) { return std::abs(std::remainder(1000, um)) > 1e-6; })) {
    context.log.warn(
        "BrainGlobe's point mapping (brainglobe-utils 0.11) misplaces points for an atlas like this one, "
        "whose "
        "voxel size does not divide 1 mm. Use `pellucid points` for them.");
  }
  AtomicFile output(folder, context.ranks);
  const auto write = [&](const OutputVolume& volume, const std::string& name) {
    write_tiff(turned(volume, brainglobe_axes()), output.path() / (name + ".tiff"), context);
  };
  const Grid grid = downsampled_grid(registration);
  const auto write_image = [&](const auto& image, const std::string& suffix) {
    write(image_in_specimen_space(registration, image, grid), "downsampled" + suffix);
    write(image_in_atlas_space(registration, image, registration.atlas.grid()),
          "downsampled_standard" + suffix);
  };
  write_image(registration.specimen, "");
  for (const Channel& channel : channels) write_image(channel, "_" + channel.name);
  write(label_volume(registration, grid), "registered_atlas");
  write(hemisphere_volume(registration, grid), "registered_hemispheres");
  write(boundaries_of(registration, grid), "boundaries");
  for (int axis = 0; axis < 3; ++axis) {
    write(atlas_coordinate(registration, grid, axis), fmt::format("deformation_field_{}", axis));
  }
  const std::string volumes = volumes_table(registration, grid, context);
  if (context.ranks.is_root()) {
    write_file(output.path() / "volumes.csv", volumes);
    write_file(output.path() / "brainreg.json",
               options_of(registration, atlas_name.empty() ? brainglobe_name(registration.atlas, context.log)
                                                           : atlas_name));
  }
  output.publish();
}

}  // namespace pellucid
