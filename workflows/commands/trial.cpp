#include "workflows/commands/trial.hpp"

#include <fmt/ranges.h>

#include <regex>

#include "core/runtime/error.hpp"

namespace pellucid {

Box parse_crop(const std::string& text, const Index3& shape) {
  Box crop = Box::of(shape);
  if (text.empty()) return crop;
  const std::string range = R"( *(\d{0,12}) *: *(\d{0,12}) *)";
  std::smatch bounds;
  const bool is_valid = std::regex_match(text, bounds, std::regex(range + "," + range + "," + range));
  for (int axis = 0; is_valid && axis < 3; ++axis) {
    if (bounds.length(2 * axis + 1) > 0) crop.begin[axis] = std::stoll(bounds[2 * axis + 1]);
    if (bounds.length(2 * axis + 2) > 0)
      crop.end[axis] = std::min<Index>(std::stoll(bounds[2 * axis + 2]), shape[axis]);
  }
  if (!is_valid || crop.empty()) {
    throw InputError(
        "The crop is '{}', but must be ranges of z, y and x within the {} voxels, such as 10:20,:,500:900.",
        text, fmt::join(shape, " × "));
  }
  return crop;
}

detect::BoxSource open_tried_stack(const RawStack& stack, std::string_view voxel_size_name, const Log& log,
                                   std::vector<std::filesystem::path>& files) {
  detect::BoxSource source = open_stack(stack, log, files);
  const std::string name = stack.request.path;
  if (!std::ranges::all_of(source.raw.spacing_um, [](double um) { return um > 0; }))
    throw InputError("'{}' does not state the size of its voxels. Give {}, in µm.", name, voxel_size_name);
  if (source.raw.shape[0] < 2)
    throw InputError("'{}' is one plane, where a volume is expected. Give all the planes.", name);
  return source;
}

detect::BoxSource open_tried_background(const RawStack& stack, const Grid& signal, const Log& log,
                                        std::vector<std::filesystem::path>& files) {
  detect::BoxSource background = open_stack(stack, log, files);
  if (background.raw.shape != signal.shape) {
    throw InputError(
        "The background '{}' has {} voxels, where the signal has {}. For channels that differ, use "
        "`channels` "
        "in a configuration.",
        stack.request.path.string(), fmt::join(background.raw.shape, " × "), fmt::join(signal.shape, " × "));
  }
  background.raw = signal;
  return background;
}

OpenedTrial open_trial(const Trial& trial, const Log& log) {
  if (!(trial.threshold >= kLeastScore))
    throw InputError("The threshold is {:g}, but must be {:g} or more: lower scores are mostly noise.",
                     trial.threshold, kLeastScore);
  std::vector<std::filesystem::path> files;
  const detect::BoxSource signal = open_tried_stack(trial.signal, trial.voxel_size_name, log, files);
  const Grid& raw = signal.raw;
  detect::check_cell_size(raw, trial.size, trial.diameter_name);
  detect::Search search{signal, trial.size, detect::SearchArea(parse_crop(trial.crop, raw.shape))};
  const std::optional<CellModel> model = read_model_if_named(trial.model);
  if (model) {
    model->check_suits(trial.size.diameter_um, raw.spacing_um, trial.model);
    files.push_back(trial.model);
  }
  if (!trial.background) return {search, files, model};

  search.autofluorescence.emplace(open_tried_background(*trial.background, raw, log, files),
                                  raw.um_from_index(), trial.size.diameter_um);
  return {search, files, model};
}

CellSize OpenedTrial::stream_cells(const Context& context, const CellVisit& visit) const {
  const CellSize size =
      detect::stream_cells(search, context, [&](auto candidates) { visit(scored_cells(candidates, model)); });
  if (model) model->warn_of_depth(size.depth_um, context.log);
  return size;
}

}  // namespace pellucid
