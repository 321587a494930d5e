#pragma once

#include "export/figures/contours.hpp"
#include "export/study/measured_regions.hpp"
#include "export/volumes/output_volume.hpp"
#include "store/atlas/atlas.hpp"

/// Coronal sections of an atlas, with the animal's left on the left. Lengths are µm from the section's outer
/// corner.
namespace pellucid::figures {

/// By row: those that a figure shows unless it is told. They are the `tested`, or where that is all or empty,
/// Allen's summary structures if the atlas has them.
std::vector<bool> usual_regions(const std::vector<study::Region>& regions, std::vector<bool> tested);

/// By place in the ontology: the smallest of the shown rows that holds the structure, or -1.
std::vector<Index> rows_of_structures(const RegionRows& rows, const std::vector<bool>& shown);

/// One row's part of one hemisphere.
struct Patch : Contour {
  Index row = -1;  ///< -1 for all that no row holds
  Index side = 0;
};

struct Section {
  double ap_um = 0;
  Loops brain{};
  std::vector<Patch> patches{};
};

/// Throws InputError if `ap_um` lies outside the atlas.
Section cut_section(const Atlas& atlas, double ap_um, const std::vector<Index>& row_of_structure);
/// The contours of a picture that covers a section of `grid`.
std::map<Index, Contour> contours_in_um(const report::Picture<Index>& keys, const Grid& grid);

/// The atlas's image on any grid of its space. The atlas must outlive it.
OutputVolume template_on(const Atlas& atlas, const Grid& grid);

/// Such as "bregma −1.5 mm", or without one "ap 6.9 mm".
std::string describe_position(double ap_um, const std::optional<Real3>& bregma_um);

}  // namespace pellucid::figures
