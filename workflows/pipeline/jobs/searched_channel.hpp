#pragma once

#include "detect/blocks/search_area.hpp"
#include "export/registration.hpp"

/// What the passes for cells and for segments have in common.
namespace pellucid::jobs {

inline detect::SearchArea brain_in(const Registration& registration) {
  return {registration.specimen_grid(), [&](const Grid& coarse) {
            std::vector<bool> inside;
            for (const auto& run : registration.labels.label_runs(coarse, Box::of(coarse.shape)))
              inside.insert(inside.end(), run.length, run.value != 0);
            return inside;
          }};
}

/// From the raw voxels of one channel to the µm of another.
inline Affine um_of_other_channel(const Channel& other, const Channel& signal, const Grid& raw) {
  return other.specimen_from_channel.value_or(Affine{}).inverse() *
         signal.specimen_from_channel.value_or(Affine{}) * raw.um_from_index();
}

}  // namespace pellucid::jobs
