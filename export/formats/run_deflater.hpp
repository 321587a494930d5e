#pragma once

#include <cstddef>
#include <vector>

#include "export/labelling/runs.hpp"

namespace pellucid {

/// The zlib stream of the runs' voxels, as little-endian integers of 1, 2 or 4 bytes. It takes time by the
/// run and not by the voxel, which no general compressor can: a run is its first voxel as literals, then
/// matches that reach one voxel back, and its checksum has a closed form.
std::vector<std::byte> deflate_runs(const Runs& runs, Index voxel_bytes);

}  // namespace pellucid
