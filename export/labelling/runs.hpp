#pragma once

#include <vector>

#include "core/ontology.hpp"

namespace pellucid {

/// Consecutive voxels of a box, in C order, that share a value. A run may go on into the next row.
struct Run {
  Index length = 0;
  Label value = 0;
  bool operator==(const Run&) const = default;
};

using Runs = std::vector<Run>;

/// Adds voxels at the end, so that neighbouring runs differ and none is empty.
inline void append(Runs& runs, Index length, Label value) {
  if (!runs.empty() && runs.back().value == value) {
    runs.back().length += length;
  } else if (length > 0) {
    runs.push_back({length, value});
  }
}

/// Writes every voxel of the runs.
template <class T>
void expand(const Runs& runs, T* voxels) {
  for (const Run& run : runs) voxels = std::fill_n(voxels, run.length, static_cast<T>(run.value));
}

}  // namespace pellucid
