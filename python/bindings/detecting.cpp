// Finding cells and segments without a configuration, and teaching the detector.

#include "export/points/detected_cells.hpp"
#include "export/segments/mask_volume.hpp"
#include "python/bindings/bindings.hpp"
#include "python/bindings/task.hpp"
#include "workflows/commands/marking.hpp"
#include "workflows/commands/segment_trial.hpp"
#include "workflows/commands/shared.hpp"
#include "workflows/commands/training.hpp"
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
                const std::filesystem::path& model, const std::string& crop, double memory_gb, Task& task) {
  Trial trial{stack_from(signal, channel, voxel_size_um),
              {},
              {diameter_um, depth_um},
              threshold,
              model,
              crop,
              "diameter_um",
              "voxel_size_um"};
  if (!background.is_none()) trial.background = stack_from(background, "", {});
  std::vector<DetectedCell> cells;
  const CellSize size = without_gil([&] {
    const Context context = with_resources(task.context(), 0, memory_gb);
    CellTally tally{threshold};
    const CellSize used = open_trial(trial, context.log).stream_cells(context, [&](auto peaks) {
      tally.add(peaks);
      std::ranges::copy_if(peaks, std::back_inserter(cells),
                           [&](const DetectedCell& peak) { return peak.counts_at(threshold); });
    });
    tally.announce(context.log);
    return used;
  });
  return std::pair(to_numpy<float>(std::move(cells)), size.depth_um);
}

/// Each image is a path or a Lent. The mask is stored in `scratch` on its way. Returns it with its shape.
auto find_segment(nb::handle signal, const std::string& channel, const std::optional<Real3>& voxel_size_um,
                  nb::handle background, nb::handle scribbles, const detect::SegmentSettings& settings,
                  const std::string& crop, double memory_gb, const std::filesystem::path& scratch,
                  Task& task) {
  SegmentTrial trial{stack_from(signal, channel, voxel_size_um),
                     settings,
                     {},
                     {},
                     crop,
                     "shape",
                     "width_um",
                     "voxel_size_um"};
  if (!background.is_none()) trial.background = stack_from(background, "", {});
  if (!scribbles.is_none()) trial.scribbles = stack_from(scribbles, "", {});
  std::vector<std::byte> values;
  const Grid grid = without_gil([&] {
    const Context context = with_resources(task.context(), 0, memory_gb);
    const OpenedSegmentTrial opened = open_segment_trial(trial, context.log);
    const Grid cropped = opened.cropped_grid();
    detect::write_segment(opened.segmentation, scratch, {}, false, context);
    const OutputVolume mask = mask_volume(SegmentReader(scratch), cropped, {});
    values.resize(voxel_count(cropped.shape));
    const Tiling slabs{Box::of(cropped.shape), {kSlabPlanes, cropped.shape[1], cropped.shape[2]}};
    for (Index i = 0; i < slabs.count(); ++i)
      mask.voxels(cropped, slabs.tile(i), std::span(values).subspan(slabs.whole.offset(slabs.tile(i).begin)));
    return cropped;
  });
  return std::pair(to_numpy<std::uint8_t>(std::move(values)), grid.shape);
}

detect::SegmentSettings segment_settings(const std::string& shape, double width_um,
                                         std::optional<double> threshold, bool is_given,
                                         std::optional<double> label) {
  return {segment_shape_named(shape), width_um, threshold, false, is_given, label};
}

void train(const std::filesystem::path& marks, const std::filesystem::path& model, double diameter_um,
           double depth_um, const std::string& channel, const std::optional<Real3>& voxel_size_um,
           Task& task) {
  const nb::gil_scoped_release released;
  train_model({marks, model, {diameter_um, depth_um}, channel, voxel_size_um, "diameter_um", "voxel_size_um"},
              with_resources(task.context(), 0, 0));
}

void mark(const std::vector<Config>& configs, const std::string& entry, const Index3& amounts,
          const std::filesystem::path& output, Task& task) {
  const nb::gil_scoped_release released;
  write_marking(configs, entry, {amounts[0], amounts[1], amounts[2]}, output,
                context_for(configs.at(0), task.context()));
}

/// For each candidate: its fields of MARKS.csv before the answer and after it, and its three pictures in
/// turn.
nb::list ask(const std::vector<Config>& configs, const std::string& entry, Index candidates, Index seed,
             Task& task) {
  const marking::Questions questions = without_gil([&] {
    return ask_about(configs, entry, {candidates, marking::Amounts().tiles, seed},
                     context_for(configs.at(0), task.context()));
  });
  nb::list asked;
  for (const marking::Question& question : questions.candidates) {
    std::vector<std::uint8_t> pixels;
    for (const marking::Grey& plane : question.planes)
      pixels.insert(pixels.end(), plane.values.begin(), plane.values.end());
    asked.append(nb::make_tuple(to_text(questions.fields_before_answer(question)),
                                to_text(questions.fields_of(question.animal)),
                                to_numpy<std::uint8_t>(std::move(pixels))));
  }
  return asked;
}

}  // namespace

void bind_detecting(nb::module_& module) {
  module.attr("cell_columns") = kCellColumns;
  module.attr("default_threshold") = kDefaultThreshold;
  module.def("detect", find_cells, nb::arg(), nb::arg(), nb::arg().none(), nb::arg().none(), nb::arg(),
             nb::arg(), nb::arg(), nb::arg(), nb::arg(), nb::arg(), nb::arg());
  nb::class_<detect::SegmentSettings>(module, "SegmentSettings");  // NOLINT(bugprone-unused-raii)
  module.def("segment_settings", segment_settings, nb::arg(), nb::arg(), nb::arg().none(), nb::arg(),
             nb::arg().none());
  module.def("segment", find_segment, nb::arg(), nb::arg(), nb::arg().none(), nb::arg().none(),
             nb::arg().none(), nb::arg(), nb::arg(), nb::arg(), nb::arg(), nb::arg());
  module.def("train", train, nb::arg(), nb::arg(), nb::arg(), nb::arg(), nb::arg(), nb::arg().none(),
             nb::arg());
  module.attr("usual_candidates") = marking::Amounts().candidates;
  module.attr("usual_tiles") = marking::Amounts().tiles;
  module.attr("marks_header") = marking::kMarksHeader;
  module.attr("cells_across") = marking::kCellsAcross;
  module.def("mark", mark);
  module.def("ask", ask);
}

}  // namespace pellucid::python
