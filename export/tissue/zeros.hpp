#pragma once

#include "export/registration.hpp"

namespace pellucid {

/// Whether a channel's zeros stand for what was never imaged: as `channel.zeros` says, or else as a sample of
/// its voxels in the brain shows. They do where they lie in blocks, and the values beside them keep clear of
/// zero. They do not in a mask, or once a background has been subtracted. `stack` is on the channel's voxels.
bool zeros_are_unimaged(const Registration& stack, const Channel& channel);

}  // namespace pellucid
