#pragma once

#include <optional>

#include "detect/blocks/binned_image.hpp"
#include "store/segments/segment_file.hpp"

namespace pellucid::detect {

/// What a channel is filtered for.
struct Look {
  SegmentShape shape;  ///< kAny leaves the image unsmoothed
  double width_um;
  double least_background_um = 0;  ///< over which the median is taken, if the width asks for less

  /// The cell for which the detector would choose the same voxels.
  CellSize as_cell() const;
};

/// What a segment asks for. With nothing but a shape and a width, those decide.
struct SegmentSettings {
  SegmentShape shape = SegmentShape::kAny;
  double width_um = 0;                ///< zero for a default, unless the shape decides
  std::optional<double> threshold{};  ///< over the local background, or on the values of a given mask
  bool has_scribbles = false;
  bool is_given = false;          ///< whether the channel is another program's mask or probabilities
  std::optional<double> label{};  ///< the one value of a given mask that is signal

  bool goes_by_shape() const { return !threshold && !has_scribbles && !is_given; }
  /// Why they cannot all hold, as the rest of a sentence about the segment; or nothing.
  std::string contradiction() const;
  /// Its width is the default, if none is given.
  Look look(const Grid& raw) const;
  /// What the channel is filtered for.
  Look filter_look(const Grid& raw) const;
  /// The cell for which the detector would read the same level of the store.
  double cell_um(const Grid& raw) const { return is_given ? 0 : filter_look(raw).as_cell().diameter_um; }
};

/// Throws InputError if the width is too small for the voxels, or too large for the stack. `name` is what the
/// user calls it.
void check_segment_width(const Grid& raw, const SegmentSettings& settings, std::string_view name);

/// A channel without the label.
struct BackgroundChannel {
  BoxSource source;
  Affine um_from_signal_voxel;  ///< from the signal's raw voxels to this channel's µm
};

}  // namespace pellucid::detect
