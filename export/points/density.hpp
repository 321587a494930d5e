#pragma once

#include <filesystem>

#include "export/registration.hpp"
#include "export/volumes/output_volume.hpp"

namespace pellucid {

/// Writes points per mm³ of atlas space, from a user's file in specimen voxels. Not collective: call it on
/// one rank.
void write_density(const Registration& registration, const std::filesystem::path& points,
                   double resolution_um, const Destination& destination, const Context& context);

/// The same over the tissue that counts in `channel`, in whose voxels the points are. A voxel of the brain
/// that has neither points nor most of its tissue is NaN. `registration` is the specimen's own.
void write_density(const Registration& registration, const Channel& channel,
                   const std::filesystem::path& points, double resolution_um, const Destination& destination,
                   const Context& context);

/// Throws InputError if a density map at this resolution does not fit in memory.
void check_density_fits(const Grid& atlas, double resolution_um, Index memory_bytes);

}  // namespace pellucid
