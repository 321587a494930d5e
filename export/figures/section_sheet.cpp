#include "export/figures/section_sheet.hpp"

#include "core/runtime/error.hpp"
#include "export/tissue/brain_voxels.hpp"

namespace pellucid::figures {
namespace {

/// Two rows of three, at which most nuclei have room for their names.
constexpr Index kUsualSections = 6;
constexpr double kPanelGap = 5, kCaptionHeight = 2.5 * kLabelSize;

std::vector<double> positions_um(const FigurePlan& plan, const std::vector<double>& notable_um) {
  std::vector<double> positions = plan.request.ap_um;
  for (const double mm : plan.request.bregma_mm) {
    if (!plan.results.bregma_um)
      throw InputError(
          "Bregma is not known in this atlas. Set atlas.bregma_um and run again, or give the sections with "
          "--ap.");
    positions.push_back((*plan.results.bregma_um)[0] - 1000 * mm);
  }
  if (!positions.empty()) return positions;
  const Atlas& atlas = plan.results.atlas.value();
  const BrainVoxels brain(atlas, probe_grid(atlas));
  const auto ap_of = [&](Index offset) {
    return brain.grid.um_from_index()(to_real(voxel_at(offset, brain.grid.shape)))[0];
  };
  const double first = ap_of(brain.offsets.at(0)),
               step = (ap_of(brain.offsets.back()) - first) / (kUsualSections + 1);
  // A round distance from bregma, where that moves a section little.
  const auto rounded = [&](double um) {
    const double unit = std::pow(10, std::floor(std::log10(step / 10))),
                 origin = plan.results.bregma_um.value_or(Real3{})[0];
    return std::clamp(origin + unit * std::round((um - origin) / unit), first, ap_of(brain.offsets.back()));
  };
  const auto distance_from_all = [&](double um) {
    double least = HUGE_VAL;
    for (const double taken : positions) least = std::min(least, std::abs(um - taken));
    return least;
  };
  for (const double um : notable_um) {
    if (std::ssize(positions) < kUsualSections && distance_from_all(um) > step / 4)
      positions.push_back(rounded(um));
  }
  std::vector<double> even;
  for (Index i = 1; i <= kUsualSections; ++i) even.push_back(rounded(first + static_cast<double>(i) * step));
  while (std::ssize(positions) < kUsualSections)
    positions.push_back(std::ranges::max(even, {}, distance_from_all));
  std::ranges::sort(positions);
  return positions;
}

}  // namespace

SectionSheet::SectionSheet(const FigurePlan& plan, const std::vector<double>& notable_um,
                           const std::string& title)
    : drawing(plan.blank()), plan_(plan), least_{HUGE_VAL, HUGE_VAL} {
  const std::vector<Index> rows = rows_of_structures(plan.results.rows.value(), plan.shown_rows);
  for (const double ap_um : positions_um(plan, notable_um)) {
    for (const Loop& loop :
         sections.emplace_back(cut_section(plan.results.atlas.value(), ap_um, rows)).brain) {
      for (const auto [x, y] : loop) {
        least_ = {std::min(least_.x, x), std::min(least_.y, y)};
        most_ = {std::max(most_.x, x), std::max(most_.y, y)};
      }
    }
  }
  if (least_.x > most_.x)
    throw InputError(
        "No section passes through the brain. Check --bregma, in mm, or --ap, in µm: 1.5 mm is 1500.");
  const Index count = std::ssize(sections);
  columns_ = count <= 3 ? count : count == 4 ? 2 : count <= 9 ? 3 : 4;
  panel_width_ = (drawing.width - 2 * kMargin + kPanelGap) / static_cast<double>(columns_);
  scale_ = (panel_width_ - kPanelGap) / std::max(most_.x - least_.x, most_.y - least_.y);
  panel_height_ = scale_ * (most_.y - least_.y) + kCaptionHeight;
  top_ = add_title(drawing, plan.font, title);
  const Index lines = (count + columns_ - 1) / columns_;
  drawing.height = top_ + panel_height_ * static_cast<double>(lines);
}

Point SectionSheet::corner_of(const Section& section) const {
  const auto [line, column] = std::div(&section - sections.data(), columns_);
  return {kMargin + static_cast<double>(column) * panel_width_ +
              (panel_width_ - kPanelGap - scale_ * (most_.x + least_.x)) / 2,
          top_ + static_cast<double>(line) * panel_height_ - scale_ * least_.y};
}

Image SectionSheet::placed(report::Picture<std::uint8_t> pixels, const Section& section) const {
  const Real3 extent_um = plan_.results.atlas.value().grid().extent_um();
  return {corner_of(section), scale_ * extent_um[2], scale_ * extent_um[1], std::move(pixels)};
}

void SectionSheet::outline_and_name(const Section& section,
                                    const std::function<Ground(const Patch&)>& ground_of) {
  // Regions are longer than they are wide, so a name may reach beyond the circle that fits. A white one
  // may not, nor one within a bold outline.
  constexpr double kWidthPerRoom = 3.2, kTightWidthPerRoom = 2, kHeightPerRoom = 2.4, kCapitalHeight = 0.7,
                   kLongestName = 50;
  drawing.add(Shape{placed(section.brain, section), {}, kInk, kPlainLine});
  const Point corner = corner_of(section);
  std::vector<std::pair<const Patch*, Ground>> patches;
  for (const Patch& patch : section.patches) {
    if (patch.row >= 0) patches.emplace_back(&patch, ground_of(patch));
  }
  // One hemisphere has the names, so that the other shows clearly.
  std::ranges::stable_sort(patches, std::greater(), [](const auto& each) {
    return std::tuple(each.second.is_notable, each.first->side, each.first->room);
  });
  std::vector<std::tuple<Index, Point, double>> written;
  for (const auto& [patch, ground] : patches) {
    const std::string name =
        plan_.font.shortened(plan_.results.regions[patch->row].label(), kSmallSize, kLongestName);
    const double width = plan_.font.width_of(name, kSmallSize), room = scale_ * patch->room;
    const bool is_tight = ground.is_notable || ink_on(ground.colour) != kInk,
               fits = width <= (is_tight ? kTightWidthPerRoom : kWidthPerRoom) * room &&
                      kSmallSize <= kHeightPerRoom * room;
    // One that does not fit goes above its region, on a plate.
    const Point at{
        corner.x + scale_ * patch->centre.x,
        corner.y + scale_ * patch->centre.y - (fits ? 0 : room + kCapitalHeight * kSmallSize + kBoldLine)};
    const auto is_in_way = [&, row = patch->row, is_notable = ground.is_notable](const auto& other) {
      const auto& [other_row, other_at, other_width] = other;
      return (other_row == row && !is_notable) ||
             (std::abs(other_at.x - at.x) < (width + other_width) / 2 + 1 &&
              std::abs(other_at.y - at.y) < kSmallSize);
    };
    if (!(fits || ground.is_notable) || std::ranges::any_of(written, is_in_way)) continue;
    written.emplace_back(patch->row, at, width);
    if (!fits)
      drawing.add(
          Shape{rectangle({at.x - width / 2, at.y - kSmallSize / 2}, width, kSmallSize), kWhitePaper});
    drawing.add(Text{{at.x, at.y + kCapitalHeight * kSmallSize / 2},
                     name,
                     kSmallSize,
                     Text::Anchor::kMiddle,
                     fits ? ink_on(ground.colour) : kInk});
  }
  drawing.add(
      Text{{corner.x + scale_ * (least_.x + most_.x) / 2, corner.y + scale_ * most_.y + kLabelSize + 1},
           describe_position(section.ap_um, plan_.results.bregma_um),
           kLabelSize,
           Text::Anchor::kMiddle});
}

Drawing SectionSheet::finish(const ColourScale& scale, std::vector<std::string> notes) {
  const double bar_um = std::pow(10, std::floor(std::log10((most_.x - least_.x) / 4))),
               y = drawing.height - kLabelSize - 1;
  drawing.line({kMargin, y}, {kMargin + scale_ * bar_um, y}, kInk, kBoldLine);
  drawing.add(Text{{kMargin, y - 2}, number_text(bar_um / 1000) + " mm", kSmallSize});
  notes.emplace_back(plan_.results.cohort.value().has_ipsilateral ? "The ipsilateral side is on the left."
                                                                  : "The animal's left is on the left.");
  scale.add_legend(drawing, plan_.font, notes);
  return std::move(drawing);
}

}  // namespace pellucid::figures
