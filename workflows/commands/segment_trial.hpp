#pragma once

#include "detect/segments/segmentation.hpp"
#include "workflows/pipeline/steps/raw_stack.hpp"

namespace pellucid {

/// Segmenting without a configuration or a store, as `pellucid segment` and Python's `segment` do.
struct SegmentTrial {
  RawStack signal;
  detect::SegmentSettings settings;
  std::optional<RawStack> background{}, scribbles{};
  std::string crop{};  ///< see parse_crop
  /// What the caller calls the shape, the width and the voxel size.
  std::string shape_name{}, width_name{}, voxel_size_name{};
};

struct OpenedSegmentTrial {
  detect::Segmentation segmentation;
  std::vector<std::filesystem::path> files;  ///< that it reads

  /// The raw voxels of the crop, where they lie in the stack.
  Grid cropped_grid() const;
};

/// Reads headers and scribbles alone. Whatever is wrong with the trial is an InputError.
OpenedSegmentTrial open_segment_trial(SegmentTrial trial, const Log& log);

}  // namespace pellucid
