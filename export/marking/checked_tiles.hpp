#pragma once

#include "export/marking/warranty.hpp"
#include "export/tables/summary.hpp"

namespace pellucid::marking {

/// Throws InputError unless the file is a table of marked tiles.
void check_tiles_file(const std::filesystem::path& file);

/// Compares a detection's cells with those that a person marked in its specimen's tiles. Not collective.
Checks check_tiles(const Registration& of_specimen, const Detection& detection);

}  // namespace pellucid::marking
