#pragma once

#include <filesystem>

#include "export/registration.hpp"
#include "export/volumes/output_volume.hpp"

namespace pellucid {

/// Writes points per mm³ of atlas space, from a user's file in specimen voxels. Not collective: call it on
/// one rank.
void write_density(const Registration& registration, const std::filesystem::path& points,
                   double resolution_um, const Destination& destination, const Context& context);

/// Throws InputError if a density map at this resolution does not fit in memory.
void check_density_fits(const Grid& atlas, double resolution_um, Index memory_bytes);

}  // namespace pellucid
