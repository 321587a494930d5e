// The commands that work on finished results, and reading a comparison.

#include "export/figures/sections.hpp"
#include "export/report/pictures.hpp"
#include "export/tissue/brain_voxels.hpp"
#include "python/bindings/bindings.hpp"
#include "python/bindings/task.hpp"
#include "workflows/commands/figure.hpp"
#include "workflows/commands/many_specimens.hpp"
#include "workflows/commands/mapping.hpp"
#include "workflows/commands/warp.hpp"
#include "workflows/pipeline/records/stored_maps.hpp"
#include "workflows/pipeline/running/resources.hpp"

namespace pellucid::python {
namespace {

namespace fs = std::filesystem;
using Names = std::vector<std::string>;

nb::str compare(const std::vector<Config>& configs, const fs::path& folder, const Names& exclude,
                bool skip_unfinished, Task& task) {
  return to_text(without_gil([&] {
    return compare_specimens(configs, folder, {exclude, skip_unfinished},
                             context_for(configs.at(0), task.context()));
  }));
}

nb::str compare_table(const fs::path& table, const Names& overrides, const fs::path& folder,
                      const Names& exclude, Task& task) {
  return to_text(without_gil([&] {
    const Config config = load_sections(overrides, {"compare", "resources"});
    return compare_collected(table, folder, config.compare, {exclude}, context_for(config, task.context()));
  }));
}

void collect(const std::vector<Config>& configs, const fs::path& output, const Names& exclude,
             bool skip_unfinished, Task& task) {
  collect_specimens(configs, output, {exclude, skip_unfinished}, task.context());
}

void warp(const std::vector<Config>& configs, const fs::path& input, const fs::path& output, bool to_atlas,
          bool labels, const std::string& orientation, const std::string& channel, Task& task) {
  warp_volume(one_config(configs, channel),
              {input, output, to_atlas ? Space::kAtlas : Space::kSpecimen, labels, orientation, channel},
              task.context());
}

void figure(const fs::path& results, const std::string& measure, const figures::FigureRequest& request,
            double dots_per_inch, const fs::path& output, Task& task) {
  write_figure(results, measure, request, dots_per_inch, output, with_resources(task.context(), 0, 0));
}

auto read_map(const fs::path& file, const Index3& shape) {
  StoredMap map = without_gil([&] { return read_stored_map(file, shape); });
  return std::pair(to_numpy<float>(std::move(map.values)), map.shape);
}

/// The grid, the image and the labels of a comparison's atlas.
auto atlas_volumes(const Atlas& atlas) {
  // 50 µm in a mouse: both volumes then take under 80 MB.
  constexpr double kMostVoxelsAlong = 264;
  const double voxel_um = std::ranges::max(atlas.grid().extent_um()) / kMostVoxelsAlong;
  const Grid grid =
      grid_at_resolution(atlas.grid(), voxel_um > std::ranges::max(atlas.grid().spacing_um) ? voxel_um : 0);
  std::vector<float> image;
  std::vector<Label> labels(voxel_count(grid.shape));
  without_gil([&] {
    image = report::floats_of(figures::template_on(atlas, grid), Box::of(grid.shape));
    const BrainVoxels brain(atlas, grid);
    for (Index place = 0; place < brain.size(); ++place)
      labels[brain.offsets[place]] = atlas.ontology().structures()[brain.cells[place] / 2].id;
  });
  return std::tuple(grid, to_numpy<float>(std::move(image)), to_numpy<Label>(std::move(labels)));
}

}  // namespace

void bind_studies(nb::module_& module) {
  using figures::FigureRequest;
  using figures::StoredComparison;
  module.def("compare", compare);
  module.def("compare_table", compare_table);
  module.def("is_table", is_table);
  module.def("collect", collect, WithoutGil());
  module.def("warp", warp, WithoutGil());
  nb::class_<FigureRequest>(module, "FigureRequest")
      .def(nb::init())
      .def_rw("style", &FigureRequest::style)
      .def_rw("term", &FigureRequest::term)
      .def_rw("group", &FigureRequest::group)
      .def_rw("show", &FigureRequest::show)
      .def_rw("hemisphere", &FigureRequest::hemisphere)
      .def_rw("regions", &FigureRequest::regions)
      .def_rw("bregma", &FigureRequest::bregma_mm)
      .def_rw("ap", &FigureRequest::ap_um)
      .def_rw("limits", &FigureRequest::range)
      .def_rw("width_mm", &FigureRequest::width_mm);
  module.attr("usual_dpi") = kUsualDotsPerInch;
  module.def("figure", figure, WithoutGil());

  module.def("is_comparison", is_comparison);
  module.def("read_map", read_map);
  nb::class_<StoredComparison>(module, "Comparison")
      .def(nb::init<fs::path>())
      .def_ro("map_grid", &StoredComparison::map_grid)
      .def("structures", [](const StoredComparison& of) { return rows_of(of.atlas.value().ontology()); })
      .def("atlas_volumes", [](const StoredComparison& of) { return atlas_volumes(of.atlas.value()); });
}

}  // namespace pellucid::python
