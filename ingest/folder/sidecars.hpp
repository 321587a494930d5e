#pragma once

#include "ingest/reader/found_volume.hpp"
#include "ingest/reader/header_values.hpp"

namespace pellucid {

/// The "[key] value" lines of mesoSPIM's "<stack>_meta.txt".
HeaderFields mesospim_fields(const std::filesystem::path& sidecar);

/// Takes the voxel size from mesoSPIM's "<stack>_meta.txt", if there is one that fits the stack.
void apply_mesospim_sidecar(const std::filesystem::path& stack, const Log& log, FoundVolume& volume);

/// Takes the voxel size from SmartSPIM's "metadata*.json" or "metadata.txt", if there is one among the
/// planes or beside the "Ex_*" folder that they lie in.
void apply_smartspim_sidecar(const std::filesystem::path& folder, const Log& log, FoundVolume& volume);

}  // namespace pellucid
