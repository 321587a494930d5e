#pragma once

#include <pugixml.hpp>

#include "ingest/reader/found_volume.hpp"

/// The parts of BigDataViewer's XML that a layout of tiles needs.
namespace pellucid {

std::optional<Real3> voxel_size_of_setup(pugi::xml_node setup);

/// One setup of the data set that the XML `file` describes in its `sequence`.
FoundVolume read_bigdataviewer_setup(const std::filesystem::path& file, pugi::xml_node sequence,
                                     const std::string& id);

}  // namespace pellucid
