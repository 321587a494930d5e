#pragma once

#include <filesystem>
#include <string_view>

namespace pellucid::testing {

/// Unpacks the input into the folder, replacing its contents, and reads it as a user's data. Returns whether
/// it was accepted. A refusal is no fault; any other exception, a crash or a hang is.
///
/// An input is a series of files, each as "@@name@@contents". The first part of the first name is the path
/// to open: as an ontology if it starts with "ontology", as a BrainGlobe folder if with "atlas", as cells if
/// with "points", as a layout of tiles if with "tiles", and otherwise as a volume.
bool read_input(std::string_view input, const std::filesystem::path& folder);

}  // namespace pellucid::testing
