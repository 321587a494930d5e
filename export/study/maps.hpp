#pragma once

#include "export/study/counted_tissue.hpp"
#include "export/study/region_tables.hpp"

namespace pellucid::study {

/// What the page shows of the maps: some coronal sections, one below the other, encoded as
/// report/encoding.hpp says. In each layer, zero is no value.
struct MapPictures {
  struct Map {
    std::string name;
    double brightest = 0;
    std::vector<std::string> means{};   ///< by group: from 1 for zero to 255 for `brightest`
    std::vector<std::string> ratios{};  ///< by pair: 128 + 50 log2(ratio)
    std::vector<std::string> q{};       ///< by pair: 1 - 10 log10(q), rounded down
  };
  std::vector<double> sections_um{};  ///< along ap
  std::string atlas{};                ///< the template, as a JPEG
  std::string structures{};           ///< one more than the place in the ontology
  std::vector<Map> maps{};
  std::vector<std::string> thumbnails{};  ///< by animal: a horizontal section in atlas space, as a JPEG
};

/// What `write_maps` holds, besides what each thread samples with.
double map_bytes(const Study& study);

/// Writes the maps of the Jacobian, each channel and each density, in folders within the destination's stem.
MapPictures write_maps(const Study& study, const RegionTables& tables, const CountedTissue& tissue,
                       const Destination& destination, const Context& context);

}  // namespace pellucid::study
