#include "workflows/commands/segment_trial.hpp"

#include "core/runtime/error.hpp"
#include "workflows/commands/trial.hpp"

namespace pellucid {

OpenedSegmentTrial open_segment_trial(SegmentTrial trial, const Log& log) {
  detect::SegmentSettings& settings = trial.settings;
  settings.has_scribbles = trial.scribbles.has_value();
  if (const std::string fault = settings.contradiction(); !fault.empty())
    throw InputError("The segment {}.", fault);
  if (settings.goes_by_shape() && (settings.shape == SegmentShape::kAny || settings.width_um == 0)) {
    throw InputError("Say what to look for: give {} and {}, or a threshold, or scribbles.", trial.shape_name,
                     trial.width_name);
  }
  if (trial.background && !settings.goes_by_shape()) {
    throw InputError(
        "A background is used only where the shape decides, and not with a threshold, scribbles or a given "
        "mask. Leave one of them out.");
  }
  std::vector<std::filesystem::path> files;
  const detect::BoxSource signal = open_tried_stack(trial.signal, trial.voxel_size_name, log, files);
  const Grid& raw = signal.raw;
  detect::check_segment_width(raw, settings, trial.width_name);
  detect::Segmentation segmentation{fmt::format("'{}'", trial.signal.request.path.string()), signal, settings,
                                    detect::SearchArea(parse_crop(trial.crop, raw.shape))};
  if (trial.background)
    segmentation.background = {open_tried_background(*trial.background, raw, log, files),
                               raw.um_from_index()};
  if (trial.scribbles) {
    segmentation.scribbles = read_scribbles(*trial.scribbles, raw.shape, log);
    files.push_back(trial.scribbles->request.path);
  }
  return {segmentation, files};
}

Grid OpenedSegmentTrial::cropped_grid() const {
  const Grid& raw = segmentation.signal.raw;
  const Box& crop = segmentation.area.bounds();
  return {crop.shape(), raw.spacing_um, raw.um_from_index()(to_real(crop.begin))};
}

}  // namespace pellucid
