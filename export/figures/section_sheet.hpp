#pragma once

#include "export/figures/figure.hpp"
#include "export/figures/sections.hpp"

namespace pellucid::figures {

/// Sections side by side, at one scale, each with its position below it.
class SectionSheet {
 public:
  /// Where the request names no positions, it takes `notable_um`, and fills up with evenly spread ones.
  SectionSheet(const FigurePlan& plan, const std::vector<double>& notable_um, const std::string& title);

  /// From a section's µm to the drawing.
  Loops placed(const Loops& loops, const Section& section) const {
    return moved(loops, scale_, corner_of(section));
  }
  /// Pixels that cover a whole section.
  Image placed(report::Picture<std::uint8_t> pixels, const Section& section) const;

  /// What a name is written on, and whether it is wanted though it does not fit its region.
  struct Ground {
    Rgb colour;
    bool is_notable;
  };
  /// Adds the brain's outline, and the acronyms for which there is room.
  void outline_and_name(const Section& section, const std::function<Ground(const Patch&)>& ground_of);
  Drawing finish(const ColourScale& scale, std::vector<std::string> notes);

  std::vector<Section> sections;
  Drawing drawing;

 private:
  Point corner_of(const Section& section) const;

  const FigurePlan& plan_;
  Point least_, most_;  ///< of all the sections' brain, in their µm
  Index columns_ = 1;
  double scale_ = 1, top_ = 0, panel_width_ = 0, panel_height_ = 0;
};

}  // namespace pellucid::figures
