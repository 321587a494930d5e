#pragma once

#include "core/runtime/context.hpp"
#include "solver/stages.hpp"
#include "store/pyramid/volume_reader.hpp"
#include "store/transform/channel_record.hpp"

/// Lays a further channel on the specimen. The images are small, so it runs on one rank's CPU.
namespace pellucid {

/// Its finding is kUnchecked if the images give no evidence for any fit. With `ChannelAlignment::kNone` it
/// takes a coarser look, and tells only whether the channel is in place.
ChannelRecord fit_channel(const VolumeReader& channel, const VolumeReader& specimen, ChannelAlignment wanted,
                          const Context& context);

/// Such as "fits the specimen better with its rows in reverse order".
std::string describe_reversal(const ChannelRecord& record);

/// At the peak of an alignment.
Index channel_fit_bytes(const Grid& channel, const Grid& specimen);

}  // namespace pellucid
