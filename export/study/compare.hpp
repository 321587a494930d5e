#pragma once

#include "export/study/study.hpp"

namespace pellucid::study {

/// What a comparison may write in its folder. The first is always there.
std::vector<std::filesystem::path> comparison_files();

/// Throws InputError unless the comparison fits in memory on one.
int threads_that_fit(const Study& study, const Context& context);

/// Both write those files, and return a few lines on what differs. A table gives no maps.
std::string compare(const Study& study, const std::filesystem::path& folder, VolumeFormat format,
                    const Provenance& provenance, const Context& context);
std::string compare_table(Comparison comparison, std::vector<ComparedMeasure> measures,
                          const std::filesystem::path& folder, const std::string& program_version,
                          const Context& context);

}  // namespace pellucid::study
