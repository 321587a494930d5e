#include "ingest/atlas/parcellation.hpp"

#include <fmt/ranges.h>

#include "ingest/atlas/ontology_file.hpp"
#include "ingest/reader/readers.hpp"

namespace pellucid {

AtlasInput place_parcellation(const std::string& key, const std::filesystem::path& path,
                              const OpenedVolume& labels, const std::filesystem::path& ontology,
                              const AtlasSpace& space, const Log& log) {
  const VolumeInfo& info = labels.source->info();
  const Orientation orientation = info.orientation.value_or(space.stored);
  const Real3 shape = to_real(info.shape), box_um = space.grid.extent_um();
  // Without a stated size, its voxels have the proportions of the atlas's.
  const double times_larger = box_um[orientation.anatomical_axis(0)] / shape[0] /
                              space.grid.spacing_um[orientation.anatomical_axis(0)];
  Real3 size{};
  for (int axis = 0; axis < 3; ++axis)
    size[axis] = times_larger * space.grid.spacing_um[orientation.anatomical_axis(axis)];
  size = info.voxel_size_um.value_or(size);

  const Grid own{orientation.to_anatomical(info.shape), orientation.to_anatomical(size)};
  for (int axis = 0; axis < 3; ++axis) {
    // Two resolutions of one space may round its size differently, but by less than a voxel.
    if (std::abs(own.extent_um()[axis] - box_um[axis]) <
        std::max(own.spacing_um[axis], space.grid.spacing_um[axis]))
      continue;
    throw InputError(
        "{0}: '{1}' spans {2:g} µm (ap, dv, ml), but the atlas spans {3:g} µm. They must cover the same "
        "space: check "
        "the file, {0}.voxel_size_um and {0}.orientation.",
        key, path.string(), fmt::join(own.extent_um(), " x "), fmt::join(box_um, " x "));
  }
  if (!info.orientation)
    log.info("'{}' states no orientation, so it is taken to lie as the atlas's annotation does ({}).",
             path.string(), orientation.code());
  AtlasInput parcels;
  parcels.annotation = {labels.source, size, orientation, path.string()};
  if (!ontology.empty()) parcels.ontology = blaming_the_path([&] { return read_ontology(ontology, log); });
  return parcels;
}

}  // namespace pellucid
