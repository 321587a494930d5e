#pragma once

#include "ingest/reader/image_plane.hpp"

namespace pellucid {

bool is_png(std::string_view first_bytes);
/// Checks the header, and that the file has its end.
ImagePlane scan_png(const std::filesystem::path& file);

}  // namespace pellucid
