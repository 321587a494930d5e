#pragma once

#include "ingest/ingest_atlas.hpp"
#include "ingest/open_volume.hpp"
#include "store/atlas/atlas.hpp"

namespace pellucid {

/// The box that an atlas fills, and how its annotation's file lies in it.
struct AtlasSpace {
  Grid grid;  ///< along ap, dv and ml
  Orientation stored;

  static AtlasSpace of(const Atlas& atlas) { return {atlas.grid(), atlas.annotation_orientation()}; }
};

/// Further labels over an atlas's space, as an atlas without a template. Where their header is silent, they
/// lie as the atlas's own annotation does and fill its box. Throws InputError, naming `key`, if they cannot.
AtlasInput place_parcellation(const std::string& key, const std::filesystem::path& path,
                              const OpenedVolume& labels, const std::filesystem::path& ontology,
                              const AtlasSpace& space, const Log& log);

}  // namespace pellucid
