#pragma once

#include <filesystem>

#include "core/geometry/volume_info.hpp"

namespace pellucid {

/// The XML by which BigDataViewer opens a volume's file.
std::filesystem::path viewer_xml_path(const std::filesystem::path& volume_file);
/// Whether that name is taken by a file that we did not write, or that a viewer has since saved.
bool has_foreign_viewer_xml(const std::filesystem::path& volume_file);
/// A foreign file is left as it is.
void write_viewer_xml(const std::filesystem::path& volume_file, const VolumeInfo& info);

}  // namespace pellucid
