#pragma once

#include "export/study/cluster_tables.hpp"
#include "export/study/counted_tissue.hpp"
#include "export/study/region_tables.hpp"

namespace pellucid::study {

/// What the page shows of a map. Each layer has a code for each place, and zero is no value.
struct MapLayers {
  using Layer = std::vector<std::uint8_t>;
  struct OfTerm {
    std::size_t term;
    Layer effect;    ///< 128 + 50 log2(ratio)
    Layer q;         ///< 1 - 10 log10(q), rounded down
    Layer clusters;  ///< their numbers, up to 255
  };

  std::string name;
  double brightest = 0;
  std::vector<Layer> means{};  ///< by group: from 1 for zero to 255 for `brightest`
  std::vector<OfTerm> terms{};
};

struct StudyMaps {
  BrainVoxels brain;
  std::vector<MapLayers> layers{};
  std::vector<FoundCluster> clusters{};
  std::vector<std::string> cautions{};
};

/// What `write_maps` holds, besides what each thread samples with.
double map_bytes(const Study& study);

/// Writes the maps of the Jacobian, each channel, each density and each segment, in folders within the
/// destination's stem.
StudyMaps write_maps(const Study& study, const RegionTables& tables, const CountedTissue& tissue,
                     const Destination& destination, const Context& context);

}  // namespace pellucid::study
