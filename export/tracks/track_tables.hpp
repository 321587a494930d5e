#pragma once

#include "export/tracks/track.hpp"

namespace pellucid::tracks {

/// Beside a track's table.
std::filesystem::path sites_file_for(std::filesystem::path table);

/// Writes the track's regions in order of depth and, if it has any, its recording sites. Call it on one rank.
void write_track(const Registration& registration, const TrackRequest& request,
                 const std::optional<Real3>& bregma_um, const std::filesystem::path& output,
                 const Context& context);

}  // namespace pellucid::tracks
