#pragma once

#include <filesystem>

#include "export/study/diagnostics.hpp"

namespace pellucid::study {

/// regions.csv
void write_region_tests(const Comparison& comparison, const std::filesystem::path& output);
/// values.csv: what was tested, in `collect`'s form.
void write_values(const Comparison& comparison, const std::filesystem::path& output);
/// specimens.csv
void write_animals(const Comparison& comparison, const std::vector<Oddness>& oddness,
                   const std::filesystem::path& output);

}  // namespace pellucid::study
