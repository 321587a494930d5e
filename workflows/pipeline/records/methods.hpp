#pragma once

#include "export/measures/measure.hpp"
#include "export/segments/named_segment.hpp"
#include "export/tables/regions.hpp"
#include "workflows/pipeline/records/survey.hpp"

namespace pellucid {

/// The sources of a finished regions.csv, each with the method that its steps' records give. The survey has
/// looked at those.
std::vector<Source> recorded_sources(const Survey& survey, const std::vector<Channel>& channels,
                                     const std::vector<NamedPoints>& points,
                                     const std::vector<NamedSegment>& segments,
                                     const std::filesystem::path& regions);

}  // namespace pellucid
