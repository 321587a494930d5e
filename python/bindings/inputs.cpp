// A configuration's inputs, as the napari panel shows them.

#include <fmt/ranges.h>

#include "ingest/thinned_source.hpp"
#include "python/bindings/bindings.hpp"
#include "python/bindings/task.hpp"
#include "workflows/commands/stitch.hpp"
#include "workflows/pipeline/running/resources.hpp"
#include "workflows/pipeline/steps/graph.hpp"

namespace pellucid::python {
namespace {

/// A volume in memory.
struct Sketch {
  std::vector<std::byte> values;
  VolumeInfo info;
};

Sketch read_whole(const VolumeSource& source) {
  const VolumeInfo& info = source.info();
  const Index plane_bytes = info.shape[1] * info.shape[2] * voxel_bytes(info.type);
  Sketch sketch{std::vector<std::byte>(info.shape[0] * plane_bytes), info};
  for (Index z = 0; z < info.shape[0]; ++z)
    source.open_plane(z)->read({0, info.shape[1]},
                               std::span(sketch.values).subspan(z * plane_bytes, plane_bytes));
  return sketch;
}

Sketch sketch_specimen(const Config& config, const Index3& most_shape) {
  Headers headers(config, Log::silent(), Log::silent());
  return read_whole(*thinned(headers.volume(headers.specimen_request()).source, most_shape));
}

Sketch sketch_atlas(const Config& config, const Index3& most_shape, Task& task) {
  const AtlasVolume image = open_atlas(config.atlas, task.context().log).input.template_volume;
  Sketch sketch = read_whole(*thinned(image.source, most_shape));
  Real3& size_um = sketch.info.voxel_size_um.emplace(image.voxel_size_um);
  for (int axis = 0; axis < 3; ++axis)
    size_um[axis] *= to_real(image.source->info().shape)[axis] / to_real(sketch.info.shape)[axis];
  sketch.info.orientation = image.orientation;
  return sketch;
}

/// Thinning would change it, so one that is too large is refused.
Sketch read_mask(const std::filesystem::path& path, Index most_voxels) {
  const OpenedVolume mask = open_volume({path}, Log::silent());
  if (const Index3& shape = mask.source->info().shape; voxel_count(shape) > most_voxels) {
    throw InputError("The mask '{}' has {} voxels, too many to paint in. Save a smaller copy, and name that.",
                     path.string(), fmt::join(shape, " × "));
  }
  return read_whole(*mask.source);
}

std::vector<std::pair<Real3, Real3>> landmarks_of(const Config& config) {
  Graph graph(config, {});
  std::vector<std::pair<Real3, Real3>> pairs;
  for (const Landmark& mark : read_landmarks(graph)) pairs.emplace_back(mark.specimen_index, mark.atlas_um);
  return pairs;
}

void stitch(const std::filesystem::path& path, const std::string& channel,
            const std::optional<Real3>& voxel_size_um, bool as_stated, bool gaps,
            const std::string& flat_field, const std::filesystem::path& output,
            const std::filesystem::path& positions, Task& task) {
  stitch_tiles({{{path, channel, voxel_size_um}, as_stated, gaps}, output, positions, flat_field},
               with_resources(task.context(), 0, 0));
}

}  // namespace

void bind_inputs(nb::module_& module) {
  nb::class_<Sketch>(module, "Sketch")
      .def("values", [](const Sketch& sketch) { return to_numpy<std::uint8_t>(sketch.values); })
      .def_prop_ro("shape", [](const Sketch& sketch) { return sketch.info.shape; })
      .def_prop_ro("type", [](const Sketch& sketch) { return voxel_type_name(sketch.info.type); })
      .def_prop_ro("voxel_size_um", [](const Sketch& sketch) { return sketch.info.voxel_size_um; })
      .def_prop_ro("orientation", [](const Sketch& sketch) {
        return sketch.info.orientation ? sketch.info.orientation->code() : "";
      });
  module.def("sketch_specimen", sketch_specimen, WithoutGil());
  module.def("sketch_atlas", sketch_atlas, WithoutGil());
  module.def("read_mask", read_mask, WithoutGil());
  module.def("landmarks", landmarks_of, WithoutGil());
  module.def("stitch", stitch, WithoutGil());
}

}  // namespace pellucid::python
