#pragma once

#include <nlohmann/json_fwd.hpp>

#include "export/segments/named_segment.hpp"
#include "export/tracks/track.hpp"

namespace pellucid {

struct SignalFindings {
  struct Segment : NamedSegment {
    std::string way;  ///< "shape", "threshold", "scribbles" or "mask"
    std::filesystem::path
        shown;  ///< the image to show under the mask: in the store, with the channel's voxels
  };

  std::vector<Segment> segments{};
  std::vector<std::pair<tracks::TrackRequest, tracks::Track>> tracks{};
  std::filesystem::path regions{};  ///< which has the segments' columns
};

/// Adds `segment` and `tracks` to a summary, if there are any.
void describe_findings(const Registration& registration, const SignalFindings& findings,
                       const std::optional<Real3>& bregma_um, nlohmann::ordered_json& summary);

/// What a paper would say of them.
std::string sentences_on(const SignalFindings& findings);

}  // namespace pellucid
