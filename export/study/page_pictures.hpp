#pragma once

#include <nlohmann/json_fwd.hpp>

#include "export/study/maps.hpp"

namespace pellucid::study {

/// Some coronal sections: the atlas's image and outlines, and the maps' layers. Pictures have the sections
/// one below the other, encoded as report/encoding.hpp says.
nlohmann::json describe_sections(const Study& study, const StudyMaps& maps);

/// By animal: a horizontal section in atlas space, as a JPEG.
std::vector<std::string> thumbnails_of(const Study& study, int threads);

}  // namespace pellucid::study
