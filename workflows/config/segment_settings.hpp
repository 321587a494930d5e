#pragma once

#include "detect/segments/settings.hpp"
#include "workflows/config/config.hpp"

namespace pellucid {

inline detect::SegmentSettings segment_settings_of(const SegmentConfig& entry) {
  return {entry.shape,         entry.width_um, entry.threshold, !entry.scribbles.empty(),
          !entry.mask.empty(), entry.label};
}

}  // namespace pellucid
