#pragma once

#include "export/tracks/track_line.hpp"
#include "export/tracks/track_request.hpp"

/// What a track is fitted to, in its channel's µm.
namespace pellucid::tracks {

/// In the file's order. Throws InputError unless they lie in the stack, and far enough apart to give a
/// direction.
std::vector<WeightedPoint> read_clicks(const std::filesystem::path& file, const VolumeInfo& stack);

/// The dye along the clicks, or without any along the line that holds the most of it. Throws InputError if
/// that is no track.
std::vector<WeightedPoint> dye_along(const TrackRequest& request, std::span<const WeightedPoint> clicks,
                                     const Context& context);

}  // namespace pellucid::tracks
