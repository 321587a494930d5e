#pragma once

#include "core/runtime/context.hpp"
#include "ingest/open_volume.hpp"
#include "workflows/pipeline/records/record.hpp"

namespace pellucid {

/// Writes a volume as an HDF5 pyramid. A killed attempt with the same files and the same recipe is carried
/// on. Collective.
void convert_to_store(const OpenedVolume& volume, Recipe recipe, const std::filesystem::path& output,
                      const Context& context);

}  // namespace pellucid
