#pragma once

#include "detect/cells/detection.hpp"
#include "store/cells/cell_model.hpp"
#include "workflows/pipeline/steps/raw_stack.hpp"

namespace pellucid {

/// Ranges of z, y and x, such as "10:20,:,500:900", or the whole stack if empty. Throws InputError.
Box parse_crop(const std::string& text, const Index3& shape);
/// A volume with a voxel size, or an InputError. `voxel_size_name` is what the caller calls that.
detect::BoxSource open_tried_stack(const RawStack& stack, std::string_view voxel_size_name, const Log& log,
                                   std::vector<std::filesystem::path>& files);
/// One of the signal's voxels, or an InputError.
detect::BoxSource open_tried_background(const RawStack& stack, const Grid& signal, const Log& log,
                                        std::vector<std::filesystem::path>& files);

/// Detecting cells without a configuration or a store, as `pellucid detect` and Python's `detect` do.
struct Trial {
  using Stack = RawStack;

  Stack signal;
  std::optional<Stack> background{};
  CellSize size{};
  double threshold = kDefaultThreshold;
  std::filesystem::path model{};
  std::string crop{};
  /// What the caller calls the diameter and the voxel size.
  std::string diameter_name{}, voxel_size_name{};
};

struct OpenedTrial {
  detect::Search search;
  std::vector<std::filesystem::path> files;  ///< that it reads
  std::optional<CellModel> model{};

  /// Every candidate, with the model's score if there is one. Returns the size that was looked for.
  CellSize stream_cells(const Context& context, const CellVisit& visit) const;
};

/// Reads headers alone. Whatever is wrong with the trial is an InputError.
OpenedTrial open_trial(const Trial& trial, const Log& log);

}  // namespace pellucid
