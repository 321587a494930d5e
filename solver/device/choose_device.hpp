#pragma once

#include "core/runtime/context.hpp"
#include "solver/device/device.hpp"
#include "solver/stages.hpp"

namespace pellucid {

/// All ranks get a GPU, or none does. Throws InputError if one is demanded and missing. Collective.
std::unique_ptr<Device> choose_device(DeviceChoice choice, const Context& context);

/// The memory for each rank's fields: a GPU's own, of which every rank has at least this much, or else the
/// host's budget. Collective.
Index field_budget(const Device& device, const Context& context);

}  // namespace pellucid
