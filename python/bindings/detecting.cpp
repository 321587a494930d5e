// Cells, without a configuration.

#include "export/points/detected_cells.hpp"
#include "python/bindings/bindings.hpp"
#include "python/bindings/task.hpp"
#include "workflows/commands/trial.hpp"
#include "workflows/pipeline/running/resources.hpp"

namespace pellucid::python {
namespace {

Trial::Stack stack_from(nb::handle image, const std::string& channel,
                        const std::optional<Real3>& voxel_size_um) {
  if (nb::isinstance<nb::str>(image))
    return {{nb::cast<std::filesystem::path>(image), channel, voxel_size_um}};
  return {{nb::cast<std::string>(image.attr("key")), channel, voxel_size_um}, borrow_array(image)};
}

/// Each image is a path or a Lent. Returns the cells' members in rows, and the depth.
auto find_cells(nb::handle signal, const std::string& channel, const std::optional<Real3>& voxel_size_um,
                nb::handle background, double diameter_um, double depth_um, double threshold,
                const std::string& crop, double memory_gb, Task& task) {
  Trial trial{stack_from(signal, channel, voxel_size_um),
              {},
              {diameter_um, depth_um},
              threshold,
              crop,
              "diameter_um",
              "voxel_size_um"};
  if (!background.is_none()) trial.background = stack_from(background, "", {});
  std::vector<DetectedCell> cells;
  const CellSize size = without_gil([&] {
    const Context context = with_resources(task.context(), 0, memory_gb);
    CellTally tally{threshold};
    const CellSize used =
        detect::stream_cells(open_trial(trial, context.log).search, context, [&](auto peaks) {
          tally.add(peaks);
          std::ranges::copy_if(peaks, std::back_inserter(cells),
                               [&](const DetectedCell& peak) { return peak.counts_at(threshold); });
        });
    tally.announce(context.log);
    return used;
  });
  return std::pair(to_numpy<float>(std::move(cells)), size.depth_um);
}

}  // namespace

void bind_detecting(nb::module_& module) {
  module.attr("cell_columns") = kCellColumns;
  module.attr("default_threshold") = kDefaultThreshold;
  module.def("detect", find_cells, nb::arg(), nb::arg(), nb::arg().none(), nb::arg().none(), nb::arg(),
             nb::arg(), nb::arg(), nb::arg(), nb::arg(), nb::arg());
}

}  // namespace pellucid::python
