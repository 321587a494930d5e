#pragma once

#include "workflows/pipeline/steps/study_graph.hpp"

namespace pellucid::jobs {

/// Every specimen's fit to the atlas alone must be finished.
void plan_template(StudyGraph& study, const std::filesystem::path& study_output);

}  // namespace pellucid::jobs
