#pragma once

#include <filesystem>

#include "core/runtime/context.hpp"

namespace pellucid {

/// Writes tracing.yaml and the folder `tracing`: the phantom, a channel with an injection and the tract that
/// leaves it, clicks along a probe's track, and that track's true regions. Throws InputError as
/// `write_demo_files` does. Not collective.
void write_tracing_files(const std::filesystem::path& folder, Context context);

/// What a run of it has found, beside the truth.
std::string compare_tracing(const std::filesystem::path& results);

}  // namespace pellucid
