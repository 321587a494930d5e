#pragma once

#include <filesystem>

namespace pellucid::study {

/// Writes a PNG of a study's template: a row each of coronal, horizontal and sagittal sections.
void draw_template(const std::filesystem::path& template_file, const std::filesystem::path& picture);

}  // namespace pellucid::study
