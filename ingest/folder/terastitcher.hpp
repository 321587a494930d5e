#pragma once

#include "ingest/reader/found_volume.hpp"

/// TeraStitcher saves a stitched volume in "RES(HEIGHTxWIDTHxDEPTH)/Y/Y_X/Y_X_Z.tif", as blocks that abut.
namespace pellucid {

/// The shape, as z, y, x, that such a folder's name states.
std::optional<Index3> terastitcher_shape(const std::filesystem::path& folder);

/// `stacks` has the files of each of its folders Y/Y_X. The blocks must add up to the shape, which tells them
/// from tiles that overlap.
FoundVolume read_terastitcher(const std::filesystem::path& folder,
                              const std::vector<std::vector<std::filesystem::path>>& stacks,
                              const ReadOptions& options);

}  // namespace pellucid
