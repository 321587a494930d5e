#pragma once

#include <filesystem>

#include "core/runtime/log.hpp"
#include "export/study/measured_regions.hpp"

namespace pellucid::study {

/// Reads a table in `collect`'s form, whatever counted its cells. A column that has one value for each
/// specimen is a trait, and any other of numbers a measure. `measures`, if any, are the only ones read. The
/// specimens in `left_out` are skipped. Throws InputError for whatever could be misread.
MeasuredRegions read_collected_table(const std::filesystem::path& file,
                                     const std::vector<std::string>& measures,
                                     const std::vector<std::string>& left_out, const Log& log);

}  // namespace pellucid::study
