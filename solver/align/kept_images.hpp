#pragma once

#include <filesystem>

#include "solver/align/atlas_survey.hpp"

namespace pellucid {

/// The survey's images on a grid: from `file` if it has them, or else made, and left there. It may be empty,
/// and is of no use with several ranks.
AtlasImages kept_or_made(const std::filesystem::path& file, const AtlasSurvey& survey, const Grid& grid,
                         Engine& engine);

}  // namespace pellucid
