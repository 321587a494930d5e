#pragma once

#include "core/runtime/context.hpp"
#include "solver/device/device.hpp"
#include "solver/stages.hpp"

namespace pellucid {

/// All ranks get a GPU, or none does. Throws InputError if one is demanded and missing. Collective.
std::unique_ptr<Device> choose_device(DeviceChoice choice, const Context& context);

}  // namespace pellucid
